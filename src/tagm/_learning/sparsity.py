"""Choosing each state's edges.

The lasso alone keeps many weak edges and shrinks the strong. So it only proposes: its edges are
refitted without a penalty, and those that do not pay their price are cut. The cut comes in stages,
weakest first, because an edge grows once the ones that shared its work are gone.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from tagm._compute.threads import parallel_map
from tagm._emissions.estimate import sample_covariances
from tagm._emissions.model import pair_units
from tagm._graphs.descent import SINGULAR
from tagm._graphs.evidence import edge_evidence
from tagm._graphs.lasso import solve_lasso
from tagm._inference.model import Statistics
from tagm._learning.em import FEWEST_ROWS, ROUGH
from tagm._learning.objective import Objective
from tagm._types import Flags, Floats

# The price is the extended BIC's, less a discount where that would miss more edges than it saves.
_DISCOUNT, _FEW = 2.5, 400
_STAGES = 0.25, 0.5, 1.0  # Shares of the price.
_FALSE_SHARE = 0.2
_USUAL_STRENGTH = 0.5
_FEWEST_OBSERVATIONS = 3  # Two rows correlate every pair perfectly, and that lasso is slow.
RESIDUAL_ALPHA = 0.5  # Too little to bias an edge, enough to keep any refit solvable.


def choose_graphs(
    statistics: Statistics,
    objective: Objective,
    n_variables: int,
    strength: float,
    due: Flags | None = None,
) -> Objective:
    """The objective that allows the chosen edges alone, for the emitters that are `due`, or all.

    `strength` is the proposing lasso's penalty, as a multiple of the noise in a correlation.
    """
    samples = sample_covariances(statistics.moments, statistics.counts, objective.floor)
    free = free_entries(len(objective.floor), n_variables)

    def choose(emitter: int) -> Floats:
        enough = statistics.counts[emitter] >= FEWEST_ROWS if due is None else due[emitter]
        if not (enough and (samples[emitter].diagonal() > 0).all()):
            return objective.penalties[emitter % len(objective.penalties)]
        # A product of two columns forgets about twice as fast as either.
        observations = 2 * statistics.counts[emitter] / (objective.timescale + 1)
        units = pair_units(samples[emitter])
        edges = choose_edges(samples[emitter] / units, observations, free, strength)
        return np.where(free, 0.0, np.where(edges, RESIDUAL_ALPHA * units, np.inf))

    return replace(objective, penalties=np.array(list(parallel_map(choose, range(len(samples))))))


def free_entries(width: int, n_variables: int) -> Flags:
    """Those of a precision that are never penalised: the diagonal, and the past with the past."""
    free = np.eye(width, dtype=bool)
    free[n_variables:, n_variables:] = True
    return free


def choose_edges(
    correlation: Floats,
    observations: float | Floats,
    free: Flags,
    strength: float = _USUAL_STRENGTH,
    allowed: Flags | bool = True,
) -> Flags:
    """Which pairs are edges. `observations` is the effective sample size, or one for each pair."""
    if np.max(observations) < _FEWEST_OBSERVATIONS:
        return np.zeros(correlation.shape, bool)
    width, n = max(len(correlation), 2), np.maximum(observations, 1.0)
    bic = np.maximum(np.log(n * width) - _DISCOUNT * np.minimum(_FEW / n, 1.0), 3.0)
    least = np.maximum(bic / n, _beyond_chance(correlation, n, free))
    precision, covariance = np.eye(len(correlation)), np.eye(len(correlation))

    penalty = np.where(allowed, strength * np.sqrt(math.log(width) / n), np.inf)
    solve_lasso(correlation, np.where(free, 0.0, penalty), precision, covariance, ROUGH)
    kept = precision != 0
    for share in _STAGES:
        penalty = np.where(free, 0.0, np.where(kept, RESIDUAL_ALPHA / n, np.inf))
        if solve_lasso(correlation, penalty, precision, covariance, ROUGH) == SINGULAR:
            break
        evidence = edge_evidence(precision, covariance)
        kept = np.maximum(evidence, evidence.T) > share * least
    return kept


def _beyond_chance(correlation: Floats, observations: Floats, free: Flags) -> Floats:
    """The evidence, per observation, at which false discoveries are few among so many pairs.

    The Benjamini-Hochberg rule sets the level from the plain correlations, whose null distribution
    is known exactly. So the bar is high where all is noise, and falls as real relations show.
    """
    pairs = np.triu(~free)
    count = max(int(pairs.sum()), 1)
    # Under independence, (n - 2.5) times -log(1 - r^2) is very nearly chi-squared.
    spare = np.maximum(observations - 2.5, 0.01)
    evidence = -np.log1p(-np.minimum(correlation**2, 1 - 1e-15)) * spare
    chances = np.sort(special.erfc(np.sqrt(evidence[pairs] / 2)))
    found = np.flatnonzero(chances <= _FALSE_SHARE * np.arange(1, len(chances) + 1) / count)
    level = _FALSE_SHARE * (found.max(initial=0) + 1) / count
    return special.chdtri(1, level) / spare
