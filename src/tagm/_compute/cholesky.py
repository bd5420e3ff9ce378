"""Cholesky factorisation for use inside kernels. It skips zeros, so sparse matrices cost less.

These functions work in place on the leading `size` rows and columns of a contiguous matrix, and
return False rather than raise. LAPACK's overhead per call exceeds most of their running times, and
it brings its own threads. `rows` and `weights` are scratch vectors, at least as long as the matrix.
"""

import math

import numpy as np

from tagm._compute.kernels import as_int64, borrowing_kernel, kernel
from tagm._compute.lanes import LANES, fma, load, load_first, splat, store, store_first, total
from tagm._types import Floats, Integers

_MIN_PIVOT = 1e-14  # Of the diagonal entry; below this it is rounding error.
_NEGLIGIBLE = 1e-200  # Dropping these keeps denormals out.
_TILE = 4 * LANES


@kernel
def factorize(matrix: Floats, size: int) -> bool:
    """Replace the upper triangle by U, where the matrix is U' U. False if not positive definite."""
    return factorize_rows(matrix, size, size, np.empty(size, np.int64), np.empty(size))


@kernel
def invert(factor: Floats, size: int, inverse: Floats) -> None:
    """Write the inverse of U' U."""
    invert_rows(factor, size, size, inverse, np.empty(size, np.int64), np.empty(size))


@borrowing_kernel
def factorize_rows(matrix: Floats, n_rows: int, size: int, rows: Integers, weights: Floats) -> bool:
    """`factorize`, for the first `n_rows` of U alone. No later row is read."""
    for i in range(n_rows):
        at, diagonal = i * matrix.shape[1], matrix[i, i]
        count = column_entries(matrix, i, i, -1.0, rows, weights)
        combine(matrix, rows, weights, count, i, size, matrix, at, 1.0)
        if not matrix[i, i] > _MIN_PIVOT * diagonal:
            return False
        scale_row(matrix, at + i, size - i, 1.0 / math.sqrt(matrix[i, i]), matrix, at + i)
    return True


@borrowing_kernel
def invert_rows(
    factor: Floats, n_rows: int, size: int, inverse: Floats, rows: Integers, weights: Floats
) -> None:
    """The first `n_rows` rows and columns of the inverse of U' U, by back-substitution.

    The trailing block of `inverse` must already be filled in.
    """
    for i in range(n_rows - 1, -1, -1):
        reciprocal, count = 1.0 / factor[i, i], as_int64(0)
        for k in range(np.uint64(i + 1), np.uint64(size)):
            weight = -factor[i, k] * reciprocal
            rows[np.uint64(count)], weights[np.uint64(count)] = k, weight
            count += abs(weight) > _NEGLIGIBLE
        at = i * inverse.shape[1]
        combine(inverse, rows, weights, count, i + 1, size, inverse, at, 0.0)
        explained = dot(factor, i * factor.shape[1] + i + 1, inverse, at + i + 1, size - i - 1)
        inverse[i, i] = reciprocal * (reciprocal - explained)
        for k in range(np.uint64(i + 1), np.uint64(size)):
            inverse[k, i] = inverse[i, k]


@borrowing_kernel
def add_eliminated(
    factor: Floats, n_rows: int, keep: float, out: Floats, rows: Integers, weights: Floats
) -> None:
    """Set the trailing block of `out` to `keep` times itself plus `V' V`.

    V is the first `n_rows` rows of U, in the trailing columns. So the Schur complement of the
    leading block is the matrix's trailing block less `V' V`.
    """
    size = len(out)
    for i in range(n_rows, size):
        count = column_entries(factor, i, n_rows, 1.0, rows, weights)
        combine(factor, rows, weights, count, i, size, out, i * size, keep)
        for k in range(np.uint64(i + 1), np.uint64(size)):
            out[k, i] = out[i, k]


@borrowing_kernel
def solve(factor: Floats, size: int, vector: Floats) -> None:
    """Replace the vector b by the x for which U' U x = b."""
    for i in range(size):
        vector[i] = value = vector[i] / factor[i, i]
        for k in range(np.uint64(i + 1), np.uint64(size)):
            vector[k] -= factor[i, k] * value
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        for k in range(np.uint64(i + 1), np.uint64(size)):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest / factor[i, i]


