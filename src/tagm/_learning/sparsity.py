"""Choosing each state's edges.

The lasso alone keeps many weak edges and shrinks the strong. So it only proposes: its edges are
refitted without a penalty, and those that do not pay their price are cut. The cut comes in stages,
weakest first, because an edge grows once the ones that shared its work are gone.
"""

import math
from dataclasses import replace

import numpy as np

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
_RESIDUAL_ALPHA = 0.5  # Too little to bias an edge, enough to keep any refit solvable.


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
    width = len(objective.floor)
    free = np.eye(width, dtype=bool)
    free[n_variables:, n_variables:] = True

    def choose(emitter: int) -> Floats:
        enough = statistics.counts[emitter] >= FEWEST_ROWS if due is None else due[emitter]
        if not (enough and (samples[emitter].diagonal() > 0).all()):
            return objective.penalties[emitter % len(objective.penalties)]
        # A product of two columns forgets about twice as fast as either.
        observations = max(2 * statistics.counts[emitter] / (objective.timescale + 1), 1.0)
        units = pair_units(samples[emitter])
        return _penalties(samples[emitter] / units, observations, free, strength) * units

    return replace(objective, penalties=np.array(list(parallel_map(choose, range(len(samples))))))


def _penalties(correlation: Floats, observations: float, free: Flags, strength: float) -> Floats:
    width = max(len(correlation), 2)
    noise = math.sqrt(math.log(width) / observations)
    discount = _DISCOUNT * min(_FEW / observations, 1.0)
    price = max(math.log(observations * width) - discount, 3.0) / observations
    precision, covariance = np.eye(len(correlation)), np.eye(len(correlation))

    penalty = np.where(free, 0.0, strength * noise)
    solve_lasso(correlation, penalty, precision, covariance, ROUGH)
    kept = precision != 0
    for share in _STAGES:
        penalty = np.where(free, 0.0, np.where(kept, _RESIDUAL_ALPHA / observations, np.inf))
        if solve_lasso(correlation, penalty, precision, covariance, ROUGH) == SINGULAR:
            break
        evidence = edge_evidence(precision, covariance)
        kept = np.maximum(evidence, evidence.T) > share * price
    return np.where(free, 0.0, np.where(kept, _RESIDUAL_ALPHA, np.inf))
