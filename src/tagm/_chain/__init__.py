"""Forward, forward-backward and Viterbi passes. They take log-densities, never data."""
