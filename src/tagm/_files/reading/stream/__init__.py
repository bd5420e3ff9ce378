"""A table that arrives one line at a time."""
