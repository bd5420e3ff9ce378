"""The forward-backward algorithm on probabilities that are rescaled at each row.

The K histories that differ only in their newest state lie side by side and have the same K sources,
so each such group is worked on as vectors. Tables have their rows padded with zeros to whole
vectors. Per-row arrays are flat, row after row, with a vector of zeros to spare at the end.
`is_start` marks the rows that begin a sequence.
"""

import math

import numpy as np

from tagm._compute.kernels import borrowing_kernel, kernel
from tagm._compute.lanes import (
    LANES,
    float_from_bits,
    fma,
    load,
    load_first,
    multiply,
    prefetch,
    splat,
    store,
    total,
)
from tagm._types import Flags, Floats, Integers

# Densities are kept above exp(-300) of the row's best, far from denormals. That changes no result
# while no transition, and no row's normaliser, is below SMALLEST.
_MIN_LOG_DENSITY = -300.0
MIN_PROBABILITY = 1e-30

# The series of exp, for Horner's rule.
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_LOG_2 = math.log(2)
_BLOCK = 256  # Rows that stay in the first-level cache.
AHEAD = 256  # How many elements ahead to prefetch.


@kernel
def exponentiate(log_densities: Floats, densities: Floats, peaks: Floats) -> None:
    """`densities = exp(log_densities - peaks)`, transposed. `peaks` gets each row's maximum."""
    n_emitters, n_rows = log_densities.shape
    for start in range(0, n_rows, _BLOCK):
        first, stop = np.uint64(start), np.uint64(min(start + _BLOCK, n_rows))
        for t in range(first, stop):
            peaks[t] = log_densities[0, t]
        for e in range(1, n_emitters):
            for t in range(first, stop):
                peaks[t] = log_densities[e, t] if log_densities[e, t] > peaks[t] else peaks[t]
        for t in range(first, stop):
            for e in range(n_emitters):
                densities[np.uint64(np.int64(t) * n_emitters + e)] = log_densities[e, t] - peaks[t]
        for at in range(first * np.uint64(n_emitters), stop * np.uint64(n_emitters)):
            # The library's exp is a call, which would keep this loop from being vectorised.
            # So use exp(x) = 2^n exp(x - n log 2), and build 2^n from its bits.
            exponent = densities[at] if densities[at] > _MIN_LOG_DENSITY else _MIN_LOG_DENSITY
            doublings = np.int32(exponent * (1 / _LOG_2) - 0.5)
            rest, series = exponent - doublings * _LOG_2, 0.0
            for coefficient in _TAYLOR:
                series = series * rest + coefficient
            densities[at] = series * float_from_bits((np.int64(doublings) + 1023) << 52)
    store(densities, n_rows * n_emitters, splat(0.0))


@borrowing_kernel
def _forward(
    initial_probs: Floats,
    outgoing: Floats,
    n_states: int,
    emitters: Integers,
    densities: Floats,
    is_start: Flags,
    joint: Floats,
    normalizers: Floats,
) -> None:
    """The forward algorithm, from the probabilities in the first row of `joint`.

    Row t + 1 of `joint` becomes p(history, row t | earlier rows). It is left unnormalised so that
    the next step need not wait for a division.
    """
    n_histories, padded = len(emitters), outgoing.shape[1]
    n_groups, n_emitters, scale = n_histories // n_states, np.int64(emitters[-1]) + 1, 1.0
    for t in range(len(is_start)):
        sums, here = splat(0.0), t * n_histories
        prefetch(densities, t * n_emitters + AHEAD)
        prefetch(joint, here + AHEAD)
        for group in range(n_groups):
            for lane in range(0, n_states, LANES):
                j = group * n_states + lane
                weights = load(densities, t * n_emitters + np.int64(emitters[np.uint64(j)]))
                if is_start[t]:
                    predicted = load_first(initial_probs, j, n_states - lane)
                else:
                    predicted, weights = splat(0.0), multiply(weights, splat(scale))
                    for oldest in range(n_states):
                        i = oldest * n_groups + group
                        source = splat(joint[np.uint64(here + i)])
                        predicted = fma(source, load(outgoing, i * padded + lane), predicted)
                store(joint, here + n_histories + j, multiply(predicted, weights))
                sums = fma(predicted, weights, sums)
        normalizers[t] = normalizer = total(sums)
        scale = 1.0 / normalizer


