"""The rows of the user, checked and cut into pieces, in memory or on Dask workers."""
