"""What the package is compared with: LALSuite, the real Weave, and slow twins of the kernels."""
