"""One step of the forward algorithm, in one call, for streams."""

import math

import numpy as np

from tagm._compute.kernels import kernel
from tagm._types import Floats


@kernel
def filter_row(
    initial_probs: Floats, transition_matrix: Floats, before: Floats, log_densities: Floats
) -> tuple[Floats, Floats, float]:
    """The filtered probabilities, the expected transition counts, and the row's log-density.

    `before` is the previous row's filtered probabilities, and is empty where a sequence begins.
    """
    n_histories, (n_contexts, n_states) = len(initial_probs), transition_matrix.shape
    predicted, proba = np.empty(n_histories), np.empty(n_histories)
    for j in range(n_histories):
        predicted[j] = 0.0 if len(before) else initial_probs[j]
    for i in range(len(before)):
        for k in range(n_states):
            predicted[(i * n_states + k) % n_histories] += (
                before[i] * transition_matrix[i % n_contexts, k]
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

    transition_counts = np.zeros((n_contexts, n_states))
    for i in range(len(before)):
        for k in range(n_states):
            j = (i * n_states + k) % n_histories
            flow = before[i] * transition_matrix[i % n_contexts, k]
            if flow > 0.0:
                transition_counts[i % n_contexts, k] += flow / predicted[j] * proba[j]
    return proba, transition_counts, peak + math.log(total)
