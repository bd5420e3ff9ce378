"""Which model: starts, the number of states, timescale and lags. Tuned constants live here."""
