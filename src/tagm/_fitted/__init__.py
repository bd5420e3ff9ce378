"""A fitted model, and its answers under the user's names and times."""
