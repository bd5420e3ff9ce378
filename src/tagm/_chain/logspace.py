"""The passes of `scaled` on logarithms: slower, but exact whatever the zeros and wild rows.

With maxima in place of sums, the same forward pass is Viterbi's. Probabilities are logs, but
the counts and the smoothed probabilities are not. `densities` has shape (emitters, rows).
"""

import math

import numpy as np

from tagm._compute.kernels import borrowing_kernel, kernel
from tagm._types import Flags, Floats, Integers


@kernel
def forward(
    start: Floats,
    incoming: Floats,
    sources: Integers,
    emitters: Integers,
    densities: Floats,
    opens: Flags,
    before: Floats,
    filtered: Floats,
    normalizers: Floats,
    last: Floats,
    best_only: bool,
) -> None:
    """Filter over all paths or, with `best_only`, over the best path to each history.

    It runs once from each row of `before`, and fills that row of `normalizers` and of `last`.
    `filtered` keeps the final run, shifted down by one row to make room for `before`.
    """
    n_histories, n_states = incoming.shape
    for run in range(len(before)):
        for j in range(n_histories):
            filtered[0, j] = before[run, j]
        for t in range(len(opens)):
            total = -math.inf
            for j in range(n_histories):
                predicted = start[j]
                if not opens[t]:
                    predicted = -math.inf
                    for k in range(n_states):
                        path = filtered[t, sources[j, k]] + incoming[j, k]
                        predicted = max(predicted, path) if best_only else _add(predicted, path)
                joint = predicted + densities[emitters[j], t]
                filtered[t + 1, j] = joint
                total = max(total, joint) if best_only else _add(total, joint)
            for j in range(n_histories):
                filtered[t + 1, j] -= total
            normalizers[run, t] = total
        for j in range(n_histories):
            last[run, j] = filtered[len(opens), j]


@kernel
def backward(
    outgoing: Floats,
    targets: Integers,
    emitters: Integers,
    opens: Flags,
    filtered: Floats,
    normalizers: Floats,
    future: Floats,
    densities: Floats,
    openings: Floats,
    moves: Floats,
) -> None:
    """Turn log `densities` into smoothed probabilities, and count openings and moves."""
    n_histories, n_states = outgoing.shape
    evidence = np.empty(n_histories)
    for t in range(len(opens) - 1, -1, -1):
        # Logs of wild rows are so large that their rounding shows, so the scale is found anew.
        excess = -math.inf
        for j in range(n_histories):
            excess = _add(excess, future[j] + filtered[t + 1, j])
        for j in range(n_histories):
            evidence[j] = (future[j] - excess) + (densities[emitters[j], t] - normalizers[t])
        for e in range(len(densities)):
            densities[e, t] = 0.0
        for j in range(n_histories):
            smoothed = math.exp(future[j] + filtered[t + 1, j] - excess)
            densities[emitters[j], t] += smoothed
            if opens[t]:
                openings[j], future[j] = openings[j] + smoothed, 0.0
                continue
            future[j] = -math.inf
            for k in range(n_states):
                flow = outgoing[j, k] + evidence[targets[j, k]]
                moves[j, k] += math.exp(min(filtered[t, j] + flow, 0.0))
                future[j] = _add(future[j], flow)


@kernel
def backtrack(
    incoming: Floats, sources: Integers, opens: Flags, best: Floats, history: int, path: Integers
) -> None:
    """Follow the best path back from `history` at the last row, writing its states."""
    n_histories, n_states = incoming.shape
    for t in range(len(opens) - 1, -1, -1):
        path[t] = history % n_states
        highest, previous = -math.inf, 0
        if opens[t]:
            for i in range(n_histories):
                if best[t, i] > highest:
                    highest, previous = best[t, i], i
        else:
            for k in range(n_states):
                score = best[t, sources[history, k]] + incoming[history, k]
                if score > highest:
                    highest, previous = score, int(sources[history, k])
        history = previous


@borrowing_kernel
def _add(one: float, other: float) -> float:
    high, low = max(one, other), min(one, other)
    return high + math.log1p(math.exp(low - high)) if low - high > -40.0 else high
