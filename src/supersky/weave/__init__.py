"""The banks that LALSuite's Weave builds for an all-sky search, and their sizes."""
