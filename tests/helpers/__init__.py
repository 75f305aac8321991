"""Sample setups, and scratch copies of the project."""
