"""Weighted sums of products, skipping the rows that have no weight in a state.

A row is centred on the state's current mean, so that a large offset costs no precision, and a one
is appended. A single matrix then holds the scatter, the sum of the rows and the sum of the weights.
"""

import numpy as np

from tagm._compute.blocks import aligned_empty
from tagm._compute.kernels import as_int64, borrowing_kernel, kernel
from tagm._compute.lanes import (
    LANES,
    Lanes,
    fma,
    load,
    load_first,
    prefetch,
    splat,
    store,
)
from tagm._compute.registers import HAS_MANY_REGISTERS
from tagm._emissions.narrow import narrow_moments
from tagm._types import Floats

_TILE = 2 * LANES if HAS_MANY_REGISTERS else LANES  # Columns.
_BATCH = 96  # Rows that are gathered before their products are summed.
_AHEAD = 8  # How many rows ahead to prefetch.
_NARROW = 17  # Up to this width, `narrow_moments` is used.


def recentred(moments: Floats, offsets: Floats) -> Floats:
    """The same moments about new centres, where `offsets` is the old centres minus the new."""
    shift = np.broadcast_to(np.eye(moments.shape[-1]), moments.shape).copy()
    shift[..., :-1, -1] = offsets
    return shift @ moments @ shift.mT


def weighted_moments(rows: Floats, weights: Floats, centres: Floats, negligible: float) -> Floats:
    """Each state's `sum(weight * outer(z, z))` over rows, with `z = [row - centre, 1]`.

    `weights` has shape (states, rows), and the result (states, width + 1, width + 1). Rows whose
    weight is at most `negligible` may be skipped.
    """
    if rows.shape[1] <= _NARROW and len(rows) >= _BATCH:
        return narrow_moments(rows, np.ascontiguousarray(weights), centres, negligible)
    return _wide_moments(rows, weights, centres, negligible)


@kernel
def _wide_moments(rows: Floats, weights: Floats, centres: Floats, negligible: float) -> Floats:
    n_rows, width = rows.shape
    padded = (width // LANES + 1) * LANES
    moments = np.empty((len(centres), width + 1, width + 1))
    plain, weighted = aligned_empty(_BATCH * padded), aligned_empty(_BATCH * padded)
    sums, shift = aligned_empty(padded * padded), aligned_empty(padded)
    chosen, zero, one = np.empty(_BATCH, np.uint64), splat(0.0), splat(1.0)

    for state in range(len(centres)):
        for at in range(padded * padded):
            sums[at] = 0.0
        for j in range(padded):
            shift[j] = -centres[state, j] if j < width else 1.0
        row = 0
        while row < n_rows:
            count = as_int64(0)
            while row < n_rows and count < _BATCH:
                chosen[np.uint64(count)] = row
                count += abs(weights[state, np.uint64(row)]) > negligible
                row += 1
            for t in range(count):
                weight, source = splat(weights[state, chosen[t]]), np.int64(chosen[t]) * width
                coming = np.int64(chosen[min(t + _AHEAD, count - 1)]) * width
                for j in range(0, padded, LANES):
                    prefetch(rows, coming + j)
                    cells = load_first(rows, source + j, width - j)
                    centred = fma(cells, one, load(shift, j))
                    store(plain, t * padded + j, centred)
                    store(weighted, t * padded + j, fma(centred, weight, zero))
            _add_products(plain, weighted, count, width + 1, padded, sums)
        for i in range(width + 1):
            for j in range(i + 1):
                moments[state, i, j] = moments[state, j, i] = sums[i * padded + j]
    return moments


@borrowing_kernel
def _add_products(
    plain: Floats, weighted: Floats, count: int, size: int, padded: int, sums: Floats
) -> None:
    """Add the lower triangle of `weighted' @ plain` to `sums`, in tiles of four by `_TILE`.

    Beside the diagonal, a wide tile's right half lies above it and is left out.
    """
    for j in range(0, size, _TILE):
        for i in range(j, size, 4):
            a, whole = i * padded + j, _TILE > LANES and i >= j + LANES
            b, c, d = a + padded, a + 2 * padded, a + 3 * padded
            a0, b0, c0, d0 = load(sums, a), load(sums, b), load(sums, c), load(sums, d)
            a1 = b1 = c1 = d1 = splat(0.0)
            if whole:
                a1, b1 = load(sums, a + LANES), load(sums, b + LANES)
                c1, d1 = load(sums, c + LANES), load(sums, d + LANES)
            for t in range(count):
                left, at = load(plain, t * padded + j), t * padded + i
                u, v = splat(weighted[np.uint64(at)]), splat(weighted[np.uint64(at + 1)])
                w, x = splat(weighted[np.uint64(at + 2)]), splat(weighted[np.uint64(at + 3)])
                a0, b0 = fma(u, left, a0), fma(v, left, b0)
                c0, d0 = fma(w, left, c0), fma(x, left, d0)
                if whole:
                    right = load(plain, t * padded + j + LANES)
                    a1, b1 = fma(u, right, a1), fma(v, right, b1)
                    c1, d1 = fma(w, right, c1), fma(x, right, d1)
            _store_column(sums, a, padded, a0, b0, c0, d0)
            if whole:
                _store_column(sums, a + LANES, padded, a1, b1, c1, d1)


@borrowing_kernel
def _store_column(
    sums: Floats, at: int, stride: int, first: Lanes, second: Lanes, third: Lanes, fourth: Lanes
) -> None:
    store(sums, at, first)
    store(sums, at + stride, second)
    store(sums, at + 2 * stride, third)
    store(sums, at + 3 * stride, fourth)
