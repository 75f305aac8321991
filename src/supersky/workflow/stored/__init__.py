"""The files that pass between jobs, one module for each format."""
