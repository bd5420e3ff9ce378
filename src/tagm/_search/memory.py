"""Telling a regime from a state that only fits the shape of a distribution.

Knowing a regime says something of its own about the next row. A state that is the tail or one half
of a regime leads wherever that regime does, and one that gathers the outliers of several leads to a
mixture of where they do. So the test is whether a state's transitions can be replaced by a mixture
of the other states'. With two states, that is a test against independent rows.
"""

import math
from dataclasses import replace

import numpy as np

from tagm._chain.model import fold
from tagm._emissions.model import inverse
from tagm._inference.inference import Inference
from tagm._inference.model import Model
from tagm._learning.em import Fit
from tagm._series.series import Series
from tagm._types import Flags, Floats, Integers

_MIXING_ITERATIONS = 30
_PLAIN_MEMORY = 0.5  # Nats a row, by expected counts, which need no second look.
_PULSE_SHARE, _PULSE_DISTANCE = 0.15, 6.0  # Of the rows; in standard deviations.


def has_memoryless_state(fit: Fit, series: Series) -> bool:
    """Whether the chain would do about as well if one state had no transitions of its own."""
    shape, chain, _ = fit.model
    if fit.objective.timescale != 1 or shape.emission_order > 1:
        return False  # Tempering forces memory on the chain; the densities can hold it instead.
    states = np.flatnonzero(~_pulses(fit))
    if len(states) < 2:
        return False
    moves, price = fit.statistics.moves, shape.n_states * math.log(series.n_rows) / 2
    rows = fold(moves.sum(axis=1), shape.n_states) + 1e-9
    tables = [_borrowed(chain.transitions, moves, k, states[states != k]) for k in states.tolist()]
    # The loss in expected counts is an upper bound on the loss in likelihood.
    losses = np.array([(moves * (_log(chain.transitions) - _log(t))).sum() for t in tables])
    if losses.min() < price:
        return True
    weakest = int((losses / rows[states]).argmin())
    if losses[weakest] > _PLAIN_MEMORY * rows[states[weakest]]:
        return False
    without = fit.model._replace(chain=replace(chain, transitions=tables[weakest]))
    return _log_likelihood(fit.model, fit, series) - _log_likelihood(without, fit, series) < price


def _pulses(fit: Fit) -> Flags:
    """Rare states that lie far from every other. They are events, however briefly they last."""
    emissions, rows = fit.model.emissions, fit.rows_per_state
    d = emissions.n_variables
    rare = rows < _PULSE_SHARE * rows.sum()
    means, covariances = emissions.means[:, :d], emissions.covariances[:, :d, :d]
    for k in np.flatnonzero(rare):
        for other in np.delete(np.arange(len(rows)), k):
            apart, pooled = means[k] - means[other], (covariances[k] + covariances[other]) / 2
            rare[k] &= apart @ inverse(pooled) @ apart > _PULSE_DISTANCE**2
    return rare


def _borrowed(transitions: Floats, moves: Floats, state: int, others: Integers) -> Floats:
    """The transitions, with those out of the state replaced by the best mixture of the others'."""
    n_states = transitions.shape[1]
    table = transitions.reshape(-1, n_states, n_states).copy()  # older states, newest, next
    counts = moves.reshape(table.shape)[:, state].ravel()
    parts = np.maximum(table[:, others].swapaxes(0, 1).reshape(len(others), -1), 1e-300)
    weights = np.full(len(others), 1 / len(others))
    for _ in range(_MIXING_ITERATIONS if len(others) > 1 and counts.any() else 0):
        weights *= parts @ (counts / (weights @ parts)) / counts.sum()
    table[:, state] = (weights @ parts).reshape(-1, n_states)
    return table.reshape(transitions.shape)


def _log(proba: Floats) -> Floats:
    return np.log(np.maximum(proba, 1e-300))


def _log_likelihood(model: Model, fit: Fit, series: Series) -> float:
    handicaps = fit.objective.handicaps(model.emissions)
    return Inference(model, 1.0, handicaps).log_likelihood(series)
