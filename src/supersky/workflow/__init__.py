"""What the Snakefile needs: the config, the jobs that follow from it, and their environment."""
