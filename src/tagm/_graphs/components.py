"""Splitting a graphical lasso into connected components, each rescaled to a correlation matrix.

The solution is block diagonal over the components of the graph `abs(sample) > penalty`.
"""

import math

import numpy as np

from tagm._compute import cholesky
from tagm._compute.kernels import as_int64, borrowing_kernel, inner_kernel, kernel
from tagm._graphs.descent import SINGULAR, SOLVED, descend, is_optimal
from tagm._types import Floats, Integers


@kernel
def descend_components(
    sample: Floats,
    penalty: Floats,
    precision: Floats,
    covariance: Floats,
    tolerance: float,
    unfinished: Integers,
) -> int:
    """Solve in place, from the given precision and its inverse. Returns the worst status.

    `unfinished` labels the components that still need Newton steps. Each variable of a solved
    component gets 0. Those of an unsolved one share a positive label, negated in its unpenalised
    block.
    """
    width = len(sample)
    if is_optimal(sample, penalty, precision, covariance, width, 0.1 * tolerance):
        return SOLVED
    component, members = np.empty(width, np.int64), np.empty(width, np.int64)
    rows, weights = np.empty(width, np.int64), np.empty(width)
    deviations, reciprocals, worst = np.empty(width), np.empty(width), SOLVED
    for i in range(width):
        component[i], deviations[i] = -1, math.sqrt(sample[i, i])
        reciprocals[i] = 1.0 / deviations[i]
        if not deviations[i] > 0.0:
            return SINGULAR
    for root in range(width):
        if component[root] >= 0:
            continue
        size = _connect(sample, penalty, root, component, members)
        n_rows = _put_unpenalised_last(penalty, members, size, rows)
        correlation, block_penalty = np.empty((size, size)), np.empty((size, size))
        block, inverse = np.empty((size, size)), np.empty((size, size))
        _gather(sample, members, reciprocals, correlation)
        status = SOLVED
        if n_rows:
            _gather(penalty, members, reciprocals, block_penalty)
            _gather(precision, members, deviations, block)
            _gather(covariance, members, reciprocals, inverse)
            status = descend(correlation, block_penalty, n_rows, block, inverse, tolerance)
        scratch = block_penalty
        if status == SINGULAR or not _complete(correlation, n_rows, block, scratch, rows, weights):
            return SINGULAR
        _scatter(block, members, reciprocals, precision)
        _scatter(inverse if n_rows else correlation, members, deviations, covariance)
        for a in range(size):
            unfinished[members[a]] = (status != SOLVED) * (root + 1 if a < n_rows else -root - 1)
        worst = status if status > worst else worst
    return worst


@borrowing_kernel
def _connect(
    sample: Floats, penalty: Floats, root: int, component: Integers, members: Integers
) -> int:
    """List the root's component in the graph `abs(sample) > penalty`. Returns its size."""
    width = len(sample)
    component[root], members[0], count, explored = root, root, 1, 0
    while explored < count < width:
        i = np.uint64(members[explored])
        explored += 1
        for j in range(np.uint64(width)):
            if component[j] < 0 and abs(sample[i, j]) > penalty[i, j]:
                component[j], members[count] = root, j
                count += 1
    count = 0
    for k in range(root, width):  # In their own order, so that memory is read forwards.
        members[count] = k
        count += component[k] == root
    return count


@borrowing_kernel
def _put_unpenalised_last(penalty: Floats, members: Integers, size: int, block: Integers) -> int:
    """Reorder `members` so that a block with no penalty inside it comes last.

    The block grows greedily from the variable with the most unpenalised pairs. Returns how many
    members come before it.
    """
    seed, most_zeros = 0, 0
    for a in range(size):
        i, zeros = np.uint64(members[a]), 0
        for j in range(np.uint64(len(penalty))):
            zeros += penalty[i, j] == 0.0
        zeros -= penalty[i, i] == 0.0
        if zeros > most_zeros:
            seed, most_zeros = members[a], zeros
    if most_zeros == 0:
        return size if size > 1 else 0
    n_rows = n_free = 0
    for a in range(size):
        k = members[a]
        free = k == seed or penalty[k, seed] == 0.0
        for b in range(n_free if free else 0):
            free &= penalty[k, block[b]] == 0.0
        members[n_rows] = block[n_free] = k
        n_rows, n_free = n_rows + 1 - free, n_free + free
    for b in range(n_free):
        members[n_rows + b] = block[b]
    return n_rows


@inner_kernel
def _complete(
    sample: Floats, n_rows: int, precision: Floats, factor: Floats, rows: Integers, weights: Floats
) -> bool:
    """Fill in the precision's unpenalised block. False if it is not positive definite.

    At the optimum, that block's Schur complement is the inverse of the same block of the sample.
    """
    size, n_free, origin = len(sample), len(sample) - n_rows, as_int64(0)
    if n_free == 0:
        return True
    inverse, corner = np.empty((n_free, n_free)), n_rows * size + n_rows
    for i in range(n_free):
        cholesky.scale_row(sample, corner + i * size, n_free, 1.0, factor, i * size)
    if not cholesky.factorize_rows(factor, n_free, n_free, rows, weights):
        return False
    cholesky.invert_rows(factor, n_free, n_free, inverse, rows, weights)
    for i in range(n_free):
        cholesky.scale_row(inverse, i * n_free, n_free, 1.0, precision, corner + i * size)
    cholesky.scale_row(precision, origin, n_rows * size, 1.0, factor, origin)
    is_definite = cholesky.factorize_rows(factor, n_rows, size, rows, weights)
    cholesky.add_eliminated(factor, n_rows, 1.0, precision, rows, weights)
    return is_definite


@borrowing_kernel
def _gather(matrix: Floats, members: Integers, scale: Floats, block: Floats) -> None:
    """Copy the members' rows and columns into `block`, multiplied by `outer(scale, scale)`."""
    for a in range(np.uint64(len(block))):
        i = np.uint64(members[a])
        for b in range(np.uint64(len(block))):
            j = np.uint64(members[b])
            block[a, b] = matrix[i, j] * (scale[i] * scale[j])


@borrowing_kernel
def _scatter(block: Floats, members: Integers, scale: Floats, matrix: Floats) -> None:
    """Copy a rescaled block back, with zeros in the rest of the members' rows."""
    for a in range(np.uint64(len(block))):
        i = np.uint64(members[a])
        for k in range(np.uint64(len(matrix))):
            matrix[i, k] = 0.0
        for b in range(np.uint64(len(block))):
            j = np.uint64(members[b])
            matrix[i, j] = block[a, b] * (scale[i] * scale[j])
