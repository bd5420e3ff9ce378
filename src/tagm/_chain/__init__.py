"""Filter, smoother and Viterbi. Sees log-densities, never data."""
