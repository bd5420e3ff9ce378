"""Compiled kernels, vector operations and threads. Nothing here knows any statistics."""
