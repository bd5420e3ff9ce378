"""Block coordinate descent on the dual of the graphical lasso, for one connected component.

With S the sample correlation and P the penalties, the dual maximises `log det W` over the box
`|W - S| <= P`. Each step keeps W positive definite and inside the box provided that it starts so,
which is why several starting points are tried.

Only the first `n_rows` variables have penalties. Among the rest W equals S, so they need no step,
and their block of the precision follows from the other rows.
"""

import numpy as np

from tagm._compute import cholesky
from tagm._compute.kernels import as_int64, borrowing_kernel, inner_kernel
from tagm._compute.lanes import LANES, first_differing, load_first, splat
from tagm._graphs.column import regress_column
from tagm._types import Floats, Integers

SOLVED, UNFINISHED, SINGULAR = 0, 1, 2

_FEW_SWEEPS = 25  # After this many, `_sweep_budget` decides how many more to allow.
_MAX_SWEEPS = 500
_MAX_PASSES = 1000  # Of coordinate descent within one column.
_ROUNDING = 1e-14  # A change in W, or an unexplained variance, below this is rounding error.
_ATTAINABLE = 1e-9  # The tolerance that is accepted once W has stopped changing.
# Starting points for W, in the order that they are tried: the given inverse clipped to the box;
# the W that the given precision implies; S shrunk towards the identity until it is in the box;
# that again; and that with a larger diagonal. From the last two, each regression is solved exactly.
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
    """Solve for the precision's first `n_rows` rows in place. Returns a status.

    `precision` and its `inverse` are the starting point.
    """
    size = len(sample)
    factor, covariance = np.empty((size, size)), np.empty((size, size))
    slopes, fitted, weights = np.empty((size, size)), np.empty(size), np.empty(size)
    diagonal, active, rows = np.empty(size), np.empty(size, np.int64), np.empty(size, np.int64)
    start, sweep, change, check_below = as_int64(_CLIPPED), 0, 0.0, 0.0
    max_sweeps = as_int64(_MAX_SWEEPS)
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
            # The error after a sweep is far smaller than the change that it made.
            change, check_below = 0.1, 10 * tolerance
        column_tolerance = 0.0 if start > _SHRUNK_AGAIN else 0.03 * change
        change, sweep = 0.0, sweep + 1
        for j in range(n_rows):
            unexplained = regress_column(
                j, sample[j], penalty[j], covariance, slopes[j], fitted, column_tolerance,
                as_int64(_MAX_PASSES), active, factor, weights, rows,
            )  # fmt: skip
            if not unexplained > _ROUNDING:
                sweep = 0
                break
            diagonal[j], fitted[j] = 1.0 / unexplained, 1.0
            change = _set_column(covariance, j, fitted, change)

        if sweep == _FEW_SWEEPS:
            max_sweeps = _sweep_budget(slopes, n_rows)
        stalled, last = change < _ROUNDING, sweep >= max_sweeps
        if sweep == 0 or (change > check_below and not (stalled or last)):
            continue
        is_undamped = _assemble(slopes, diagonal, n_rows, precision, factor, rows, weights)
        _implied_covariance(sample, factor, n_rows, inverse, rows, weights)
        accepted = _ATTAINABLE if stalled and tolerance < _ATTAINABLE else tolerance
        if is_undamped and is_optimal(sample, penalty, precision, inverse, n_rows, accepted):
            return SOLVED
        if stalled or last:
            return UNFINISHED
        check_below = 0.2 * change


