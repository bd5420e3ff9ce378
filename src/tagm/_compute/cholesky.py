"""Cholesky factors inside kernels, at a cost that falls with their zeros.

These work in place on the leading `size` rows and columns of a scratch matrix, and report failure
by value. LAPACK costs more per call than most of these matrices take, and brings its own threads.
"""

import math

import numpy as np

from tagm._compute.kernels import inner_kernel, kernel, variable
from tagm._types import Floats, Integers

_SMALLEST_PIVOT = 1e-14  # Of the diagonal entry; below this it is rounding error.
_NEGLIGIBLE = 1e-200  # Dropping these keeps denormals out.


@kernel
def factorize(matrix: Floats, size: int) -> bool:
    """Replace the upper triangle by U, where the matrix is U' U. False if not positive definite."""
    for i in range(size):
        first, last, diagonal = np.uint64(i), np.uint64(size), matrix[i, i]
        g = h = j = variable(0)
        t = u = v = 0.0
        for k in range(i):  # Rows with a weight wait, and are taken off four at a time.
            w = matrix[k, first]
            if (t != 0.0 and w != 0.0) or k == i - 1:
                for m in range(first, last):
                    matrix[first, m] -= (
                        t * matrix[g, m] + u * matrix[h, m] + v * matrix[j, m] + w * matrix[k, m]
                    )
                t = u = v = 0.0
            elif w != 0.0:
                g, h, j, t, u, v = h, j, k, u, v, w
        if not matrix[i, i] > _SMALLEST_PIVOT * diagonal:
            return False
        scale = 1.0 / math.sqrt(matrix[i, i])
        for m in range(first, last):
            matrix[first, m] *= scale
    return True


@inner_kernel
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


@kernel
def invert(factor: Floats, size: int, inverse: Floats) -> None:
    """Write the inverse of U' U, from the last row up, each row from those below it."""
    rows, weights, row = np.empty(size, np.int64), np.empty(size), np.empty(size)
    for i in range(size - 1, -1, -1):
        reciprocal, count = 1.0 / factor[i, i], variable(0)
        for k in range(np.uint64(i + 1), np.uint64(size)):
            rows[np.uint64(count)], weights[k] = k, -factor[i, k] * reciprocal
            count += abs(weights[k]) > _NEGLIGIBLE
        combine(inverse, weights, rows, count, i + 1, size, row)
        diagonal = reciprocal * reciprocal
        for k in range(np.uint64(i + 1), np.uint64(size)):
            inverse[i, k] = inverse[k, i] = row[k]
            diagonal += weights[k] * row[k]
        inverse[i, i] = diagonal


@inner_kernel
def combine(
    matrix: Floats, weights: Floats, rows: Integers, count: int, start: int, stop: int, out: Floats
) -> None:
    """`weights @ matrix` between two columns, from the first `count` of `rows`, four at a time."""
    first, last = np.uint64(start), np.uint64(stop)
    for k in range(first, last):
        out[k] = 0.0
    for a in range(0, count, 4):
        second, third, fourth = a + 1 < count, a + 2 < count, a + 3 < count
        g, h, i, j = rows[a], rows[a + second], rows[a + 2 * third], rows[a + 3 * fourth]
        t, u, v, w = weights[g], weights[h] * second, weights[i] * third, weights[j] * fourth
        for k in range(first, last):
            out[k] += t * matrix[g, k] + u * matrix[h, k] + v * matrix[i, k] + w * matrix[j, k]
