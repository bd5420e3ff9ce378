"""Forward and backward passes on probabilities, rescaled at each row: the fast arithmetic.

Per-row inputs have one row per emitter and one column per row of the series. `opens` marks the
rows that begin a sequence.
"""

import math

import numpy as np

from tagm._compute.kernels import kernel
from tagm._compute.lanes import float_from_bits
from tagm._types import Flags, Floats, Integers

# Densities are kept above exp(-300) of the row's best, far from denormals. That changes no result
# while no transition, and no row's normaliser, is below SMALLEST.
_DEEPEST = -300.0
SMALLEST = 1e-30

_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_LOG_2 = math.log(2)


@kernel
def exponentiate(log_densities: Floats, densities: Floats, peaks: Floats) -> None:
    """Each row's densities relative to its highest, whose log goes to `peaks`."""
    n_emitters, n_rows = log_densities.shape
    for t in range(n_rows):
        peaks[t] = log_densities[0, t]
    for e in range(1, n_emitters):
        for t in range(n_rows):
            peaks[t] = max(peaks[t], log_densities[e, t])
    for e in range(n_emitters):
        for t in range(n_rows):
            # The library's exp is a call, which would keep this loop from being vectorised.
            exponent = max(log_densities[e, t] - peaks[t], _DEEPEST)
            doublings = np.int32(exponent * (1 / _LOG_2) - 0.5)
            rest, series = exponent - doublings * _LOG_2, 0.0
            for coefficient in _TAYLOR:
                series = series * rest + coefficient
            densities[e, t] = series * float_from_bits((np.int64(doublings) + 1023) << 52)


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
) -> float:
    """Filter once from each row of `before`, and return the smallest normaliser met.

    Each run fills its row of `normalizers` and of `last`. `filtered` keeps the final run, shifted
    down by one row to make room for `before`.
    """
    n_histories, n_states = incoming.shape
    smallest = 1.0
    for run in range(len(before)):
        for j in range(n_histories):
            filtered[0, j] = before[run, j]
        scale = 1.0
        for t in range(len(opens)):
            # The last row is rescaled only now, so that its division overlaps these sums.
            total = 0.0
            for j in range(n_histories):
                if opens[t]:
                    predicted = start[j]
                else:
                    predicted = 0.0
                    for k in range(n_states):
                        predicted += filtered[t, sources[j, k]] * incoming[j, k]
                    predicted *= scale
                joint = predicted * densities[emitters[j], t]
                filtered[t + 1, j] = joint
                total += joint
            for j in range(n_histories):
                filtered[t, j] *= scale
            normalizers[run, t] = total
            scale = 1.0 / total
            if total < smallest:
                smallest = total
        for j in range(n_histories):
            filtered[len(opens), j] *= scale
            last[run, j] = filtered[len(opens), j]
    return smallest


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
    """Turn `densities` into smoothed probabilities, and count openings and moves.

    `future` is the likelihood of the rows after the last, scaled to a filtered mean of one.
    """
    n_histories, n_states = outgoing.shape
    n_emitters = len(densities)
    evidence = np.empty(n_histories)
    for t in range(len(opens) - 1, -1, -1):
        scale = 1.0 / normalizers[t]
        for j in range(n_histories):
            evidence[j] = future[j] * (densities[emitters[j], t] * scale)
        for e in range(n_emitters):
            densities[e, t] = future[e] * filtered[t + 1, e]
        for j in range(n_emitters, n_histories):
            densities[emitters[j], t] += future[j] * filtered[t + 1, j]
        if opens[t]:
            for j in range(n_histories):
                openings[j] += future[j] * filtered[t + 1, j]
                future[j] = 1.0
            continue
        for i in range(n_histories):
            here, total = filtered[t, i], 0.0
            for k in range(n_states):
                flow = outgoing[i, k] * evidence[targets[i, k]]
                moves[i, k] += here * flow
                total += flow
            future[i] = total
