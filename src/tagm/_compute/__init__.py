"""Compiling kernels, vector operations, linear algebra and threads. No statistics live here."""