@borrowing_kernel
def is_optimal(
    sample: Floats,
    penalty: Floats,
    precision: Floats,
    covariance: Floats,
    n_rows: int,
    tolerance: float,
) -> bool:
    """Whether the first rows meet the KKT conditions, in units of correlation.

    `W - S` must equal `penalty * sign(precision)` on an edge, and be within the penalty elsewhere.
    """
    for i in range(np.uint64(n_rows)):
        for j in range(i, np.uint64(len(sample))):
            gap = covariance[i, j] - sample[i, j]
            allowed = 0.0 if i == j else penalty[i, j]
            if precision[i, j] == 0.0:
                violation = 0.0 if abs(gap) <= allowed else abs(gap) - allowed
            else:
                violation = gap - allowed if precision[i, j] > 0.0 else gap + allowed
            if (
                violation
                and not (violation / sample[i, i]) * (violation / sample[j, j]) <= tolerance**2
            ):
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
    """Set the slopes, and W to one kind of starting point. False if not positive definite."""
    size, shrinkage = len(sample), 1.0
    for i in range(n_rows):
        cholesky.scale_row(precision, i * size, size, -1.0 / precision[i, i], slopes, i * size)
        slopes[i, i] = 0.0
    if kind == _IMPLIED:  # Positive definite, but outside the box until a sweep has passed.
        cholesky.scale_row(precision, as_int64(0), n_rows * size, 1.0, factor, as_int64(0))
        if not cholesky.factorize_rows(factor, n_rows, size, rows, weights):
            return False
        _implied_covariance(sample, factor, n_rows, covariance, rows, weights)
        return True

    for i in range(np.uint64(size if kind > _CLIPPED else 0)):
        for j in range(i):
            if penalty[i, j] < shrinkage * abs(sample[i, j]):
                shrinkage = penalty[i, j] / abs(sample[i, j])
    for i in range(np.uint64(size)):
        for j in range(np.uint64(size)):
            gap = inverse[i, j] - sample[i, j] if kind == _CLIPPED else -shrinkage * sample[i, j]
            bound = penalty[i, j]
            gap = bound if gap > bound else -bound if gap < -bound else gap
            covariance[i, j] = factor[i, j] = sample[i, j] + gap
        # A larger diagonal makes a singular sample usable. The first sweep resets it to 1.
        covariance[i, i] = factor[i, i] = 1.1 if kind == _LOADED and i < n_rows else 1.0
    return cholesky.factorize_rows(factor, size, size, rows, weights)


@borrowing_kernel
def _sweep_budget(slopes: Floats, n_rows: int) -> int:
    """How many sweeps cost about as much as finishing with Newton steps would."""
    entries = n_rows + 0.0
    for i in range(n_rows):
        for j in range(i, len(slopes)):
            entries += slopes[i, j] != 0.0
    sweeps = _FEW_SWEEPS + as_int64(entries * entries / 3000 + 20_000 / (n_rows * len(slopes)))
    return sweeps if sweeps < _MAX_SWEEPS else _MAX_SWEEPS


@borrowing_kernel
def _set_column(covariance: Floats, j: int, column: Floats, change: float) -> float:
    """Write row and column j of W. Returns the larger of `change` and their largest change."""
    size = len(column)
    for k in range(0, size, LANES):
        new, old = load_first(column, k, size - k), load_first(covariance, j * size + k, size - k)
        for i in range(k + first_differing(new, old, splat(change)), k + LANES):
            if i < size and abs(column[i] - covariance[j, i]) > change:
                change = abs(column[i] - covariance[j, i])
    for i in range(np.uint64(size)):
        covariance[np.uint64(j), i] = covariance[i, np.uint64(j)] = column[i]
    return change


@borrowing_kernel
def _implied_covariance(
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
    """Make a symmetric precision from the regressions' slopes, and factorise it.

    Regressions that still disagree may not give a positive definite matrix. The off-diagonal
    entries are then shrunk until they do, and the result is False.
    """
    size, damping = len(diagonal), 0.0
    while True:
        for i in range(np.uint64(n_rows)):
            for j in range(i, np.uint64(size)):
                one = slopes[i, j] * diagonal[i]
                other = slopes[j, i] * diagonal[j] if one and j < np.uint64(n_rows) else one
                entry = -0.5 * (1 - damping) * (one + other) if one * other > 0.0 else 0.0
                precision[i, j] = precision[j, i] = factor[i, j] = entry
            precision[i, i] = factor[i, i] = diagonal[i]
        if cholesky.factorize_rows(factor, n_rows, size, rows, weights) or damping == 1.0:
            return damping == 0.0
        damping = 1.0 if damping > 0.2 else 4 * damping if damping else 1e-9
