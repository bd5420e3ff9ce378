"""Predicting a row's last columns from its first."""
