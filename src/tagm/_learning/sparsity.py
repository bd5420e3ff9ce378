"""Choosing each state's edges.

The lasso alone keeps many weak edges and shrinks the strong. So it only proposes edges. They are
refitted with almost no penalty, and those whose likelihood-ratio statistic is under a threshold are
pruned. Pruning goes in stages, weakest first, because an edge grows once correlated ones are gone.
Each stage also proposes any missing edge that the residuals plainly show.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from tagm._compute.matrices import pair_units
from tagm._compute.threads import parallel_map
from tagm._emissions.estimate import sample_covariances
from tagm._graphs.descent import SINGULAR
from tagm._graphs.likelihood_ratios import edge_likelihood_ratios
from tagm._graphs.newton import MAX_ENTRIES
from tagm._graphs.solver import solve_lasso
from tagm._inference.model import Statistics
from tagm._learning.em import LOOSE_TOLERANCE, MIN_COUNT
from tagm._learning.objective import Objective, free_entries
from tagm._learning.sums import Sums
from tagm._types import Flags, Floats

# The threshold is the extended BIC's, lowered in small samples where it would miss many edges.
_DISCOUNT = 2.5  # Subtracted from the threshold.
_SMALL_SAMPLE = 400  # Observations. Beyond this the discount falls as 1 / n.
_STAGES = 0.25, 0.5, 1.0  # Shares of the threshold.
_MAX_EXTRA_STAGES = 3  # To test the edges that were proposed late.
_ROUGH_ENTRIES = (
    600  # To propose edges and prune the weakest, a larger graph needs no Newton steps.
)
_FALSE_DISCOVERY_RATE = 0.2
DEFAULT_PENALTY_FACTOR = 0.5  # See `choose_graphs`.
_MIN_OBSERVATIONS = 3  # Two rows correlate every pair perfectly, and that lasso is slow.
RESIDUAL_ALPHA = 0.5  # Too little to bias an edge, enough to keep any refit solvable.


def choose_graphs(
    statistics: Statistics | Sums,
    objective: Objective,
    n_variables: int,
    penalty_factor: float,
    to_update: Flags | None = None,
) -> Objective:
    """Select the edges of the emitters in `to_update`, or of all, and forbid every other edge.

    The lasso that proposes edges has the penalty `penalty_factor * sqrt(log(width) / n)`.
    """
    samples = sample_covariances(statistics.moments, statistics.counts, objective.floor)
    free = free_entries(len(objective.floor), n_variables)

    def choose(emitter: int) -> Floats:
        enough = (
            statistics.counts[emitter] >= MIN_COUNT if to_update is None else to_update[emitter]
        )
        if not (enough and (samples[emitter].diagonal() > 0).all()):
            return objective.penalties[emitter % len(objective.penalties)]
        # A product of two columns decorrelates about twice as fast as either.
        observations = 2 * statistics.counts[emitter] / (objective.timescale + 1)
        units = pair_units(samples[emitter])
        edges = choose_edges(samples[emitter] / units, observations, free, penalty_factor)
        return refit_penalties(free, edges, RESIDUAL_ALPHA * units)

    return replace(objective, penalties=np.array(list(parallel_map(choose, range(len(samples))))))


def refit_penalties(free: Flags, edges: Flags, penalty: float | Floats) -> Floats:
    """Zero for the free entries, `penalty` for the edges, and infinity to forbid the rest."""
    return np.where(free, 0.0, np.where(edges, penalty, np.inf))


def choose_edges(
    correlation: Floats,
    observations: float | Floats,
    free: Flags,
    penalty_factor: float = DEFAULT_PENALTY_FACTOR,
    allowed: Flags | bool = True,
) -> Flags:
    """Which pairs are edges. `observations` is the effective sample size, or one for each pair."""
    if np.max(observations) < _MIN_OBSERVATIONS:
        return np.zeros(correlation.shape, bool)
    width, n = max(len(correlation), 2), np.maximum(observations, 1.0)
    bic = np.maximum(np.log(n * width) - _DISCOUNT * np.minimum(_SMALL_SAMPLE / n, 1.0), 3.0)
    threshold = np.maximum(bic / n, _fdr_threshold(correlation, n, free))
    precision, covariance = np.eye(len(correlation)), np.eye(len(correlation))

    penalty = np.where(allowed, penalty_factor * np.sqrt(math.log(width) / n), np.inf)
    solve = partial(
        solve_lasso,
        correlation,
        precision=precision,
        covariance=covariance,
        tolerance=LOOSE_TOLERANCE,
    )
    solve(np.where(free, 0.0, penalty), max_entries=_ROUGH_ENTRIES)
    kept = proposed = precision != 0
    for stage, share in enumerate(_STAGES + _STAGES[-1:] * _MAX_EXTRA_STAGES, 1):
        penalty = refit_penalties(free, proposed, residual_penalty(n, width))
        if solve(penalty, max_entries=_ROUGH_ENTRIES if stage == 1 else MAX_ENTRIES) == SINGULAR:
            break
        ratios = edge_likelihood_ratios(precision, covariance)
        kept = np.maximum(ratios, ratios.T) > share * threshold
        missed = _missed_edges(correlation, precision, threshold) & ~proposed & allowed
        if stage >= len(_STAGES) and not missed.any():
            break
        proposed = kept | missed
    return kept


def residual_penalty(observations: float | Floats, width: int) -> Floats:
    """On a refitted edge. With many observations less is needed, and more hides a near total."""
    return RESIDUAL_ALPHA / observations * np.clip((width / observations) ** 2, 0.1, 1.0)


def _missed_edges(correlation: Floats, precision: Floats, threshold: Floats) -> Flags:
    """The pairs whose residuals, each given its neighbours, are still clearly correlated.

    The lasso misses such an edge between two parts of a near total, which look independent alone.
    """
    residuals = precision @ correlation @ precision
    missed = (residuals / pair_units(residuals)) ** 2 > threshold
    return missed & missed.T


def _fdr_threshold(correlation: Floats, observations: Floats, free: Flags) -> Floats:
    """The likelihood-ratio threshold, per observation, that controls the false discovery rate.

    The Benjamini-Hochberg rule sets the level from the marginal correlations, whose null
    distribution is known. So the threshold is high where all is noise, and lower where many pairs
    are related.
    """
    pairs = np.triu(~free)
    count = max(int(pairs.sum()), 1)
    # Under independence, (n - 2.5) times -log(1 - r^2) is very nearly chi-squared.
    residual_dof = np.maximum(observations - 2.5, 0.01)
    ratios = -np.log1p(-np.minimum(correlation**2, 1 - 1e-15)) * residual_dof
    p_values = np.sort(special.erfc(np.sqrt(ratios[pairs] / 2)))
    ranks = np.arange(1, len(p_values) + 1)
    rejected = np.flatnonzero(p_values <= _FALSE_DISCOVERY_RATE * ranks / count)
    level = _FALSE_DISCOVERY_RATE * (rejected.max(initial=0) + 1) / count
    return special.chdtri(1, level) / residual_dof
