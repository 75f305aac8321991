"""The benchmark, and the long comparisons that the docs quote. Neither is a test."""
