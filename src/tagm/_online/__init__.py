"""Streams and windows."""
