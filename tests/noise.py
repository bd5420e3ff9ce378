"""Noise whose rows depend on their past."""

import numpy as np
from scipy.signal import lfilter


def autocorrelated_noise(n_rows, n_columns, memory, seed=0):
    """Independent columns of variance 1, each an AR(1) with this coefficient."""
    shocks = np.random.default_rng(seed).standard_normal((n_rows, n_columns))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)
