"""A real search with LALSuite's Weave: its space, templates and loss, and their pictures.

What imitates Weave belongs here. What Wette (2015) did belongs in `paper`.
"""
