"""Where the detectors are, when they have data, and how noisy they are.

Times and quantities become plain floats here. Nothing here knows of a signal or a template.
"""
