"""The fast path of online EM: one row's E-step and M-step in a single compiled call.

For one row, Python's overhead is most of the cost. This path handles a complete row that is neither
an outlier nor the first of its sequence, under Gaussian states with no lags and no tempering. There
it gives what `row_filter.step` and `em.maximize` give.
"""

import math
from typing import NamedTuple

import numpy as np

from tagm._chain.model import Chain, normalize_rows
from tagm._columns.statistics import outlier_scores
from tagm._compute.kernels import borrowing_kernel, kernel
from tagm._emissions.densities import NEGLIGIBLE_WEIGHT
from tagm._emissions.estimate import accept_unless_worse, set_up_lasso
from tagm._graphs.components import descend_components
from tagm._graphs.descent import SOLVED
from tagm._inference.model import Model, Statistics
from tagm._learning.em import LOOSE_TOLERANCE, MIN_COUNT
from tagm._learning.objective import Objective, pseudo_counts
from tagm._online.row_filter import filter_row
from tagm._types import Floats


class RowUpdate(NamedTuple):
    model: Model
    statistics: Statistics
    filtered: Floats  # (histories,)
    transition_counts: Floats  # (contexts, K): expected, for the step into this row
    log_density: float


def learn_row(
    model: Model,
    statistics: Statistics,
    objective: Objective,
    filtered: Floats,
    row: Floats,
    outlier_limits: Floats,
    min_rows: float,
    min_weight: float,
) -> RowUpdate | None:
    """The model after one more row, or None if the fast path does not apply. No argument changes.

    `filtered` is the previous row's probabilities. An emitter is refitted if it has `min_rows`
    rows, and its probability for this row exceeds `min_weight`.
    """
    shape, chain, emissions = model
    if objective.timescale != 1 or emissions.dof or emissions.means.shape[1] != len(row):
        return None
    initial_counts, transition_counts, moments, counts, log_likelihood = statistics
    emissions = emissions.copy()
    initial_probs = chain.initial_probs.copy()
    transition_matrix = chain.transition_matrix.copy()
    transition_counts, moments, counts = transition_counts.copy(), moments.copy(), counts.copy()
    filtered, row_transitions, log_density = _learn(
        row.reshape(1, -1).copy(), outlier_limits, filtered, initial_probs[None], transition_matrix,
        *emissions.arrays(), initial_counts, transition_counts, moments, counts,
        *pseudo_counts(objective.stickiness, shape), objective.penalties, objective.floor,
        (NEGLIGIBLE_WEIGHT, MIN_COUNT, LOOSE_TOLERANCE), min_rows, min_weight,
    )  # fmt: skip
    if math.isnan(log_density):
        return None
    model = Model(shape, Chain(initial_probs, transition_matrix, chain.n_emitters), emissions)
    statistics = Statistics(initial_counts, transition_counts, moments, counts, log_likelihood)
    return RowUpdate(model, statistics, filtered, row_transitions, log_density)


@kernel
def _learn(
    row: Floats,
    outlier_limits: Floats,
    before: Floats,
    initial_row: Floats,
    transition_matrix: Floats,
    means: Floats,
    precisions: Floats,
    covariances: Floats,
    forms: Floats,
    log_dets: Floats,
    initial_counts: Floats,
    transition_counts: Floats,
    moments: Floats,
    counts: Floats,
    initial_prior: float,
    transition_prior: Floats,
    penalties: Floats,
    floor: Floats,
    limits: tuple[float, float, float],
    min_rows: float,
    min_weight: float,
) -> tuple[Floats, Floats, float]:
    """Update in place, and return what `filter_row` does. A NaN log-density means it gave up."""
    (n_emitters, width), (negligible, min_count, tolerance) = means.shape, limits
    initial_probs = initial_row[0]
    centred, log_densities = np.empty((n_emitters, width + 1)), np.empty(n_emitters)
    for e in range(n_emitters):
        distance = _centre(row[0], means[e], forms[e], centred[e])
        log_densities[e] = 0.5 * (log_dets[e] - width * math.log(2 * math.pi) - distance)
    filtered, row_transitions, log_density = filter_row(
        initial_probs, transition_matrix, before, log_densities
    )
    if not (math.isfinite(log_density) and outlier_scores(row, means, outlier_limits)[0] <= 1):
        return filtered, row_transitions, math.nan

    unfinished = np.empty(width, np.int64)
    for e in range(n_emitters):
        weight = 0.0
        for history in range(e, len(filtered), n_emitters):
            weight += filtered[history]
        if weight <= negligible:
            continue
        counts[e] += weight
        for i in range(np.uint64(width + 1)):
            for j in range(np.uint64(width + 1)):
                moments[e, i, j] += weight * (centred[e, i] * centred[e, j])
        if weight > min_weight and counts[e] >= min_rows:
            sample, penalty, precision, covariance = set_up_lasso(
                moments[e], counts[e], penalties[e % len(penalties)], floor, means[e],
                precisions[e], covariances[e],
            )  # fmt: skip
            status = descend_components(
                sample, penalty, precision, covariance, tolerance, unfinished
            )
            if status != SOLVED:
                return filtered, row_transitions, math.nan
            log_dets[e] = accept_unless_worse(
                sample, penalty, width, precision, covariance,
                precisions[e], covariances[e], forms[e], log_dets[e],
            )  # fmt: skip

    for j in range(len(initial_probs)):
        initial_probs[j] = initial_counts[j] + initial_prior * (initial_probs[j] > 0.0)
    normalize_rows(initial_row)
    for i in range(len(transition_counts)):
        context_count = 0.0
        for k in range(transition_counts.shape[1]):
            transition_counts[i, k] += row_transitions[i, k]
            context_count += transition_counts[i, k]
        for k in range(transition_counts.shape[1] if context_count >= min_count else 0):
            prior = transition_prior[i, k] * (transition_matrix[i, k] > 0.0)
            transition_matrix[i, k] = transition_counts[i, k] + prior
    normalize_rows(transition_matrix)
    return filtered, row_transitions, log_density


@borrowing_kernel
def _centre(row: Floats, mean: Floats, form: Floats, centred: Floats) -> float:
    """Write `[row - mean, 1]`, and return the squared distance."""
    width, distance = np.uint64(len(row)), 0.0
    for i in range(width):
        centred[i], product = row[i] - mean[i], 0.0
        for j in range(i):
            product += form[i, j] * centred[j]
        distance += centred[i] * (2 * product + form[i, i] * centred[i])
    centred[width] = 1.0
    return distance
