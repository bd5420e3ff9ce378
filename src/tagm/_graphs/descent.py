"""Block coordinate descent on the dual of the graphical lasso, for one connected correlation.

The dual maximises `log det W` over the box `|W - S| <= P`. Each step keeps W positive definite and
inside the box provided that it starts so, which is why the start is chosen with care.

Only the first `n_rows` variables have penalties. Among the rest W is S, so they need no step, and
their block of the precision follows from the other rows.
"""

import numpy as np

from tagm._compute import cholesky
from tagm._compute.kernels import borrowing_kernel, inner_kernel, variable
from tagm._compute.lanes import LANES, first_apart, load_first, splat
from tagm._graphs.column import regress_column
from tagm._types import Floats, Integers

SOLVED, UNFINISHED, SINGULAR = 0, 1, 2

_FEW_SWEEPS, _MAX_SWEEPS, _MAX_PASSES = 25, 500, 1000
_ROUNDING, _ATTAINABLE = 1e-14, 1e-9
# Starts, from the nearest to the safest. From the last two, every regression is exact.
_CLIPPED, _IMPLIED, _SHRUNK, _SHRUNK_AGAIN, _LOADED = range(5)


@inner_kernel
def descend(
    sample: Floats,
    penalty: Floats,
    n_rows: int,
    precision: Floats,
    inverse: Floats,
    tolerance: float,
) -> int:
    """Solve the first rows in place, from a precision and its inverse. Returns a status."""
    size = len(sample)
    factor, covariance = np.empty((size, size)), np.empty((size, size))
    slopes, fitted, weights = np.empty((size, size)), np.empty(size), np.empty(size)
    diagonal, active, rows = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    start, sweep, change, worth_checking = variable(_CLIPPED), 0, 0.0, 0.0
    patience = variable(_MAX_SWEEPS)
    while True:
        if sweep == 0:
            if start > _LOADED:
                return SINGULAR
            start += 1
            if not _start(
                start - 1, sample, penalty, n_rows, precision, inverse, covariance, slopes, factor,
                rows, weights,
            ):  # fmt: skip
                continue
            change, worth_checking = 0.1, 10 * tolerance  # A sweep leaves far less than it moved.
        accuracy = 0.0 if start > _SHRUNK_AGAIN else 0.03 * change
        change, sweep = 0.0, sweep + 1
        for j in range(n_rows):
            unexplained = regress_column(
                j, sample[j], penalty[j], covariance, slopes[j], fitted, accuracy,
                variable(_MAX_PASSES), active, factor, weights, rows,
            )  # fmt: skip
            if not unexplained > _ROUNDING:
                sweep = 0
                break
            diagonal[j], fitted[j] = 1.0 / unexplained, 1.0
            change = _replace(covariance, j, fitted, change)

        if sweep == _FEW_SWEEPS:
            patience = _patience(slopes, n_rows)
        settled, last = change < _ROUNDING, sweep >= patience
        if sweep == 0 or (change > worth_checking and not (settled or last)):
            continue
        exact = _assemble(slopes, diagonal, n_rows, precision, factor, rows, weights)
        _imply(sample, factor, n_rows, inverse, rows, weights)
        enough = _ATTAINABLE if settled and tolerance < _ATTAINABLE else tolerance
        if exact and is_optimal(sample, penalty, precision, inverse, n_rows, enough):
            return SOLVED
        if settled or last:
            return UNFINISHED
        worth_checking = 0.2 * change


@borrowing_kernel
def is_optimal(
    sample: Floats,
    penalty: Floats,
    precision: Floats,
    covariance: Floats,
    n_rows: int,
    tolerance: float,
) -> bool:
    """Whether the first rows meet the optimality conditions, in units of correlation."""
    for i in range(np.uint64(n_rows)):
        for j in range(i, np.uint64(len(sample))):
            gap = covariance[i, j] - sample[i, j]
            allowed = 0.0 if i == j else penalty[i, j]
            if precision[i, j] == 0.0:
                breach = 0.0 if abs(gap) <= allowed else abs(gap) - allowed
            else:
                breach = gap - allowed if precision[i, j] > 0.0 else gap + allowed
            if breach and not (breach / sample[i, i]) * (breach / sample[j, j]) <= tolerance**2:
                return False
    return True


