"""The M-step of the emissions: from moments to means and sparse precisions."""

import math

import numpy as np

from tagm._compute import cholesky
from tagm._compute.kernels import kernel
from tagm._compute.threads import parallel_map
from tagm._emissions.model import Emissions
from tagm._graphs.descent import SINGULAR, SOLVED
from tagm._graphs.solver import solve_lasso
from tagm._types import Flags, Floats

_PARALLEL_WIDTH = 40  # With fewer variables, a lasso is faster than waking a thread.


def estimate(
    emissions: Emissions,
    moments: Floats,
    counts: Floats,
    penalties: Floats,
    floor: Floats,
    tolerance: float,
    to_update: Flags,
) -> bool:
    """Update the emissions in place, and recentre the moments on the new means.

    Each precision is the graphical lasso of `covariance + diag(floor)`, with the penalty
    `penalties / count`. Only the emitters in `to_update` change. Returns whether every lasso met
    the tolerance.
    """
    means, precisions, covariances, forms, log_dets = emissions.arrays()

    def update(k: int) -> int:
        sample, penalty, precision, covariance = set_up_lasso(
            moments[k],
            counts[k],
            penalties[k % len(penalties)],
            floor,
            means[k],
            precisions[k],
            covariances[k],
        )
        status = solve_lasso(sample, penalty, precision, covariance, tolerance)
        if status != SINGULAR:
            log_dets[k] = accept_unless_worse(
                sample, penalty, emissions.n_variables, precision, covariance,
                precisions[k], covariances[k], forms[k], log_dets[k],
            )  # fmt: skip
        return status

    active = to_update.nonzero()[0].tolist()
    each = parallel_map if len(floor) >= _PARALLEL_WIDTH else map
    worst = max(each(update, active), default=SOLVED)
    if worst == SINGULAR:
        raise SingularStateError(
            "A state's covariance is singular: a column is constant or collinear within it, or it "
            "has too few rows. Raise ridge, or leave it at its default."
        )
    return worst == SOLVED


class SingularStateError(ValueError):
    """With no floor under its variances, a state's likelihood has no maximum."""


def sample_covariances(moments: Floats, counts: Floats, floor: Floats) -> Floats:
    """The covariances that `estimate` hands to the lasso."""
    sums, weights = moments[:, :-1, -1], np.maximum(moments[:, -1:, -1:], 1e-12)
    scatter = moments[:, :-1, :-1] - sums[:, :, None] * sums[:, None, :] / weights
    return scatter / np.maximum(counts, 1e-12)[:, None, None] + np.diag(floor)


@kernel
def set_up_lasso(
    moments: Floats,
    count: float,
    penalties: Floats,
    floor: Floats,
    mean: Floats,
    precision: Floats,
    covariance: Floats,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Update the mean and recentre the moments on it, in place (Welford's update).

    Returns the arguments of the lasso: the sample covariance, the penalty, and copies of the
    precision and its inverse to start from.
    """
    width = len(mean)
    weight, per_row, step = moments[width, width], 1.0 / count, np.empty(width)
    for i in range(width):
        moved = mean[i] + (moments[width, i] / weight if weight > 0.0 else 0.0)
        step[i], mean[i] = moved - mean[i], moved  # Recomputed, so that it includes rounding.
    sample, penalty = np.empty((width, width)), np.empty((width, width))
    start, inverse = np.empty((width, width)), np.empty((width, width))
    for i in range(width):
        left = moments[width, i] - weight * step[i]
        for j in range(i + 1):
            scatter = moments[i, j] - step[i] * moments[width, j] - left * step[j]
            moments[i, j] = moments[j, i] = scatter
            sample[i, j] = sample[j, i] = scatter * per_row
        sample[i, i] += floor[i]
        for j in range(width):
            penalty[i, j] = penalties[i, j] * per_row
            start[i, j], inverse[i, j] = precision[i, j], covariance[i, j]
    for i in range(width):
        moments[width, i] = moments[i, width] = moments[width, i] - weight * step[i]
    return sample, penalty, start, inverse


@kernel
def accept_unless_worse(
    sample: Floats,
    penalty: Floats,
    n_variables: int,
    new_precision: Floats,
    new_covariance: Floats,
    precision: Floats,
    covariance: Floats,
    form: Floats,
    log_det: float,
) -> float:
    """Copy in the new precision, covariance and form, unless the penalised likelihood falls.

    This keeps EM monotone when the lasso is solved only roughly. Returns the log-determinant of the
    precision that is kept.
    """
    width = len(sample)
    factor, new_form = np.empty((width, width)), np.empty((width, width))
    rows, weights = np.empty(width, np.int64), np.empty(width)
    for i in range(width):
        for j in range(width):
            factor[i, j] = new_form[i, j] = new_precision[i, j]
    if not cholesky.factorize_rows(factor, n_variables, width, rows, weights):
        return log_det
    new_log_det = 0.0
    for k in range(n_variables):
        new_log_det += 2 * math.log(factor[k, k])
    # form = joint precision - precision of the past's marginal
    cholesky.add_eliminated(factor, n_variables, 0.0, new_form, rows, weights)

    gain = new_log_det - log_det  # Becomes infinite if an old edge is now forbidden.
    for i in range(width):
        for j in range(width):
            gain -= sample[i, j] * (new_form[i, j] - form[i, j])
            if i != j and new_precision[i, j] != precision[i, j]:
                gain -= penalty[i, j] * (abs(new_precision[i, j]) - abs(precision[i, j]))
    if gain < -1e-11:
        return log_det
    for i in range(width):
        for j in range(width):
            precision[i, j], covariance[i, j] = new_precision[i, j], new_covariance[i, j]
            form[i, j] = new_form[i, j]
    return new_log_det