@kernel
def forward_from_each(
    initial_probs: Floats,
    outgoing: Floats,
    n_states: int,
    emitters: Integers,
    densities: Floats,
    is_start: Flags,
    joint: Floats,
    normalizers: Floats,
    proba: Floats,
) -> bool:
    """Run the forward algorithm from each row of `proba`, which becomes that run's last row.

    Returns False if a normaliser was too small for scaling to be accurate.
    """
    (n_runs, n_histories), n_rows, is_accurate = proba.shape, len(is_start), True
    for run in range(n_runs):
        for j in range(n_histories):
            joint[j] = proba[run, j]
        _forward(
            initial_probs, outgoing, n_states, emitters, densities, is_start, joint,
            normalizers[run],
        )  # fmt: skip
        for j in range(n_histories):
            proba[run, j] = joint[n_rows * n_histories + j] / normalizers[run, n_rows - 1]
        for t in range(n_rows):
            is_accurate &= normalizers[run, t] >= MIN_PROBABILITY
    return is_accurate


@kernel
def backward(
    incoming: Floats,
    n_states: int,
    emitters: Integers,
    densities: Floats,
    is_start: Flags,
    joint: Floats,
    normalizers: Floats,
    beta: Floats,
    smoothed: Floats,
    initial_counts: Floats,
    pair_sums: Floats,
) -> float:
    """The backward pass. Returns the sum of the logs of the normalisers.

    It fills `smoothed`, of shape (emitters, rows), and adds to `initial_counts` and `pair_sums`.
    Multiplied by the transition probabilities, `pair_sums` gives the expected transition counts.

    `beta` is the incoming backward message, scaled so that `beta @ filtered` is 1 at the last row.
    """
    n_histories, padded = len(emitters), incoming.shape[1]
    n_groups, n_emitters = n_histories // n_states, len(smoothed)
    weighted_beta, reached = np.empty(n_histories + LANES), np.empty(LANES)
    scale, product, log_total = 1.0 / normalizers[len(is_start) - 1], 1.0, 0.0
    for t in range(len(is_start) - 1, -1, -1):
        row, here, after = np.uint64(t), t * n_histories, (t + 1) * n_histories
        prefetch(densities, t * n_emitters - AHEAD)
        prefetch(joint, here - AHEAD)
        product *= normalizers[row]
        if product < 1e-200 or t == 0:  # Take one log for many rows, before the product underflows.
            log_total, product = log_total + math.log(product), 1.0
        for e in range(n_emitters):
            smoothed[e, row] = beta[e] * joint[np.uint64(after + e)] * scale
        for j in range(n_emitters, n_histories):
            smoothed[emitters[j], row] += beta[j] * joint[np.uint64(after + j)] * scale
        earlier_scale = 1.0 / normalizers[np.uint64(t - 1)] if t else 1.0
        if is_start[row]:
            for j in range(n_histories):
                initial_counts[j] += beta[j] * joint[after + j] * scale
                beta[j] = 1.0
            scale = earlier_scale
            continue

        for group in range(n_groups):
            for lane in range(0, n_states, LANES):
                j = group * n_states + lane
                weights = load(densities, t * n_emitters + np.int64(emitters[np.uint64(j)]))
                weights = multiply(load(beta, j), multiply(weights, splat(scale)))
                store(weighted_beta, j, weights)
                weights = multiply(weights, splat(earlier_scale))
                for oldest in range(n_states):
                    i = oldest * n_groups + group
                    source, at = splat(joint[np.uint64(here + i)]), i * padded + lane
                    store(pair_sums, at, fma(source, weights, load(pair_sums, at)))
        for group in range(n_groups):
            for lane in range(0, n_states, LANES):
                sums = splat(0.0)
                for j in range(group * n_states, (group + 1) * n_states):
                    weight = splat(weighted_beta[np.uint64(j)])
                    sums = fma(weight, load(incoming, j * padded + lane), sums)
                if n_groups == 1:
                    store(beta, lane, sums)
                    continue
                store(reached, 0, sums)
                for oldest in range(lane, min(lane + LANES, n_states)):
                    beta[oldest * n_groups + group] = reached[oldest - lane]
        scale = earlier_scale
    return log_total
