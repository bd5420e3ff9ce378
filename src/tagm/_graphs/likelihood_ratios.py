"""A likelihood-ratio statistic for each edge of a fitted graph."""

import math

import numpy as np

from tagm._compute import cholesky
from tagm._compute.kernels import as_int64, kernel
from tagm._types import Floats


@kernel
def edge_likelihood_ratios(precision: Floats, covariance: Floats) -> Floats:
    """Twice the log-likelihood per observation lost by dropping each edge; zero for no edge.

    Entry (i, j) is `log(1 + t^2 / n)`, for the t statistic of j in the regression of i on its
    neighbours. A partial correlation would understate it, since it also conditions on variables
    that the graph says are not needed.
    """
    size = len(precision)
    ratios, neighbours = np.empty((size, size)), np.empty(size, np.int64)
    factor, inverse = np.empty((size, size)), np.empty((size, size))
    rows, weights = np.empty(size, np.int64), np.empty(size)
    for i in range(size):
        count = as_int64(0)
        for j in range(size):
            ratios[i, j] = 0.0
            neighbours[count] = j
            count += j != i and precision[i, j] != 0.0
        for a in range(count):
            for b in range(a, count):
                factor[a, b] = covariance[neighbours[a], neighbours[b]]
        is_definite = cholesky.factorize_rows(factor, count, count, rows, weights)
        if is_definite:
            cholesky.invert_rows(factor, count, count, inverse, rows, weights)
        for a in range(count):
            j = neighbours[a]
            variance = precision[i, i] * (inverse[a, a] if is_definite else precision[j, j])
            ratios[i, j] = math.log1p(precision[i, j] * precision[i, j] / variance)
    return ratios
