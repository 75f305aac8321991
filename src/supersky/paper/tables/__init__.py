"""Reductions of trials and metrics to the numbers behind the tables and figures."""
