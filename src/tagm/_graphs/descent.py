"""Block coordinate descent on the dual of the graphical lasso, for one connected correlation.

The dual maximises `log det W` over the box `|W - S| <= P`. Each step keeps W positive definite and
inside the box provided that it starts so, which is why the start is chosen with care.
"""

import numpy as np

from tagm._compute import cholesky
from tagm._compute.kernels import inner_kernel
from tagm._graphs.column import regress_column
from tagm._types import Floats

SOLVED, UNFINISHED, SINGULAR = 0, 1, 2

_MAX_SWEEPS = 500
_ROUNDING = 1e-14


@inner_kernel
def descend(
    sample: Floats, penalty: Floats, precision: Floats, covariance: Floats, tolerance: float
) -> int:
    """Solve in place, from the given precision and its inverse. Returns one of the statuses."""
    size = len(sample)
    factor, inverse = np.empty((size, size)), np.empty((size, size))
    slopes, fitted, solution = np.empty((size, size)), np.empty(size), np.empty(size)
    diagonal, active = np.empty(size), np.empty(size, np.int64)
    for i in range(size):
        scale = -1.0 / precision[i, i]
        for j in range(size):
            slopes[i, j] = scale * precision[i, j]
        slopes[i, i] = 0.0
    _enter_box(sample, penalty, covariance, factor)

    change, worth_checking = 0.1, 10 * tolerance  # A sweep leaves far less than it moved.
    for sweep in range(_MAX_SWEEPS):
        accuracy, change = 0.03 * change, 0.0
        for j in range(size):
            unexplained = regress_column(
                j, sample[j], penalty[j], covariance, slopes[j], fitted, accuracy,
                active, factor, solution,
            )  # fmt: skip
            if not unexplained > _ROUNDING:
                return SINGULAR
            diagonal[j], fitted[j] = 1.0 / unexplained, 1.0
            moved = False
            for i in range(size):  # Unlike a maximum, this vectorises, and it is seldom true.
                moved |= abs(fitted[i] - covariance[j, i]) > change
            for i in range(size if moved else 0):
                change = max(change, abs(fitted[i] - covariance[j, i]))
            for i in range(size):
                covariance[j, i] = fitted[i]
            for i in range(size):
                covariance[i, j] = fitted[i]

        settled, last = change < _ROUNDING, sweep == _MAX_SWEEPS - 1
        if change > worth_checking and not (settled or last):
            continue
        exact = _assemble(slopes, diagonal, precision, factor)
        cholesky.invert(factor, size, inverse)
        optimal = exact and (settled or is_optimal(sample, penalty, precision, inverse, tolerance))
        if optimal or settled or last:
            for i in range(size):
                for j in range(size):
                    covariance[i, j] = inverse[i, j]
            return SOLVED if optimal else UNFINISHED
        worth_checking = 0.2 * change
    return UNFINISHED


@inner_kernel
def is_optimal(
    sample: Floats, penalty: Floats, precision: Floats, covariance: Floats, tolerance: float
) -> bool:
    """Whether the optimality conditions hold, to a tolerance in units of correlation."""
    for i in range(len(sample)):
        for j in range(i + 1):
            gap = covariance[i, j] - sample[i, j]
            allowed = 0.0 if i == j else penalty[i, j]
            if precision[i, j] == 0.0:
                breach = max(abs(gap) - allowed, 0.0)
            else:
                breach = gap - allowed if precision[i, j] > 0.0 else gap + allowed
            if breach and (breach / sample[i, i]) * (breach / sample[j, j]) > tolerance * tolerance:
                return False
    return True


@inner_kernel
def _enter_box(sample: Floats, penalty: Floats, covariance: Floats, factor: Floats) -> None:
    """Move the covariance to a positive definite point of the box, near where it is if possible."""
    size = len(sample)
    for i in range(size):
        for j in range(size):
            gap, most = covariance[i, j] - sample[i, j], penalty[i, j]
            gap = most if gap > most else -most if gap < -most else gap
            covariance[i, j] = factor[i, j] = sample[i, j] + gap
        covariance[i, i] = factor[i, i] = 1.0
    if cholesky.factorize(factor, size):
        return
    shrinkage = 1.0
    for i in range(size):
        for j in range(i):
            if penalty[i, j] < shrinkage * abs(sample[i, j]):
                shrinkage = penalty[i, j] / abs(sample[i, j])
    for i in range(size):
        for j in range(size):
            covariance[i, j] = factor[i, j] = 1.0 if i == j else (1 - shrinkage) * sample[i, j]
    if not cholesky.factorize(factor, size):
        # A singular sample with unpenalised entries: the first sweep takes this loading off again.
        for i in range(size):
            covariance[i, i] = 1.1


@inner_kernel
def _assemble(slopes: Floats, diagonal: Floats, precision: Floats, factor: Floats) -> bool:
    """Make a symmetric precision of the regressions, and factorise it.

    Regressions that still disagree may not give a positive definite matrix. The edges are then
    weakened until they do, and the result is False.
    """
    size = len(diagonal)
    weakening = 0.0
    while True:
        for i in range(size):
            precision[i, i] = factor[i, i] = diagonal[i]
            for j in range(i + 1, size):
                one, other = slopes[i, j] * diagonal[i], slopes[j, i] * diagonal[j]
                entry = -0.5 * (1 - weakening) * (one + other) if one * other > 0.0 else 0.0
                precision[i, j] = precision[j, i] = factor[i, j] = entry
        if cholesky.factorize(factor, size) or weakening == 1.0:
            return weakening == 0.0
        weakening = min(1.0, max(1e-9, 30 * weakening))
