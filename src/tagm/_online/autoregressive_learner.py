"""Replacing a stream's tempered segmenter by an autoregressive HMM, to tell a new state apart.

The timescale and variance floors were chosen for the regimes that were fitted. They can hide a
regime that differs only in how its columns move together, which shows at once in the errors of an
autoregression.
"""

import numpy as np

from tagm._compute.matrices import inverse, pair_units
from tagm._emissions.model import Emissions
from tagm._inference.model import Statistics
from tagm._inference.row_filter import filter_state_after
from tagm._learning.dynamics import Autoregression
from tagm._learning.objective import Objective
from tagm._learning.sparsity import RESIDUAL_ALPHA, free_entries
from tagm._online.learner import Learner
from tagm._online.recent import RecentRows

_DOF = 8.0  # At most. Heavy tails keep the jump in level at a switch from biasing the slopes.
_MIN_RIDGE = 1e-9  # As a share of each column's variance.
_ROWS_PER_COLUMN = 5  # The initial parameters are worth at least this many rows.


def autoregressive_learner(
    old: Learner, autoregression: Autoregression, recent: RecentRows
) -> Learner:
    """A learner with the old one's chain, one lag and no tempering.

    `recent` must end at the last row that the old one learned.
    """
    source, d = autoregression.emissions, autoregression.emissions.n_variables
    covariances = source.covariances[:, : 2 * d, : 2 * d]
    dof = min(source.dof or _DOF, _DOF)
    emissions = Emissions.joint(source.means[:, : 2 * d], inverse(covariances), covariances, d, dof)
    counts = np.maximum(autoregression.statistics.plain.counts, _ROWS_PER_COLUMN * 2 * d)
    moments = np.zeros((len(counts), 2 * d + 1, 2 * d + 1))
    moments[:, :-1, :-1], moments[:, -1, -1] = counts[:, None, None] * covariances, counts
    objective = Objective(
        np.where(free_entries(2 * d, d), 0.0, RESIDUAL_ALPHA * pair_units(covariances)),
        np.tile(_MIN_RIDGE * autoregression.dynamics.scale**2, 2),
        1.0,
        old.objective.stickiness,
    )
    statistics = Statistics(
        old.statistics.initial_counts, old.statistics.transition_counts, moments, counts, 0.0
    )
    learner = Learner(
        old.model._replace(emissions=emissions), objective, statistics, None, recent.outlier_limits,
        n_rows=old.n_rows, min_duration=old.min_duration,
    )  # fmt: skip
    series = recent.series()
    learner.filter_state = filter_state_after(learner.segmenter, series)
    if old.window is not None:
        learner.fill_window(len(old.window), series)
    return learner
