"""Planted series whose rows depend on their past."""

import numpy as np
from scipy.signal import lfilter


def autocorrelated(n_rows, n_variables, memory, rng, noise=None):
    """Columns of variance 1, each an AR(1), if the noise has variance 1."""
    noise = rng.standard_normal((n_rows, n_variables)) if noise is None else noise
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def slow_regimes(n_rows=3_000, stay=100, memory=0.8, seed=0):
    """Two levels in turn. The second has twice the spread, and an edge of 0.7 between 0 and 1."""
    rng, states = np.random.default_rng(seed), np.arange(n_rows) // stay % 2
    X = autocorrelated(n_rows, 3, memory, rng)
    X[:, 1] = np.where(states, 0.7 * X[:, 0] + np.sqrt(0.51) * X[:, 1], X[:, 1])
    return X * (1 + states[:, None]) + 8 * states[:, None], states


def error(predicted, true):
    return np.sqrt(np.nanmean((predicted - true) ** 2))


def interpolated(X):
    times = np.arange(len(X))
    return np.transpose([np.interp(times, times[c == c], c[c == c]) for c in X.T])
