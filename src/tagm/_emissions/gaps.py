"""Conditioning a state's Gaussian on the cells that were seen.

With the precision P and the missing cells m, the missing part has precision `P[m, m]`. Filled
with its conditional mean, a row has the distance that its seen cells have under their marginal.
"""

import math

import numpy as np

from tagm._compute import cholesky
from tagm._compute.kernels import summing_kernel
from tagm._types import Floats


@summing_kernel
def complete(
    rows: Floats, mean: Floats, precision: Floats, weights: Floats, uncertainty: Floats
) -> tuple[Floats, Floats]:
    """The rows with their NaNs filled in, and `log det P[m, m]` for each.

    Each row's conditional covariance, times its weight, is added to `uncertainty`. Neighbours
    with the same gaps share their factorisation.
    """
    n_rows, width = rows.shape
    filled, log_dets = np.empty((n_rows, width)), np.empty(n_rows)
    factor, inverse = np.empty((width, width)), np.empty((width, width))
    centred, pull, missing = np.empty(width), np.empty(width), np.empty(width, np.uint64)
    log_det, weight, new_pattern = 0.0, 0.0, True
    for t in range(n_rows):
        count, last_of_pattern = 0, t + 1 == n_rows
        following = min(t + 1, n_rows - 1)
        for j in range(width):
            absent = math.isnan(rows[t, j])
            filled[t, j], centred[j] = rows[t, j], 0.0 if absent else rows[t, j] - mean[j]
            missing[count] = j
            count += absent
            last_of_pattern |= absent != math.isnan(rows[following, j])
        if new_pattern:
            for a in range(count):
                for b in range(a + 1):
                    factor[a, b] = precision[missing[a], missing[b]]
            cholesky.factorize(factor, count)
            log_det, product = 0.0, 1.0
            for a in range(count):  # One log for many pivots, while their product is in range.
                product *= factor[a, a]
                if not 1e-100 < product < 1e100 or a == count - 1:
                    log_det, product = log_det + 2 * math.log(product), 1.0

        for a in range(count):
            total = 0.0
            for j in range(width):
                total -= precision[missing[a], j] * centred[j]
            pull[a] = total
        cholesky.solve(factor, count, pull)
        for a in range(count):
            filled[t, missing[a]] = mean[missing[a]] + pull[a]
        log_dets[t], weight, new_pattern = log_det, weight + weights[t], last_of_pattern

        if last_of_pattern and weight != 0.0:
            cholesky.invert(factor, count, inverse)
            for a in range(count):
                for b in range(count):
                    uncertainty[missing[a], missing[b]] += weight * inverse[a, b]
            weight = 0.0
    return filled, log_dets
