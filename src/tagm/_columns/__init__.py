"""What each column is like, and how one that is not Gaussian is prepared."""
