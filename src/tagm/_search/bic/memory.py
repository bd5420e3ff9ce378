"""Telling a regime from a state that only fits the shape of a distribution.

Knowing a regime says something of its own about the next row. A state that is the tail or one half
of a regime leads wherever that regime does, and one that gathers the outliers of several leads to a
mixture of where they do. So the test is whether a state's transitions can be replaced by a mixture
of the other states'. With two states, that is a test against independent rows.
"""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from tagm._chain.model import normalized
from tagm._columns.pulses import PULSE_SHARE
from tagm._compute.matrices import inverse
from tagm._inference.inference import Inference
from tagm._learning.em import Fit
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats, Integers

_MIXING_ITERATIONS = 20
_PULSE_DISTANCE = 6.0  # Standard deviations.


def has_memoryless_state(fit: Fit, series: TimeSeries) -> bool:
    """Whether the chain would do about as well if one state had no transitions of its own.

    A state that looks just like another counts too: it only models a stay of fixed length.
    """
    shape, chain, _ = fit.model
    if fit.objective.timescale != 1 or shape.emission_order > 1:
        return False  # Tempering forces memory on the chain; the densities can hold it instead.
    if _has_duplicate_states(fit, series):
        return True
    states = np.flatnonzero(~_pulses(fit))
    if len(states) < 2:
        return False
    transition_counts = fit.statistics.transition_counts
    penalty = (shape.n_states - 1) * math.log(series.n_rows)  # BIC's, for the state's transitions.

    def loss(table: Floats) -> float:
        """In expected counts, which is an upper bound on the loss in likelihood."""
        return float((transition_counts * (_log(chain.transition_matrix) - _log(table))).sum())

    def replaced(state: int) -> Floats:
        """In a chain of higher order, at the age where the state matters most."""
        others, ages = states[states != state], range(shape.transition_order)
        return max((_as_mixture(transition_counts, state, others, age) for age in ages), key=loss)

    table = min(map(replaced, states.tolist()), key=loss)
    if loss(table) < penalty:
        return True
    without = fit.model._replace(chain=replace(chain, transition_matrix=table))
    inference = Inference(without, 1.0, fit.objective.floor_penalties(without.emissions))
    return fit.statistics.log_likelihood - inference.log_likelihood(series) < penalty


def _has_duplicate_states(fit: Fit, series: TimeSeries) -> bool:
    """Whether pooling two densities loses less than BIC's penalty for means and variances."""
    emissions, rows = fit.model.emissions, fit.rows_per_state + 1e-9
    penalty = emissions.n_variables * math.log(series.n_rows)
    variances = np.diagonal(emissions.covariances, axis1=1, axis2=2)
    for pair in map(list, combinations(range(len(rows)), 2)):
        shares, apart = rows[pair] / rows[pair].sum(), np.subtract(*emissions.means[pair])
        between = shares.prod() * np.outer(apart, apart)
        pooled = np.tensordot(shares, emissions.covariances[pair], 1) + between
        # Most pairs differ in single columns, which spares the determinants.
        if rows[pair] @ np.log(pooled.diagonal() / variances[pair]).sum(axis=1) < 2 * penalty:
            volumes = np.linalg.slogdet([pooled, *emissions.covariances[pair]])[1]
            if rows[pair] @ (volumes[0] - volumes[1:]) < 2 * penalty:
                return True
    return False


def _pulses(fit: Fit) -> Flags:
    """Rare states that lie far from every other. They are events, however briefly they last."""
    emissions, rows = fit.model.emissions, fit.rows_per_state
    d = emissions.n_variables
    rare = rows < PULSE_SHARE * rows.sum()
    means, covariances = emissions.means[:, :d], emissions.covariances[:, :d, :d]
    for k in np.flatnonzero(rare):
        for other in np.delete(np.arange(len(rows)), k):
            apart, pooled = means[k] - means[other], (covariances[k] + covariances[other]) / 2
            rare[k] &= apart @ inverse(pooled) @ apart > _PULSE_DISTANCE**2
    return rare


def _as_mixture(transition_counts: Floats, state: int, others: Integers, age: int) -> Floats:
    """The best transitions in which those out of the state are a mixture of the others', by EM."""
    n_states = transition_counts.shape[1]
    # The axes are the older states, the state of this age, the newer ones, and the next.
    counts = transition_counts.reshape(-1, n_states, n_states**age, n_states) + 1e-9
    table, own, theirs = normalized(counts), counts[:, [state]], counts[:, others]
    parts, weights = table[:, others], np.full((1, len(others), 1, 1), 1 / len(others))
    for _ in range(_MIXING_ITERATIONS if len(others) > 1 else 1):
        shares = weights * parts
        assigned = own * shares / shares.sum(axis=1, keepdims=True)
        parts, weights = (
            normalized(theirs + assigned),
            assigned.sum((0, 2, 3), keepdims=True) / own.sum(),
        )
    table[:, others], table[:, state] = parts, (weights * parts).sum(axis=1)
    return table.reshape(transition_counts.shape)


def _log(proba: Floats) -> Floats:
    return np.log(np.maximum(proba, 1e-300))
