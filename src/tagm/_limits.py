"""Sizes past which work is refused before anything is allocated."""

MAX_COLUMNS = 5_000
MAX_STATES = 200
MAX_UNPACKED_TABLE_BYTES = 8 * 2**30
MAX_UNPACKED_MODEL_BYTES = 4 * 2**30
MAX_WORKING_BYTES = 8 * 2**30
MAX_ORDER = 1_000  # Of a Markov chain.
MAX_TIMESCALE = 10**9  # In rows.
MAX_CANDIDATES = 200  # Values to try for one hyperparameter.
