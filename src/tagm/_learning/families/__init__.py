"""The families of emission densities. `base.py` has what they share."""
