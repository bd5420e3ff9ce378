"""Solving a graphical lasso: coordinate descent, then Newton steps where that is too slow."""

import numpy as np

from tagm._graphs.components import descend_components
from tagm._graphs.descent import SOLVED, UNFINISHED
from tagm._graphs.newton import MAX_ENTRIES, newton
from tagm._types import Floats


def solve_lasso(
    sample: Floats,
    penalty: Floats,
    precision: Floats,
    covariance: Floats,
    tolerance: float,
    max_entries: int = MAX_ENTRIES,
) -> int:
    """Solve in place, from the given precision and its inverse.

    Returns the worst status of any connected component: SOLVED, UNFINISHED or SINGULAR. Newton
    steps are not taken on more than `max_entries` entries.
    """
    start, unfinished = precision.copy(), np.empty(len(sample), np.int64)
    status = descend_components(sample, penalty, precision, covariance, tolerance, unfinished)
    if status != UNFINISHED:
        return status
    status = SOLVED
    for label in np.unique(unfinished[unfinished > 0]):
        penalised, free = np.flatnonzero(unfinished == label), np.flatnonzero(unfinished == -label)
        members = np.r_[penalised, free]
        block, spread = np.ix_(members, members), np.sqrt(sample.diagonal()[members])
        units = np.outer(spread, spread)
        block_precision, inverse = precision[block] * units, covariance[block] / units
        if not newton(
            sample[block] / units, penalty[block][: len(penalised)] / units[: len(penalised)],
            block_precision, inverse, start[block] * units, tolerance, max_entries,
        ):  # fmt: skip
            status = UNFINISHED
        precision[block], covariance[block] = block_precision / units, inverse * units
    return status
