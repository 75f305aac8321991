"""Compiled code, and the threads and the cache that it runs with.

Kernels take arrays, work on `simd.WIDTH` trials at once, and check nothing.
"""
