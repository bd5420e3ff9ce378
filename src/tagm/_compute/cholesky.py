"""Cholesky factors inside kernels.

These work in place on the leading `size` rows and columns of a scratch matrix, and report failure
by value. LAPACK costs more per call than most of these matrices take, and brings its own threads.
"""

import math

from tagm._compute.kernels import summing_kernel
from tagm._types import Floats

_SMALLEST_PIVOT = 1e-14  # Of the diagonal entry; below this it is rounding error.
_NEGLIGIBLE = 1e-200  # Skipping these saves work on sparse factors and keeps denormals out.


@summing_kernel
def factorize(matrix: Floats, size: int) -> bool:
    """Replace the lower triangle by L, where the matrix is L L'. False if not positive definite."""
    for i in range(size):
        for j in range(i + 1):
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
    """Write the inverse of L L'. The factor is used up."""
    for i in range(size):
        for j in range(i):
            inverse[i, j] = 0.0
        inverse[i, i] = 1.0
        for k in range(i):
            weight = factor[i, k]
            if abs(weight) > _NEGLIGIBLE:
                for j in range(k + 1):
                    inverse[i, j] -= weight * factor[k, j]
        reciprocal = 1.0 / factor[i, i]
        for j in range(i + 1):
            factor[i, j] = inverse[i, j] * reciprocal
            inverse[i, j] = 0.0
    for i in range(size):
        for k in range(i, size):
            weight = factor[k, i]
            if abs(weight) > _NEGLIGIBLE:
                for j in range(i + 1):
                    inverse[i, j] += weight * factor[k, j]
        for j in range(i):
            inverse[j, i] = inverse[i, j]
