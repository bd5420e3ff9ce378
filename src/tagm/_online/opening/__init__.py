"""Detecting a regime that a stream has never seen, and opening a state for it."""
