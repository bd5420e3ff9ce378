"""Squared Mahalanobis distances, at a cost set by the number of edges.

Rows are taken 24 at a time and transposed, so that each non-zero of a precision is three vector
operations. Two rows of the precision share each load, so that the same loop is also near the
processor's peak for a dense one.
"""

import numpy as np

from tagm._compute.blocks import aligned_empty, prefetch_share, transpose_rows
from tagm._compute.kernels import as_int64, borrowing_kernel, kernel
from tagm._compute.lanes import (
    LANES,
    capped,
    first_differing,
    fma,
    load,
    load_first,
    prefetch,
    splat,
    store,
    store_first,
)
from tagm._types import Floats, Integers

_BLOCK = 3 * LANES
_PANEL = 96  # Columns of a block that stay in the first-level cache together.
MAX_DISTANCE = 1e300  # Squared. It stands for any distance that overflowed.


@kernel
def squared_distances(rows: Floats, means: Floats, forms: Floats) -> Floats:
    """`(x - mean) @ form @ (x - mean)` for each state and row, of shape (states, rows)."""
    n_rows, width = rows.shape
    n_states, n_pairs = len(means), (width + 1) // 2
    n_entries = n_states * n_pairs * (n_pairs + 1)
    n_runs = n_states * n_pairs * (width // _PANEL + 1)
    values, columns = np.empty(2 * n_entries), np.empty(n_entries, np.uint32)
    run_rows, run_ends = np.empty(n_runs, np.uint32), np.empty(n_runs, np.uint32)
    state_ends = np.empty(n_states, np.uint32)
    _pack(forms, values, columns, run_rows, run_ends, state_ends)

    distances = np.empty((n_states, n_rows))
    block, centred = aligned_empty((width + LANES) * _BLOCK), aligned_empty((width + 1) * _BLOCK)
    zero, one, limit, step = splat(0.0), splat(1.0), splat(MAX_DISTANCE), np.uint64(1)
    for lane in range(0, _BLOCK, LANES):  # Zeros, to pair with the last column if the width is odd.
        store(centred, width * _BLOCK + lane, zero)
    for first in range(0, n_rows, _BLOCK):
        count = transpose_rows(rows, first, as_int64(_BLOCK), block)
        entry = run = np.uint64(0)
        for state in range(n_states):
            prefetch_share(rows, first + 2 * _BLOCK, as_int64(_BLOCK), state, n_states)
            for j in range(width):
                shift = splat(-means[state, j])
                for lane in range(0, _BLOCK, LANES):
                    cell = j * _BLOCK + lane
                    store(centred, cell, fma(load(block, cell), one, shift))
            for lane in range(0, _BLOCK, LANES):
                prefetch(distances, state * n_rows + first + 2 * _BLOCK + lane)
            sum0 = sum1 = sum2 = zero
            while run < state_ends[state]:
                upper0 = upper1 = upper2 = lower0 = lower1 = lower2 = zero
                while entry < run_ends[run]:
                    at = np.int64(columns[entry])
                    upper, lower = splat(values[entry + entry]), splat(values[entry + entry + step])
                    x0, x1, x2 = load(centred, at), load(centred, at + 8), load(centred, at + 16)
                    upper0, lower0 = fma(upper, x0, upper0), fma(lower, x0, lower0)
                    upper1, lower1 = fma(upper, x1, upper1), fma(lower, x1, lower1)
                    upper2, lower2 = fma(upper, x2, upper2), fma(lower, x2, lower2)
                    entry += step
                at = np.int64(run_rows[run])
                sum0 = fma(upper0, load(centred, at), sum0)
                sum1 = fma(upper1, load(centred, at + 8), sum1)
                sum2 = fma(upper2, load(centred, at + 16), sum2)
                sum0 = fma(lower0, load(centred, at + _BLOCK), sum0)
                sum1 = fma(lower1, load(centred, at + _BLOCK + 8), sum1)
                sum2 = fma(lower2, load(centred, at + _BLOCK + 16), sum2)
                run += step
            at = state * n_rows + first  # A distance that overflowed to infinity or NaN is capped.
            store_first(distances, at, count, capped(sum0, limit))
            store_first(distances, at + 8, count - 8, capped(sum1, limit))
            store_first(distances, at + 16, count - 16, capped(sum2, limit))
    return distances


@borrowing_kernel
def _pack(
    forms: Floats,
    values: Floats,
    columns: Integers,
    run_rows: Integers,
    run_ends: Integers,
    state_ends: Integers,
) -> None:
    """List the non-zeros of each lower triangle, in runs that share two rows and a panel."""
    width, zero = forms.shape[1], splat(0.0)
    entry = run = 0
    for state in range(len(forms)):
        for panel in range(0, width, _PANEL):
            for i in range(panel, width, 2):
                run_start, paired, at = entry, i + 1 < width, (state * width + i) * width
                j, stop = panel, panel + _PANEL if panel + _PANEL <= i else i + 1 + paired
                while j < stop:
                    above = first_differing(load_first(forms, at + j, stop - j), zero, zero)
                    cells = load_first(forms, at + width + j, paired * (stop - j))
                    below = first_differing(cells, zero, zero)
                    if above == below == LANES:
                        j += LANES
                        continue
                    j += above if above < below else below
                    upper = forms[state, i, j] * (2.0 if j < i else 1.0 if j == i else 0.0)
                    lower = forms[state, i + 1, j] * (2.0 if j <= i else 1.0) if paired else 0.0
                    values[2 * entry], values[2 * entry + 1] = upper, lower
                    columns[entry] = j * _BLOCK
                    entry, j = entry + 1, j + 1
                if entry > run_start:
                    run_rows[run], run_ends[run] = i * _BLOCK, entry
                    run += 1
        state_ends[state] = run
