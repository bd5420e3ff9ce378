"""Cholesky factors inside kernels.

These work in place on the leading `size` rows and columns of a scratch matrix, and report failure
by value. LAPACK costs more per call than most of these matrices take, and brings its own threads.
"""

import math

import numpy as np

from tagm._compute.kernels import summing_kernel
from tagm._types import Floats

_SMALLEST_PIVOT = 1e-14  # Of the diagonal entry; below this it is rounding error.
_NEGLIGIBLE = 1e-200  # Dropping these keeps denormals out.


@summing_kernel
def factorize(matrix: Floats, size: int) -> bool:
    """Replace the lower triangle by L, where the matrix is L L'. False if not positive definite."""
    done = 0
    for i in range(size):
        if i % 4 == 0:  # Four rows share each load, up to their own columns.
            done = i if i + 4 <= size else 0
            for j in range(done):
                a, b, c, d = matrix[i, j], matrix[i + 1, j], matrix[i + 2, j], matrix[i + 3, j]
                for k in range(j):
                    above = matrix[j, k]
                    a, b = a - matrix[i, k] * above, b - matrix[i + 1, k] * above
                    c, d = c - matrix[i + 2, k] * above, d - matrix[i + 3, k] * above
                scale = 1.0 / matrix[j, j]
                matrix[i, j], matrix[i + 1, j] = a * scale, b * scale
                matrix[i + 2, j], matrix[i + 3, j] = c * scale, d * scale
        for j in range(done, i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            elif rest > _SMALLEST_PIVOT * matrix[i, i]:
                matrix[i, i] = math.sqrt(rest)
            else:
                return False
    return True


@summing_kernel
def solve(factor: Floats, size: int, vector: Floats) -> None:
    """Replace the vector b by the x for which L L' x = b."""
    for i in range(size):
        rest = vector[i]
        for k in range(i):
            rest -= factor[i, k] * vector[k]
        vector[i] = rest / factor[i, i]
    for i in range(size - 1, -1, -1):
        value = vector[i] / factor[i, i]
        vector[i] = value
        for k in range(i):
            vector[k] -= factor[i, k] * value


@summing_kernel
def invert(factor: Floats, size: int, inverse: Floats) -> None:
    """Write the inverse of L L', from the last row up, each row from those below it."""
    column, row = np.empty(size), np.empty(size)
    for i in range(size - 1, -1, -1):
        reciprocal, first = 1.0 / factor[i, i], i + 1
        for k in range(first, size):
            weight = factor[k, i] * reciprocal
            column[k] = weight if abs(weight) > _NEGLIGIBLE else 0.0
        for j in range(first, size, 4):  # A last row may be taken twice, which does no harm.
            h, m, n = j + (j + 1 < size), j + 2 * (j + 2 < size), j + 3 * (j + 3 < size)
            a = b = c = d = 0.0
            for k in range(np.uint64(first), np.uint64(size)):
                a, b = a - column[k] * inverse[j, k], b - column[k] * inverse[h, k]
                c, d = c - column[k] * inverse[m, k], d - column[k] * inverse[n, k]
            row[j], row[h], row[m], row[n] = a, b, c, d
        diagonal = reciprocal * reciprocal
        for k in range(first, size):
            inverse[i, k] = inverse[k, i] = row[k]
            diagonal -= column[k] * row[k]
        inverse[i, i] = diagonal
