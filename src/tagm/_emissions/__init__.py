"""Rows to log-densities, weights to moments, moments to parameters."""
