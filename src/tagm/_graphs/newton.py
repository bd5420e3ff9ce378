"""Proximal Newton steps on the precision, for lassos on which coordinate descent is slow.

Descent moves one variable at a time, so it converges slowly if two are nearly collinear. A
Newton step moves all edges at once, whatever the conditioning, at a cost that is cubic in their
number. As in `descent`, the sample is a correlation, and only its first rows have penalties.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from tagm._compute.kernels import as_int64, kernel
from tagm._graphs.column import regress_column
from tagm._types import Floats, Integers

_MAX_STEPS = 60
_MAX_HALVINGS = 30
_PASSES = 4  # Of the lasso that solves each step's quadratic approximation.
MAX_ENTRIES = 3_000  # The Hessian and its factor then take 144 MB.
_MAX_WORK = 5 * MAX_ENTRIES**3  # The budget for all steps, each of which costs its entries cubed.
_DAMPING = 1e-13  # Keeps the Hessian positive definite through rounding.
_QUADRATIC = 0.05  # Below this squared decrement, self-concordance makes a whole step safe.
_ROUNDING = 1e-9  # A squared decrement below this is at the limit of the arithmetic.


class _Point(NamedTuple):
    """One iterate, and what its next step needs."""

    rows: Floats  # (n_rows, size): the first rows of the precision
    value: float  # the objective, minimised over the unpenalised block
    covariance: Floats
    conditional: Floats  # the covariance given the unpenalised block; zero within that block
    coupling: Floats  # the first rows of the Cholesky factor, over the unpenalised block


def newton(
    sample: Floats,
    penalty: Floats,
    precision: Floats,
    covariance: Floats,
    other_start: Floats,
    tolerance: float,
    max_entries: int,
) -> bool:
    """Improve the precision and its inverse in place. Returns whether they meet the tolerance.

    `penalty` holds only the penalised rows. The steps begin at `precision` or `other_start`,
    whichever has the lower objective.
    """
    d, penalty = len(penalty), np.where(np.eye(*penalty.shape), 0.0, penalty)
    first = _evaluate(sample, penalty, precision[:d].copy())
    if first is None:
        return False
    other = _evaluate(sample, penalty, other_start[:d])
    point, solved = _iterate(
        sample,
        penalty,
        other if other and other.value < first.value else first,
        tolerance,
        max_entries,
    )
    # The unpenalised block keeps its Schur complement.
    precision[d:, d:] += point.coupling.T @ point.coupling - first.coupling.T @ first.coupling
    precision[:d], precision[:, :d], covariance[:] = point.rows, point.rows.T, point.covariance
    return solved


def _iterate(
    sample: Floats, penalty: Floats, point: _Point, tolerance: float, max_entries: int
) -> tuple[_Point, bool]:
    """Step until the KKT conditions hold, rounding stops progress, or the budget is spent."""
    min_violation, stalled, work = math.inf, 0, 0
    for _ in range(_MAX_STEPS):
        gradient = (sample - point.covariance)[: len(penalty)]
        used = point.rows != 0
        violations = np.abs(gradient + np.copysign(np.where(used, penalty, 0.0), point.rows))
        violations -= np.where(used, 0.0, penalty)
        if violations.max() <= tolerance or stalled > 2:
            return point, True
        stalled *= violations.max() >= min_violation  # A new low resets the count.
        min_violation = min(min_violation, violations.max())
        i, j = np.nonzero(np.triu(used | (violations > 0)))
        work += len(i) ** 3
        if len(i) > max_entries or work > _MAX_WORK:
            break
        halved = np.where(i == j, 0.5, 1.0)  # An entry off the diagonal stands for two.
        entries = point.rows[i, j] * halved
        decrement = _minimize_quadratic(
            point.covariance, point.conditional, i.copy(), j.copy(), gradient[i, j], penalty[i, j],
            entries,
        )  # fmt: skip
        target = np.zeros_like(sample)
        target[i, j] = target[j, i] = entries / halved
        moved = _line_search(sample, penalty, point, target[: len(penalty)], decrement)
        if moved is None:
            break
        point, stalled = moved, stalled + (decrement < _ROUNDING)
    return point, False


def _line_search(
    sample: Floats, penalty: Floats, point: _Point, target: Floats, decrement: float
) -> _Point | None:
    """Armijo's backtracking. Near the optimum the gain is lost in rounding, and is not tested."""
    for halvings in range(_MAX_HALVINGS):
        length = 0.5**halvings
        moved = _evaluate(sample, penalty, (1 - length) * point.rows + length * target)
        if moved and (
            decrement < _QUADRATIC or moved.value <= point.value - 0.1 * length * decrement
        ):
            return moved
    return None


