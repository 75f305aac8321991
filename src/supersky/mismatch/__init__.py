"""What a template loses of a signal: lattice banks, the F-statistic, and random trials.

These modules prepare arrays for the kernels. Both the paper and a real search build on them.
"""
