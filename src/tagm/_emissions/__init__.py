"""Emission densities: their log-likelihoods, their sufficient statistics and their M-step."""
