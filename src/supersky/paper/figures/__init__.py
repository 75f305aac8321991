"""Drawing. Figures read tables, and never simulate."""
