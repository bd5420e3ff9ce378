"""The model file: its container, its kinds of field, and the table of its fields."""
