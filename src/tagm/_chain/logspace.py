"""The forward-backward algorithm on logarithms: slower than `scaled`, but it never underflows.

With maxima in place of sums, the same forward pass is Viterbi's. All probabilities that are passed
in are logs; the expected counts and smoothed probabilities that come out are not. `densities` has
shape (emitters, rows).
"""

import math

import numpy as np

from tagm._compute.kernels import borrowing_kernel, kernel
from tagm._types import Flags, Floats, Integers


@kernel
def forward(
    initial_probs: Floats,
    incoming: Floats,
    sources: Integers,
    emitters: Integers,
    densities: Floats,
    is_start: Flags,
    before: Floats,
    filtered: Floats,
    normalizers: Floats,
    last: Floats,
    viterbi: bool,
) -> None:
    """The forward algorithm or, with `viterbi`, its max-product form.

    It runs once from each starting distribution in `before`, of shape (runs, histories), and fills
    that run's row of `normalizers` and `last`. `filtered`, of shape (rows + 1, histories), keeps
    the final run, with the starting distribution as its first row.
    """
    n_histories, n_states = incoming.shape
    for run in range(len(before)):
        for j in range(n_histories):
            filtered[0, j] = before[run, j]
        for t in range(len(is_start)):
            total = -math.inf
            for j in range(n_histories):
                predicted = initial_probs[j]
                if not is_start[t]:
                    predicted = -math.inf
                    for k in range(n_states):
                        path = filtered[t, sources[j, k]] + incoming[j, k]
                        predicted = max(predicted, path) if viterbi else _log_add(predicted, path)
                joint = predicted + densities[emitters[j], t]
                filtered[t + 1, j] = joint
                total = max(total, joint) if viterbi else _log_add(total, joint)
            for j in range(n_histories):
                filtered[t + 1, j] -= total
            normalizers[run, t] = total
        for j in range(n_histories):
            last[run, j] = filtered[len(is_start), j]


@kernel
def backward(
    outgoing: Floats,
    targets: Integers,
    emitters: Integers,
    is_start: Flags,
    filtered: Floats,
    normalizers: Floats,
    log_beta: Floats,
    densities: Floats,
    initial_counts: Floats,
    transition_counts: Floats,
) -> None:
    """Overwrite `densities` with the smoothed probabilities, and add to the expected counts."""
    n_histories, n_states = outgoing.shape
    weighted_beta = np.empty(n_histories)
    for t in range(len(is_start) - 1, -1, -1):
        # An outlier's logs are so large that rounding shows, so each row is normalised again.
        log_total = -math.inf
        for j in range(n_histories):
            log_total = _log_add(log_total, log_beta[j] + filtered[t + 1, j])
        for j in range(n_histories):
            log_ratio = densities[emitters[j], t] - normalizers[t]
            weighted_beta[j] = (log_beta[j] - log_total) + log_ratio
        for e in range(len(densities)):
            densities[e, t] = 0.0
        for j in range(n_histories):
            smoothed = math.exp(log_beta[j] + filtered[t + 1, j] - log_total)
            densities[emitters[j], t] += smoothed
            if is_start[t]:
                initial_counts[j], log_beta[j] = initial_counts[j] + smoothed, 0.0
                continue
            log_beta[j] = -math.inf
            for k in range(n_states):
                onward = outgoing[j, k] + weighted_beta[targets[j, k]]
                transition_counts[j, k] += math.exp(min(filtered[t, j] + onward, 0.0))
                log_beta[j] = _log_add(log_beta[j], onward)


@kernel
def backtrack(
    incoming: Floats, sources: Integers, is_start: Flags, best: Floats, history: int, path: Integers
) -> None:
    """Follow the best path back from `history` at the last row, writing its states."""
    n_histories, n_states = incoming.shape
    for t in range(len(is_start) - 1, -1, -1):
        path[t] = history % n_states
        highest, previous = -math.inf, 0
        if is_start[t]:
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
def _log_add(one: float, other: float) -> float:
    """`log(exp(one) + exp(other))`. A term under exp(-40) of the other is lost in rounding."""
    high, low = max(one, other), min(one, other)
    return high + math.log1p(math.exp(low - high)) if low - high > -40.0 else high
