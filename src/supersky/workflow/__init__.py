"""What the Snakefile needs: the config, the jobs that follow from it, and their files.

Nothing is computed here. A job reads its inputs, calls the library, and writes.
"""
