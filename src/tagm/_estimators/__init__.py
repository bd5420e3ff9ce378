"""The public classes, which validate, delegate and name the results."""
