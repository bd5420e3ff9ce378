"""The passes of `scaled`, for a first-order chain whose states fit in one vector.

The probabilities then stay in a register from row to row. The arguments are those of `scaled`,
whose tables have at least eight rows.
"""

import math

import numpy as np

from tagm._chain.scaled import AHEAD, MIN_PROBABILITY
from tagm._compute.kernels import kernel
from tagm._compute.lanes import (
    LANES,
    fma,
    load,
    load_first,
    multiply,
    prefetch,
    splat,
    store,
    times_matrix,
    total,
)
from tagm._types import Flags, Floats, Integers

_RESCALE_BELOW = 1e-60  # One more row cannot take a sum of this size down to a denormal.


@kernel
def forward_from_each(
    initial_probs: Floats,
    outgoing: Floats,
    n_states: int,
    _emitters: Integers,
    densities: Floats,
    is_start: Flags,
    joint: Floats,
    normalizers: Floats,
    proba: Floats,
) -> bool:
    """As in `scaled`, but rescaled only when the sum is tiny, so no row waits for a division."""
    is_accurate = True
    for run in range(len(proba)):
        running, scale = load_first(proba, run * n_states, n_states), 1.0
        store(joint, 0, running)
        for t in range(len(is_start)):
            at = t * n_states
            prefetch(densities, at + AHEAD)
            prefetch(joint, at + AHEAD)
            predicted = times_matrix(running, outgoing)
            if is_start[np.uint64(t)]:
                predicted, scale = load_first(initial_probs, 0, n_states), 1.0
            running = multiply(predicted, load(densities, at))
            store(joint, at + n_states, multiply(running, splat(scale)))
            mass = total(running)
            normalizers[np.uint64(run), np.uint64(t)] = mass * scale
            is_accurate &= mass * scale >= MIN_PROBABILITY
            scale = 1.0 / mass
            if mass < _RESCALE_BELOW:
                running, scale = multiply(running, splat(scale)), 1.0
        for j in range(n_states):
            proba[run, j] = (
                joint[len(is_start) * n_states + j] / normalizers[run, len(is_start) - 1]
            )
    return is_accurate


@kernel
def backward(
    incoming: Floats,
    n_states: int,
    _emitters: Integers,
    densities: Floats,
    is_start: Flags,
    joint: Floats,
    normalizers: Floats,
    after: Floats,
    smoothed: Floats,
    initial_counts: Floats,
    pair_sums: Floats,
) -> float:
    """As in `scaled`, with `after` as the incoming backward message."""
    beta, scale = load(after, 0), splat(1.0 / normalizers[len(is_start) - 1])
    product, log_total, posterior = 1.0, 0.0, np.empty(LANES)
    for t in range(len(is_start) - 1, -1, -1):
        row, at = np.uint64(t), t * n_states
        prefetch(densities, at - AHEAD)
        prefetch(joint, at - AHEAD)
        product *= normalizers[row]
        if product < 1e-200 or t == 0:  # Take one log for many rows, before the product underflows.
            log_total, product = log_total + math.log(product), 1.0
        store(posterior, 0, multiply(beta, multiply(load(joint, at + n_states), scale)))
        weighted_beta = multiply(beta, multiply(load(densities, at), scale))
        scale = splat(1.0 / normalizers[np.uint64(t - 1)] if t else 1.0)
        if is_start[row]:
            for i in range(n_states):
                smoothed[i, row], after[i] = posterior[i], 1.0
                initial_counts[i] += posterior[i]
            beta = load(after, 0)
            continue
        beta, weights = times_matrix(weighted_beta, incoming), multiply(weighted_beta, scale)
        for i in range(n_states):
            smoothed[np.uint64(i), row] = posterior[np.uint64(i)]
            source = splat(joint[np.uint64(at + i)])
            store(pair_sums, i * LANES, fma(source, weights, load(pair_sums, i * LANES)))
    return log_total
