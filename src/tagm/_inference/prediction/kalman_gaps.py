"""The steps of `kalman.filter_rows` for a row that has unknown cells, in itself or in its past."""

import math

import numpy as np

from tagm._compute.cholesky import combine, dot
from tagm._compute.kernels import as_int64, borrowing_kernel
from tagm._compute.lanes import LANES, splat, store_first
from tagm._types import Floats, Integers

_ROUNDING = 1e-13  # The smallest pivot, as a share of the cell's error variance.


@borrowing_kernel
def sort_cells(
    row: Floats, uncertainty: Floats, is_start: bool, uncertain: bool, order: Integers
) -> tuple[int, int]:
    """Write to `order` the row's observed cells, then the unknown cells of `[row, past]`.

    Returns the number of each.
    """
    d, count = len(row), 0
    for i in range(np.uint64(d)):
        order[np.uint64(count)] = i
        count += row[i] == row[i]
    n_observed = count
    for k in range(d + len(uncertainty) if n_observed < d or is_start or uncertain else 0):
        if math.isnan(row[k]) if k < d else is_start or uncertainty[k - d, k - d] > 0.0:
            order[count] = k
            count += 1
    return n_observed, count - n_observed


@borrowing_kernel
def condition_on_observed(
    row: Floats,
    expected: Floats,
    slopes: Floats,
    first: int,
    scatter: Floats,
    scales: Floats,
    uncertainty: Floats,
    order: Integers,
    n_observed: int,
    count: int,
    joint: Floats,
    scores: Floats,
    indices: Integers,
    scratch: Floats,
    pivots: Floats,
) -> tuple[float, float]:
    """The Kalman update under one state. Returns the squared distance and the log-determinant.

    Both are those of the observed cells. `joint` becomes the covariance of the cells in `order`,
    with their residuals as one more column. Gaussian elimination of the observed cells then leaves
    the unknown cells' conditional covariance in its upper triangle, and minus the shift of their
    mean in that column.
    """
    d, stride = len(row), joint.shape[1]
    n_variables, listed = np.uint64(d), np.uint64(count)
    for a in range(n_variables, listed):
        for b in range(n_variables, listed):
            joint[a, b] = uncertainty[np.uint64(order[a] - d), np.uint64(order[b] - d)]
        joint[a, listed] = 0.0
    for i in range(d):
        cell, n_past = order[i], count - d
        for b in range(n_variables, listed):
            scratch[b - n_variables] = slopes[np.uint64(order[b] - d), np.uint64(first + cell)]
        combine(joint, indices[d:], scratch, n_past, d, count, joint, i * stride, 0.0)
        for j in range(i + 1):
            shared = dot(joint, j * stride + d, scratch, as_int64(0), n_past)
            other = order[j]
            joint[j, i] = (
                scatter[other, cell] * scales[first + other] * scales[first + cell] + shared
            )
        residual = row[cell] - expected[first + cell]
        joint[i, count] = residual if i < n_observed else 0.0
        scores[first + cell] = residual * residual / joint[i, i]

    distance = log_det = 0.0
    for k in range(count):
        above = k if k < n_observed else n_observed
        for a in range(np.uint64(above)):
            scratch[a] = -joint[a, np.uint64(k)] / pivots[a]
        combine(joint, indices, scratch, above, k, count + 1, joint, k * stride, 1.0)
        if k < n_observed:
            min_pivot = _ROUNDING * scatter[order[k], order[k]]
            pivots[k] = min_pivot if min_pivot > joint[k, k] else joint[k, k]
            distance += joint[k, count] * joint[k, count] / pivots[k]
            log_det -= math.log(pivots[k])
    return distance, log_det


@borrowing_kernel
def collapse_states(
    joint: Floats,
    weights: Floats,
    order: Integers,
    n_observed: int,
    count: int,
    expected: Floats,
    past_means: Floats,
    is_start: bool,
    spike: bool,
    past: Floats,
    uncertainty: Floats,
) -> None:
    """Merge the states' Gaussians over the unknown cells into `past` and `uncertainty`.

    This is moment matching, with the emitters' probabilities as `weights`.
    """
    size, step = len(past), joint.shape[1] - 1
    d = step - size
    for b in range(0, size * size, LANES):
        store_first(uncertainty, b, size * size - b, splat(0.0))
    for a in range(n_observed, count):
        cell, mean = order[a], 0.0
        if cell >= size:
            break
        for e in range(len(weights)):
            prior = past_means[e, cell - d] if is_start and cell >= d else past[cell]
            prior = expected[e * d + cell] if cell < d else prior
            joint[e * step + a, count] = prior if spike else prior - joint[e * step + a, count]
            mean += weights[e] * joint[e * step + a, count]
        past[cell] = mean
        for k in range(n_observed, a + 1):
            pooled, other, last = 0.0, order[k], np.uint64(count)
            for e in range(len(weights)):
                here, there = np.uint64(e * step + a), np.uint64(e * step + k)
                difference = (joint[here, last] - mean) * (joint[there, last] - past[other])
                pooled += weights[np.uint64(e)] * (joint[there, np.uint64(a)] + difference)
            uncertainty[cell, other] = uncertainty[other, cell] = pooled
