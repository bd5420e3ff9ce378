"""`moments.weighted_moments` for rows with too few columns to fill vectors.

Here a lane is a row rather than a column, so rows without weight are skipped only eight at a time.
With few columns that loses little, since states overlap and most rows have some weight in most.
"""

import numpy as np

from tagm._compute.blocks import aligned_empty, prefetch_share, transpose_rows
from tagm._compute.kernels import as_int64, borrowing_kernel, kernel
from tagm._compute.lanes import (
    LANES,
    fma,
    load,
    load_first,
    multiply,
    prefetch,
    splat,
    square_root,
    store,
    store_three,
    total,
)
from tagm._compute.registers import HAS_MANY_REGISTERS
from tagm._types import Floats

_BLOCK = 16 * LANES


@kernel
def narrow_moments(rows: Floats, weights: Floats, centres: Floats, negligible: float) -> Floats:
    (n_rows, width), n_states = rows.shape, len(centres)
    size = (width // 3 + 1) * 3
    block, scaled = aligned_empty((width + LANES) * _BLOCK), aligned_empty(size * _BLOCK)
    sums = aligned_empty(n_states * size * size * LANES)
    chosen = np.empty(_BLOCK // LANES, np.int64)
    for at in range(len(sums)):
        sums[at] = 0.0
    for at in range(len(scaled)):
        scaled[at] = 0.0

    for first in range(0, n_rows, _BLOCK):
        count = transpose_rows(rows, first, as_int64(_BLOCK), block)
        for state in range(n_states):
            prefetch_share(rows, first + _BLOCK, as_int64(_BLOCK), state, n_states)
            filled = n_chosen = as_int64(0)
            for t in range(0, count, LANES):  # Branch-free, since the weights are unpredictable.
                at = state * n_rows + first + t
                prefetch(weights, at + _BLOCK)
                weight = load_first(weights, at, count - t)
                store(scaled, filled + width * LANES, square_root(weight))
                chosen[np.uint64(n_chosen)], has_weight = t, total(weight) > negligible
                n_chosen, filled = n_chosen + has_weight, filled + has_weight * size * LANES
            for group in range(n_chosen):
                at, t = group * size * LANES, chosen[group]
                root = load(scaled, at + width * LANES)
                for j in range(width):
                    cells, shift = load(block, j * _BLOCK + t), splat(-centres[state, j])
                    store(scaled, at + j * LANES, multiply(fma(cells, splat(1.0), shift), root))
            if HAS_MANY_REGISTERS:
                _add_products(scaled, filled, size, sums, state * size * size * LANES)
            else:
                _add_row_products(
                    scaled, filled, width + 1, size, sums, state * size * size * LANES
                )

    moments = np.empty((n_states, width + 1, width + 1))
    for state in range(n_states):
        for i in range(width + 1):
            for j in range(i + 1):
                value = total(load(sums, ((state * size + i) * size + j) * LANES))
                moments[state, i, j] = moments[state, j, i] = value
    return moments


@borrowing_kernel
def _add_products(scaled: Floats, filled: int, size: int, sums: Floats, first: int) -> None:
    """Add each pair of columns' products to the lower triangle, in tiles of three by three."""
    step = size * LANES
    for i in range(0, step if filled else 0, 3 * LANES):
        for j in range(0, i + 1, 3 * LANES):
            a = first + i * size + j
            b = first + i * size + j + step
            c = first + i * size + j + 2 * step
            a0, a1, a2 = load(sums, a), load(sums, a + 8), load(sums, a + 16)
            b0, b1, b2 = load(sums, b), load(sums, b + 8), load(sums, b + 16)
            c0, c1, c2 = load(sums, c), load(sums, c + 8), load(sums, c + 16)
            at = 0
            while at < filled:
                x0 = load(scaled, at + j)
                x1 = load(scaled, at + j + 8)
                x2 = load(scaled, at + j + 16)
                y = load(scaled, at + i)
                a0, a1, a2 = fma(y, x0, a0), fma(y, x1, a1), fma(y, x2, a2)
                y = load(scaled, at + i + 8)
                b0, b1, b2 = fma(y, x0, b0), fma(y, x1, b1), fma(y, x2, b2)
                y = load(scaled, at + i + 16)
                c0, c1, c2 = fma(y, x0, c0), fma(y, x1, c1), fma(y, x2, c2)
                at += step
            store_three(sums, a, a0, a1, a2)
            store_three(sums, b, b0, b1, b2)
            store_three(sums, c, c0, c1, c2)


@borrowing_kernel
def _add_row_products(
    scaled: Floats, filled: int, n_columns: int, size: int, sums: Floats, first: int
) -> None:
    """As `_add_products`, in tiles of one by three."""
    step = size * LANES
    for i in range(0, n_columns * LANES if filled else 0, LANES):
        for j in range(0, i + 1, 3 * LANES):
            a, at = first + i * size + j, 0
            a0, a1, a2 = load(sums, a), load(sums, a + 8), load(sums, a + 16)
            while at < filled:
                y = load(scaled, at + i)
                a0 = fma(y, load(scaled, at + j), a0)
                a1 = fma(y, load(scaled, at + j + 8), a1)
                a2 = fma(y, load(scaled, at + j + 16), a2)
                at += step
            store_three(sums, a, a0, a1, a2)
