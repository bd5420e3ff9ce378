"""The public `graphical_lasso`, and the checks on its arguments."""

import math

import numpy as np
from numpy.typing import ArrayLike

from tagm._compute import cholesky
from tagm._compute.kernels import kernel
from tagm._graphs.descent import SINGULAR, SOLVED, UNFINISHED
from tagm._graphs.solver import solve_lasso
from tagm._notices import warn
from tagm._types import Floats


def graphical_lasso(
    covariance: ArrayLike, alpha: ArrayLike, *, start: ArrayLike | None = None, tol: float = 1e-8
) -> Floats:
    """The sparse precision matrix of a covariance.

    Minimises ``trace(S @ P) - log det P + sum(alpha * abs(P))`` over positive definite P, with
    the diagonal left out of the sum.

    Parameters
    ----------
    covariance : array of shape (d, d)
        Symmetric and positive semi-definite, with a positive diagonal. It may be singular.
    alpha : float or array of shape (d, d)
        The penalty, or one for each pair. Infinity forbids an edge. The diagonal is ignored.
    start : array of shape (d, d), optional
        A precision to start from, such as the answer for a nearby penalty.
    tol : float
        How far the optimality conditions may be from holding, in units of correlation.

    Returns
    -------
    array of shape (d, d)
        Symmetric and positive definite, with exact zeros where there is no edge.

    Raises
    ------
    ValueError
        If an argument has the wrong shape or values, or if the covariance is singular where
        `alpha` is zero, so that no precision exists.

    Warns
    -----
    TAGMWarning
        If the solver stops before it reaches `tol`.
    """
    sample = _checked_covariance(covariance)
    penalty = np.asarray(alpha, dtype=float)
    if not (float(penalty) >= 0 if penalty.ndim == 0 else (penalty >= 0).all()):
        raise ValueError("alpha must not be negative or NaN; use 0 for no penalty.")
    if penalty.ndim == 0:
        penalty = np.full(sample.shape, penalty)
    else:
        penalty = _symmetric(penalty, "alpha", len(sample))
    if not tol > 0:
        raise ValueError(f"tol must be positive, such as 1e-8; got {tol!r}.")

    if start is None:
        precision, inverse = np.zeros(sample.shape), np.zeros(sample.shape)
        variances, diagonal = sample.diagonal(), slice(None, None, len(sample) + 1)
        precision.ravel()[diagonal], inverse.ravel()[diagonal] = 1 / variances, variances
    else:
        precision = _symmetric(start, "start", len(sample))
        factor, inverse = precision.copy(), np.empty_like(sample)
        if not cholesky.factorize(factor, len(factor)):
            raise ValueError("start is not positive definite; give a precision, or leave it out.")
        cholesky.invert(factor, len(factor), inverse)

    status = solve_lasso(sample, penalty, precision, inverse, float(tol))
    if status != SOLVED and not _is_semidefinite(sample):
        raise ValueError(
            "The covariance has a negative eigenvalue, so it is not one. Compute it from complete "
            "rows, or clip its eigenvalues at zero."
        )
    if status == SINGULAR:
        raise ValueError(
            "The covariance is singular where alpha is zero or tiny, so no precision exists. "
            "Raise alpha, or add a small number to the diagonal."
        )
    if status == UNFINISHED:
        warn(f"The graphical lasso did not reach tol={tol:g}. Raise alpha or tol.")
    return precision


def _symmetric(values: ArrayLike, name: str, size: int | None = None) -> Floats:
    matrix = np.asarray(values, dtype=float)
    if matrix.ndim != 2 or not matrix.size or matrix.shape != (size or len(matrix),) * 2:
        wanted = f"{size} by {size}, like the covariance" if size else "square and not empty"
        raise ValueError(f"{name} must be {wanted}; its shape is {matrix.shape}.")
    matrix = np.array(matrix, order="C")
    if not _symmetrize(matrix):
        raise ValueError(f"{name} must be symmetric; average it with its transpose.")
    return matrix


@kernel
def _symmetrize(matrix: Floats) -> bool:
    """Average with the transpose. False if they differ by more than rounding."""
    close = True
    for i in range(len(matrix)):
        for j in range(i):
            one, other = matrix[i, j], matrix[j, i]
            if one != other:
                rounding = 1e-6 * math.sqrt(abs(matrix[i, i] * matrix[j, j]) + abs(one * other))
                close &= not (abs(one - other) > rounding or math.isinf(one) or math.isinf(other))
                matrix[i, j] = matrix[j, i] = 0.5 * (one + other)
    return close


def _checked_covariance(covariance: ArrayLike) -> Floats:
    sample = _symmetric(covariance, "covariance")
    if not np.isfinite(sample).all():
        row, column = np.argwhere(~np.isfinite(sample))[0]
        raise ValueError(f"covariance[{row}, {column}] is {sample[row, column]}; make it finite.")
    if min(sample.diagonal().tolist()) <= 0:
        raise ValueError(
            f"Variable {sample.diagonal().argmin()} has no variance. Leave it out, or add a small "
            "number to the diagonal."
        )
    return sample


def _is_semidefinite(sample: Floats) -> bool:
    loaded = sample + np.diag(1e-4 * sample.diagonal())  # Room for rounding, even that of float32.
    return cholesky.factorize(loaded, len(loaded))
