"""The filter's step for a lone row, where the cost of a call is all that matters."""

import math

import numpy as np

from tagm._compute.kernels import kernel
from tagm._types import Floats


@kernel
def filter_row(
    start: Floats, transitions: Floats, before: Floats, log_densities: Floats
) -> tuple[Floats, Floats, float]:
    """The filtered histories, the chance of each move, and the log-density of the row.

    `before` is the last row's filtered histories, and is empty where a sequence begins.
    """
    n_histories, (n_contexts, n_states) = len(start), transitions.shape
    predicted, proba = np.empty(n_histories), np.empty(n_histories)
    for j in range(n_histories):
        predicted[j] = 0.0 if len(before) else start[j]
    for i in range(len(before)):
        for k in range(n_states):
            predicted[(i * n_states + k) % n_histories] += (
                before[i] * transitions[i % n_contexts, k]
            )

    peak, total = -math.inf, 0.0
    for j in range(n_histories):
        proba[j] = math.log(predicted[j]) + log_densities[j % len(log_densities)]
        peak = proba[j] if proba[j] > peak else peak
    for j in range(n_histories):
        proba[j] = math.exp(proba[j] - peak)
        total += proba[j]
    for j in range(n_histories):
        proba[j] /= total

    moves = np.zeros((n_contexts, n_states))
    for i in range(len(before)):
        for k in range(n_states):
            j, flow = (i * n_states + k) % n_histories, before[i] * transitions[i % n_contexts, k]
            if flow > 0.0:
                moves[i % n_contexts, k] += flow / predicted[j] * proba[j]
    return proba, moves, peak + math.log(total)