def _evaluate(sample: Floats, penalty: Floats, rows: Floats) -> _Point | None:
    """The iterate with these first rows. None if not positive definite, or an edge is forbidden."""
    d = len(rows)
    factor, failed = lapack.dpotrf(rows[:, :d])
    sizes = np.abs(rows) * np.where(rows != 0, penalty, 0.0)
    if failed or not np.isfinite(sizes.sum()):
        return None
    root = lapack.dtrtri(factor)[0]
    coupling = blas.dtrsm(1.0, factor, rows[:, d:], trans_a=True)
    covariance, conditional = sample.copy(), np.zeros_like(sample)
    conditional[:d, :d] = root @ root.T
    slopes = -root @ coupling
    covariance[:d, d:] = slopes @ sample[d:, d:]
    covariance[d:, :d] = covariance[:d, d:].T
    explained = slopes @ covariance[d:, :d]
    covariance[:d, :d] = conditional[:d, :d] + (explained + explained.T) / 2
    terms = sample[:d] * rows + sizes
    value = terms.sum() + terms[:, d:].sum() - (rows[:, d:] * covariance[:d, d:]).sum()
    value -= 2 * np.log(factor.diagonal()).sum()
    return _Point(rows, value, covariance, conditional, coupling)


@kernel
def _minimize_quadratic(
    covariance: Floats,
    conditional: Floats,
    firsts: Integers,
    seconds: Integers,
    gradient: Floats,
    penalty: Floats,
    entries: Floats,
) -> float:
    """Minimise the penalised quadratic approximation over `entries`, in place.

    Returns the squared Newton decrement. With W the covariance, C the conditional one and Q = W -
    C, the Hessian is `kron(W, W) - kron(Q, Q)`. It is computed as `kron(C, W) + kron(Q, C)`, which
    avoids the cancellation.
    """
    count = len(entries)
    hessian, factor = np.empty((count, count)), np.empty((count, count))
    target, fitted, step, scratch = (
        np.empty(count), np.empty(count), np.empty(count), np.empty(count),
    )  # fmt: skip
    for a in range(np.uint64(count)):
        i, j, linear_term = np.uint64(firsts[a]), np.uint64(seconds[a]), -gradient[a]
        for b in range(np.uint64(count)):
            k, m = np.uint64(firsts[b]), np.uint64(seconds[b])
            hessian[a, b] = (
                conditional[i, k] * covariance[j, m]
                + conditional[i, m] * covariance[j, k]
                + (covariance[i, k] - conditional[i, k]) * conditional[j, m]
                + (covariance[i, m] - conditional[i, m]) * conditional[j, k]
            ) * (1 + _DAMPING if a == b else 1.0)
            linear_term += hessian[a, b] * entries[b]
        target[a], step[a] = linear_term, entries[a]
    regress_column(
        as_int64(-1), target, penalty, hessian, entries, fitted, 0.0, as_int64(_PASSES),
        np.empty(count, np.int64), factor, scratch, np.empty(count, np.int64),
    )  # fmt: skip
    decrement = 0.0
    for a in range(count):
        decrement += 2 * (entries[a] - step[a]) * (fitted[a] - target[a] - gradient[a])
    return decrement
