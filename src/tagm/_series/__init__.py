"""The user's rows, checked and split into pieces, in memory or on Dask workers."""
