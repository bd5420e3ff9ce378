"""Simulated subjects, whose rows are autocorrelated and heavy-tailed."""

import numpy as np
from scipy import signal

from tagm import TAGM


def graph(first=0.2, d=4):
    """A precision that joins each variable to the next. `first` is the edge between 0 and 1."""
    edges = np.diag(np.r_[first, np.full(d - 2, 0.35)], 1)
    return np.eye(d) - edges - edges.T


def rows(rng, states, graphs, gap=6.0):
    """An AR(1) of 0.8 on Student-t shocks. Each state lies `gap` above the one before."""
    factors = np.linalg.cholesky(np.linalg.inv(graphs))
    shocks = np.einsum("tij,tj->ti", factors[states], rng.normal(size=(len(states), 4)))
    shocks /= np.sqrt(rng.chisquare(4, (len(states), 1)) / 4)
    return signal.lfilter([0.6], [1, -0.8], shocks, axis=0) + gap * states[:, None]


def true_model(**parameters):
    """It tells two such states apart, and needs no fit."""
    means, chain = [[0.0] * 4, [6.0] * 4], [[0.97, 0.03], [0.03, 0.97]]
    return TAGM.from_params([0.5, 0.5], chain, means, [graph() / 2] * 2, **parameters)


def subject(rng, stay=20, edge=0.2, n_rows=200):
    """`stay` and `edge` are those of state 1."""
    order = (np.arange(n_rows) + rng.integers(2)) % 2
    states = np.repeat(order, 3 + rng.geometric(1 / np.array([20, stay])[order]))[:n_rows]
    return rows(rng, states, [graph(), graph(edge)])