@borrowing_kernel
def _start(
    kind: int,
    sample: Floats,
    penalty: Floats,
    n_rows: int,
    precision: Floats,
    inverse: Floats,
    covariance: Floats,
    slopes: Floats,
    factor: Floats,
    rows: Integers,
    weights: Floats,
) -> bool:
    """Set the slopes, and the covariance to a start of one kind. False if it is not positive."""
    size, shrinkage = len(sample), 1.0
    for i in range(n_rows):
        cholesky.scale_row(precision, i * size, size, -1.0 / precision[i, i], slopes, i * size)
        slopes[i, i] = 0.0
    if kind == _IMPLIED:  # Positive definite, but outside the box until a sweep has passed.
        cholesky.scale_row(precision, variable(0), n_rows * size, 1.0, factor, variable(0))
        if not cholesky.factorize_rows(factor, n_rows, size, rows, weights):
            return False
        _imply(sample, factor, n_rows, covariance, rows, weights)
        return True

    for i in range(np.uint64(size if kind > _CLIPPED else 0)):
        for j in range(i):
            if penalty[i, j] < shrinkage * abs(sample[i, j]):
                shrinkage = penalty[i, j] / abs(sample[i, j])
    for i in range(np.uint64(size)):
        for j in range(np.uint64(size)):
            gap = inverse[i, j] - sample[i, j] if kind == _CLIPPED else -shrinkage * sample[i, j]
            most = penalty[i, j]
            gap = most if gap > most else -most if gap < -most else gap
            covariance[i, j] = factor[i, j] = sample[i, j] + gap
        # For a singular sample with unpenalised entries. The first sweep takes it off again.
        covariance[i, i] = factor[i, i] = 1.1 if kind == _LOADED and i < n_rows else 1.0
    return cholesky.factorize_rows(factor, size, size, rows, weights)


@borrowing_kernel
def _patience(slopes: Floats, n_rows: int) -> int:
    """The sweeps that cost about as much as finishing with Newton steps would."""
    entries = n_rows + 0.0
    for i in range(n_rows):
        for j in range(i, len(slopes)):
            entries += slopes[i, j] != 0.0
    sweeps = _FEW_SWEEPS + variable(entries * entries / 3000 + 20_000 / (n_rows * len(slopes)))
    return sweeps if sweeps < _MAX_SWEEPS else _MAX_SWEEPS


@borrowing_kernel
def _replace(covariance: Floats, j: int, column: Floats, change: float) -> float:
    """Set a row and column. Returns the largest change so far."""
    size = len(column)
    for k in range(0, size, LANES):
        new, old = load_first(column, k, size - k), load_first(covariance, j * size + k, size - k)
        for i in range(k + first_apart(new, old, splat(change)), k + LANES):
            if i < size and abs(column[i] - covariance[j, i]) > change:
                change = abs(column[i] - covariance[j, i])
    for i in range(np.uint64(size)):
        covariance[np.uint64(j), i] = covariance[i, np.uint64(j)] = column[i]
    return change


@borrowing_kernel
def _imply(
    sample: Floats, factor: Floats, n_rows: int, covariance: Floats, rows: Integers, weights: Floats
) -> None:
    """The covariance that the first rows of a precision's factor imply, with S for the rest."""
    size = len(sample)
    cholesky.scale_row(
        sample, n_rows * size, (size - n_rows) * size, 1.0, covariance, n_rows * size
    )
    cholesky.invert_rows(factor, n_rows, size, covariance, rows, weights)


@borrowing_kernel
def _assemble(
    slopes: Floats,
    diagonal: Floats,
    n_rows: int,
    precision: Floats,
    factor: Floats,
    rows: Integers,
    weights: Floats,
) -> bool:
    """Make a symmetric precision of the regressions, and factorise it.

    Regressions that still disagree may not give a positive definite matrix. The edges are then
    weakened until they do, and the result is False.
    """
    size, weakening = len(diagonal), 0.0
    while True:
        for i in range(np.uint64(n_rows)):
            for j in range(i, np.uint64(size)):
                one = slopes[i, j] * diagonal[i]
                other = slopes[j, i] * diagonal[j] if one and j < np.uint64(n_rows) else one
                entry = -0.5 * (1 - weakening) * (one + other) if one * other > 0.0 else 0.0
                precision[i, j] = precision[j, i] = factor[i, j] = entry
            precision[i, i] = factor[i, i] = diagonal[i]
        if cholesky.factorize_rows(factor, n_rows, size, rows, weights) or weakening == 1.0:
            return weakening == 0.0
        weakening = 1.0 if weakening > 0.2 else 4 * weakening if weakening else 1e-9
