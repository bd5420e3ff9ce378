"""What the user passes as X, y and `known`, checked and put in time order."""
