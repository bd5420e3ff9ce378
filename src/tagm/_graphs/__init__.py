"""The graphical lasso. It takes a covariance matrix, and knows nothing of time or states."""
