"""Missing values: conditioning each state's Gaussian on the observed cells.

With the precision P and the missing cells m, the missing part has conditional precision `P[m, m]`.
Once a row is filled with its conditional mean, its Mahalanobis distance equals that of its observed
cells under their marginal. A row's gaps are the same for every state, so eight states are processed
at once, one in each SIMD lane.
"""

import math
from collections.abc import Iterator

import numpy as np

from tagm._compute.blocks import aligned_empty
from tagm._compute.kernels import as_int64, borrowing_kernel, kernel
from tagm._compute.lanes import (
    LANES,
    divide,
    fma,
    load,
    multiply,
    splat,
    store,
)
from tagm._compute.matrices import read_only
from tagm._emissions.model import Emissions
from tagm._types import Floats, Integers


def completions(
    emissions: Emissions,
    values: Floats,
    weights: Floats | None = None,
    moments: Floats | None = None,
) -> Iterator[tuple[int, Floats, Floats]]:
    """Yield each emitter's index, the rows with gaps filled, and each row's `log det P[m, m]`.

    The array of filled rows is reused for the next emitter. With `weights`, of shape (emitters,
    rows), the weighted conditional covariances of the gaps are added to `moments`.
    """
    (n_emitters, width), filled = emissions.means.shape, values.copy()
    gaps = np.flatnonzero(np.isnan(values))
    for first in range(0, n_emitters, LANES):
        emitters = np.minimum(np.arange(first, first + LANES), n_emitters - 1)
        precisions = np.moveaxis(emissions.precisions[emitters], 0, -1).copy()
        expected, log_dets = np.empty((len(gaps), LANES)), np.empty((len(values), LANES))
        gap_covariances = np.zeros((width, width, LANES))
        _condition(
            read_only(values), emissions.means[emitters].T.copy(), precisions,
            np.empty((0, LANES)) if weights is None else weights[emitters].T.copy(),
            expected, log_dets, gap_covariances,
        )  # fmt: skip
        for lane, emitter in enumerate(range(first, min(first + LANES, n_emitters))):
            if moments is not None:
                lower = gap_covariances[:, :, lane]
                moments[emitter, :-1, :-1] += lower + np.tril(lower, -1).T
            filled.ravel()[gaps] = expected[:, lane]
            yield emitter, read_only(filled), log_dets[:, lane]


@kernel
def _condition(
    rows: Floats,
    means: Floats,
    precisions: Floats,
    weights: Floats,
    expected: Floats,
    log_dets: Floats,
    gap_covariances: Floats,
) -> None:
    """The gaps' conditional means: `mean[m] + inv(P[m, m]) @ P[m, o] @ (mean - row)[o]`.

    Here o is the observed cells. All arrays but `rows` have lanes as their last axis. Consecutive
    rows with the same gaps share one inverse.
    """
    n_rows, width = rows.shape
    inverse, residuals = aligned_empty(width * width * LANES), aligned_empty(width * LANES)
    gradients, log_det = aligned_empty(width * LANES), np.empty(LANES)
    missing, gap, minus = np.empty(width, np.int64), 0, splat(-1.0)
    for t in range(n_rows):
        count, same = as_int64(0), t > 0
        for j in range(width):
            absent = math.isnan(rows[t, j])
            missing[np.uint64(count)] = j
            count += absent
            same &= absent == math.isnan(rows[np.uint64(t - (t > 0)), j])
            difference = fma(minus, splat(rows[t, j]), load(means, j * LANES))
            store(residuals, j * LANES, difference)
        for a in range(count):
            store(residuals, missing[a] * LANES, splat(0.0))
        if not same:
            _invert(precisions, missing, count, inverse, gradients, log_det)
        store(log_dets, t * LANES, load(log_det, 0))

        for a in range(count):
            gradient, row = splat(0.0), missing[a] * width * LANES
            for j in range(0, width * LANES, LANES):
                gradient = fma(load(precisions, row + j), load(residuals, j), gradient)
            store(gradients, a * LANES, gradient)
        for a in range(count):
            value = load(means, missing[a] * LANES)
            for b in range(count):
                entry = load(inverse, (a * count + b) * LANES)
                value = fma(entry, load(gradients, b * LANES), value)
                if len(weights) and b <= a:
                    at, weight = (missing[a] * width + missing[b]) * LANES, load(weights, t * LANES)
                    store(gap_covariances, at, fma(weight, entry, load(gap_covariances, at)))
            store(expected, gap * LANES, value)
            gap += 1


@borrowing_kernel
def _invert(
    precisions: Floats,
    missing: Integers,
    count: int,
    inverse: Floats,
    column: Floats,
    log_det: Floats,
) -> None:
    """The inverse and log-determinant of `P[m, m]`, by the sweep operator."""
    width, minus = len(precisions), splat(-1.0)
    for a in range(count):
        for b in range(a + 1):
            entry = load(precisions, (missing[a] * width + missing[b]) * LANES)
            store(inverse, (a * count + b) * LANES, entry)
    store(log_det, 0, splat(0.0))
    product = splat(1.0)
    for k in range(count):
        for a in range(count):
            at = a * count + k if a > k else k * count + a
            store(column, a * LANES, load(inverse, at * LANES))
        pivot = load(column, k * LANES)
        reciprocal, product = divide(splat(1.0), pivot), multiply(product, pivot)
        for a in range(count):
            ratio = multiply(load(column, a * LANES), reciprocal)
            factor, row = multiply(ratio, minus), a * count * LANES
            for b in range(0, 0 if a == k else (a + 1) * LANES, LANES):
                store(inverse, row + b, fma(factor, load(column, b), load(inverse, row + b)))
            store(inverse, (a * count + k if a > k else k * count + a) * LANES, ratio)
        store(inverse, (k * count + k) * LANES, multiply(reciprocal, minus))
        store(column, 0, product)
        in_range = k < count - 1  # Take one log for many pivots, while their product is in range.
        for lane in range(LANES):
            in_range &= (column[lane] > 1e-100) & (column[lane] < 1e100)
        if not in_range:
            for lane in range(LANES):
                log_det[lane] += math.log(column[lane])
            product = splat(1.0)
    for a in range(count):
        for b in range(a + 1):
            entry = multiply(load(inverse, (a * count + b) * LANES), minus)
            store(inverse, (a * count + b) * LANES, entry)
            store(inverse, (b * count + a) * LANES, entry)
