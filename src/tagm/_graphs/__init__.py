"""The graphical lasso. Sees a covariance, never time."""
