"""Compiled kernels. They take arrays, and work on `simd.WIDTH` trials at once."""
