"""Wette (2015): the tables behind its figures, the figures, its claims and their scorecard."""
