"""Squared Mahalanobis distances, at a cost set by the number of edges.

Rows are taken 32 at a time and turned on their side, so that each non-zero of a precision is four
vector operations. A dense precision runs through the same loop near the processor's peak.
"""

import numpy as np

from tagm._compute.kernels import kernel
from tagm._compute.lanes import LANES, aligned_empty, load, multiply_add, splat, store
from tagm._types import Floats, Integers

_BLOCK = 4 * LANES
_PANEL = 64  # Columns of a block that stay in the first-level cache together.
_FARTHEST = 1e300


@kernel
def squared_distances(rows: Floats, means: Floats, forms: Floats) -> Floats:
    """`(x - mean) @ form @ (x - mean)` for each state and row, of shape (states, rows)."""
    n_rows, width = rows.shape
    n_states = len(means)
    n_entries, n_runs = (
        n_states * width * (width + 1) // 2,
        n_states * width * (width // _PANEL + 1),
    )
    values, columns = np.empty(n_entries), np.empty(n_entries, np.uint32)
    run_rows, run_ends = np.empty(n_runs, np.uint32), np.empty(n_runs, np.uint32)
    state_ends = np.empty(n_states, np.uint32)
    _pack(forms, values, columns, run_rows, run_ends, state_ends)

    distances = np.empty((n_states, n_rows))
    block, centred = aligned_empty(width * _BLOCK), aligned_empty(width * _BLOCK)
    sums, one, step = aligned_empty(_BLOCK), splat(1.0), np.uint32(1)
    for first in range(0, n_rows, _BLOCK):
        count = min(_BLOCK, n_rows - first)
        for t in range(_BLOCK):
            source = np.uint64(first + min(t, count - 1))
            for j in range(width):
                block[np.uint64(j * _BLOCK + t)] = rows[source, j]

        entry = run = np.uint64(0)
        for state in range(n_states):
            for j in range(width):
                shift = splat(-means[state, j])
                for lane in range(0, _BLOCK, LANES):
                    cell = j * _BLOCK + lane
                    store(centred, cell, multiply_add(load(block, cell), one, shift))
            sum0 = sum1 = sum2 = sum3 = splat(0.0)
            while run < state_ends[state]:
                dot0 = dot1 = dot2 = dot3 = splat(0.0)
                while entry < run_ends[run]:
                    value, at = splat(values[entry]), np.int64(columns[entry])
                    dot0 = multiply_add(value, load(centred, at), dot0)
                    dot1 = multiply_add(value, load(centred, at + LANES), dot1)
                    dot2 = multiply_add(value, load(centred, at + 2 * LANES), dot2)
                    dot3 = multiply_add(value, load(centred, at + 3 * LANES), dot3)
                    entry += step
                at = np.int64(run_rows[run])
                sum0 = multiply_add(dot0, load(centred, at), sum0)
                sum1 = multiply_add(dot1, load(centred, at + LANES), sum1)
                sum2 = multiply_add(dot2, load(centred, at + 2 * LANES), sum2)
                sum3 = multiply_add(dot3, load(centred, at + 3 * LANES), sum3)
                run += step
            store(sums, 0, sum0)
            store(sums, LANES, sum1)
            store(sums, 2 * LANES, sum2)
            store(sums, 3 * LANES, sum3)
            for t in range(count):  # An overflow, to infinity or NaN, is just very far.
                distance = sums[t] if abs(sums[t]) < _FARTHEST else _FARTHEST
                distances[state, np.uint64(first + t)] = distance
    return distances


@kernel
def _pack(
    forms: Floats,
    values: Floats,
    columns: Integers,
    run_rows: Integers,
    run_ends: Integers,
    state_ends: Integers,
) -> None:
    """List the non-zeros of each lower triangle, in runs that share a row and a panel."""
    width = forms.shape[1]
    entry = run = 0
    for state in range(len(forms)):
        for panel in range(0, width, _PANEL):
            for i in range(panel, width):
                run_start = entry
                for j in range(panel, min(panel + _PANEL, i + 1)):
                    if forms[state, i, j] != 0.0:
                        values[entry] = forms[state, i, j] * (1.0 if i == j else 2.0)
                        columns[entry] = j * _BLOCK
                        entry += 1
                if entry > run_start:
                    run_rows[run], run_ends[run] = i * _BLOCK, entry
                    run += 1
        state_ends[state] = run
