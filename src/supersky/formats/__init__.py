"""The files that users bring and take away, one module for each format.

Segment lists, Weave's files, tables and pictures. What only jobs read is in `workflow.stored`.
"""
