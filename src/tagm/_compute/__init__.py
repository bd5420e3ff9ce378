"""Compiled kernels, vector lanes and threads: the means of speed, with no statistics in them."""
