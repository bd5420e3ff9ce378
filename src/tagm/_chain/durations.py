"""Viterbi's algorithm with a minimum duration for each stay in a state.

Only stays that are already long enough are tracked. A new one enters `duration` rows after its
switch, with the log-densities of those rows taken from running sums, so the cost of a row does not
depend on the duration. A sequence's first and last stays are censored, so may be shorter.
"""

import math

import numpy as np

from tagm._chain.model import Chain
from tagm._chain.passes import log
from tagm._compute.kernels import inner_kernel, kernel
from tagm._types import Floats, Integers


def decode_long_stays(
    chain: Chain, densities: Floats, lengths: Integers, duration: int
) -> Integers:
    """The most probable path whose stays last at least `duration` rows.

    `densities` holds finite log-densities, of shape (rows, emitters).
    """
    path, first = np.empty(len(densities), np.uint8), 0
    initial_probs, outgoing = log(chain.initial_probs), log(chain.outgoing)
    for stop in np.cumsum(lengths).tolist():
        sums = np.zeros((stop - first + 1, densities.shape[1]))
        np.cumsum(densities[first:stop], axis=0, out=sums[1:])
        _decode(initial_probs, outgoing, sums, min(duration, stop - first), path[first:stop])
        first = stop
    return path


@kernel
def _decode(
    initial_probs: Floats, outgoing: Floats, sums: Floats, duration: int, path: Integers
) -> None:
    """`sums[t]` adds up the log-densities of the rows before t."""
    (n_histories, n_states), n_rows = outgoing.shape, len(path)
    best = np.empty((duration + 1, n_histories))  # A ring over the latest rows.
    sources = np.empty((n_rows, n_histories), np.int32)
    for i in range(n_histories):
        best[0, i] = initial_probs[i] + sums[1, i % sums.shape[1]]
    for t in range(1, n_rows):
        now = t % len(best)
        for j in range(n_histories):
            best[now, j], sources[t, j] = -math.inf, j
        for i in range(n_histories):
            for k in range(n_states):
                length = 1 if k == i % n_states else duration
                if length <= t:
                    gain, j = _stay(outgoing, sums, i, k, t + 1 - length, t + 1)
                    score = best[(t - length) % len(best), i] + gain
                    if score > best[now, j]:
                        best[now, j], sources[t, j] = score, i

    highest, last, history, state = -math.inf, n_rows - 1, 0, 0
    for t in range(n_rows - 1, n_rows - 1 - duration, -1):  # Where the last long stay ends.
        for i in range(n_histories):
            for k in range(n_states):
                score = best[t % len(best), i] + _stay(outgoing, sums, i, k, t + 1, n_rows)[0]
                if score > highest:
                    highest, last, history, state = score, t, i, k
    for t in range(last + 1, n_rows):
        path[t] = state
    while last >= 0:
        source = sources[last, history] if last else history
        length = 1 if source % n_states == history % n_states else min(duration, last + 1)
        for t in range(last + 1 - length, last + 1):
            path[t] = history % n_states
        last, history = last - length, source


@inner_kernel
def _stay(
    outgoing: Floats, sums: Floats, history: int, state: int, first: int, stop: int
) -> tuple[float, int]:
    """The log-probability of holding a state from `first` to `stop`, and the history after it."""
    (n_histories, n_states), total = outgoing.shape, 0.0
    while first < stop:
        following = (history * n_states + state) % n_histories
        end = stop if following == history else first + 1  # From here on, the history repeats.
        emitter = following % sums.shape[1]
        total += (
            (end - first) * outgoing[history, state] + sums[end, emitter] - sums[first, emitter]
        )
        history, first = following, end
    return total, history