@borrowing_kernel
def detach(factor: Floats, size: int, index: int) -> None:
    """Remove a variable from U by Givens rotations, leaving the identity's row and column."""
    stride = factor.shape[1]
    for i in range(index):
        factor[i, index] = 0.0
    factor[index, index] = 1.0
    for i in range(index + 1, size):
        pivot, extra = factor[i, i], factor[index, i]
        reciprocal = 1.0 / math.sqrt(pivot * pivot + extra * extra)
        cosine, sine = splat(pivot * reciprocal), splat(extra * reciprocal)
        against, zero = splat(-extra * reciprocal), splat(0.0)
        for k in range(i, size if extra else i, LANES):
            here, there, left = i * stride + k, index * stride + k, size - k
            own, other = load_first(factor, here, left), load_first(factor, there, left)
            store_first(factor, here, left, fma(cosine, own, fma(sine, other, zero)))
            store_first(factor, there, left, fma(cosine, other, fma(against, own, zero)))
        factor[index, i] = 0.0


@borrowing_kernel
def column_entries(
    matrix: Floats, column: int, n_rows: int, sign: float, rows: Integers, weights: Floats
) -> int:
    """List the non-zeros in a column's first `n_rows`, times `sign`. Returns their number."""
    count = as_int64(0)
    for k in range(np.uint64(n_rows)):
        weight = matrix[k, np.uint64(column)]
        rows[np.uint64(count)], weights[np.uint64(count)] = k, sign * weight
        count += abs(weight) > _NEGLIGIBLE
    return count


@borrowing_kernel
def combine(
    matrix: Floats,
    rows: Integers,
    weights: Floats,
    count: int,
    start: int,
    stop: int,
    out: Floats,
    at: int,
    keep: float,
) -> None:
    """Compute `weights[:count] @ matrix[rows[:count], start:stop]`.

    The result goes to the same columns of the row of `out` at the flat offset `at`. It is added to
    them if `keep` is one, and replaces them if `keep` is zero.
    """
    stride, first, kept = matrix.shape[1], start, _TILE if keep else 0
    while stop - first >= _TILE - LANES // 2:
        left, to = stop - first - 24, at + first
        sum0, sum1 = load_first(out, to, kept), load_first(out, to + 8, kept)
        sum2, sum3 = load_first(out, to + 16, kept), load_first(out, to + 24, left if keep else 0)
        for a in range(np.uint64(count)):
            weight, source = splat(weights[a]), rows[a] * stride + first
            sum0 = fma(weight, load(matrix, source), sum0)
            sum1 = fma(weight, load(matrix, source + 8), sum1)
            sum2 = fma(weight, load(matrix, source + 16), sum2)
            sum3 = fma(weight, load_first(matrix, source + 24, left), sum3)
        store(out, to, sum0)
        store(out, to + 8, sum1)
        store(out, to + 16, sum2)
        store_first(out, to + 24, left, sum3)
        first += _TILE
    while first < stop:
        left = stop - first
        sums = load_first(out, at + first, left if keep else 0)
        for a in range(np.uint64(count)):
            sums = fma(splat(weights[a]), load_first(matrix, rows[a] * stride + first, left), sums)
        store_first(out, at + first, left, sums)
        first += LANES


@borrowing_kernel
def scale_row(source: Floats, start: int, length: int, scale: float, out: Floats, at: int) -> None:
    """`out[at : at + length] = scale * source[start : start + length]`, with flat offsets."""
    for k in range(0, length, LANES):
        cells = load_first(source, start + k, length - k)
        store_first(out, at + k, length - k, fma(cells, splat(scale), splat(0.0)))


@borrowing_kernel
def dot(left: Floats, start: int, right: Floats, at: int, length: int) -> float:
    """`left[start : start + length] @ right[at : at + length]`, with flat offsets."""
    sums = splat(0.0)
    for k in range(0, length, LANES):
        one, other = load_first(left, start + k, length - k), load_first(right, at + k, length - k)
        sums = fma(one, other, sums)
    return total(sums)
