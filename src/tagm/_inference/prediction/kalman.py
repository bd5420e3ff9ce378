"""The filter of a switching autoregression, whose past may have gaps.

A missing cell stays in the past as a Gaussian, which later rows update as in a Kalman filter.
After each row, the states' Gaussians are collapsed into one with their mean and covariance: the
generalised pseudo-Bayes filter of order 1. With no gap in the past, it is the forward algorithm.
"""

import math

import numpy as np

from tagm._compute.cholesky import combine, scale_row
from tagm._compute.kernels import as_int64, borrowing_kernel, kernel
from tagm._compute.lanes import LANES, fma, load_first, splat, store, store_first, total
from tagm._emissions.distances import MAX_DISTANCE
from tagm._inference.prediction.kalman_gaps import (
    collapse_states,
    condition_on_observed,
    sort_cells,
)
from tagm._inference.prediction.volatility import is_spike, update_volatility
from tagm._types import Flags, Floats


@kernel
def filter_rows(
    rows: Floats,
    is_start: Flags,
    chain: tuple[Floats, ...],
    states: tuple[Floats, ...],
    dof: float,
    rate: float,
    spike_limits: Floats,
    belief: tuple[Floats, ...],
    log_densities: Floats,
    filtered: Floats,
    pasts: Floats,
    volatilities: Floats,
) -> None:
    """Filter the rows, updating `belief` in place.

    `belief` holds the fields of a `predictor.Belief`, and the last four arrays receive those of a
    `predictor.Trace`, unless empty. A `dof` of 0 means Gaussian errors. `rate` is how fast the
    variance factors follow the errors.
    """
    initial_probs, transition_matrix = chain
    # `slopes` is (past + 1, emitters * variables), with the intercepts as its last row.
    slopes, scatters, precisions, log_dets, past_means, past_covariances = states
    proba, past, uncertainty, volatility, after_spike = belief
    (n_emitters, d), size = volatility.shape, len(past)
    cells, origin = n_emitters * d, as_int64(0)
    factors = np.empty(cells)
    scale_row(volatility, origin, cells, 1.0, factors, origin)
    # Like `factors`, these are flat (emitters * variables), plus one vector of padding.
    expected, scores, scales = np.empty(cells + 8), np.empty(cells + 8), np.empty(cells + 8)
    variances, repeated = np.empty(cells + 8), np.empty(cells + 8)
    predicted = np.empty(len(initial_probs))
    weights = np.empty(n_emitters)
    scratch = np.empty(d + size)
    order, indices = np.empty(d + size, np.int64), np.empty(d + size, np.int64)
    joint, pivots = np.empty((n_emitters * (d + size), d + size + 1)), np.empty(d)
    for a in range(d + size):
        indices[a] = a
    for i in range(cells):
        variances[i] = scatters[i // d, i % d, i % d]

    n_unknown, constant, last_n_observed = as_int64(1), 0.0, -1
    for t in range(len(rows)):
        row, starts_here = rows[t], is_start[t]
        n_observed, n_unknown = sort_cells(row, uncertainty, starts_here, n_unknown > 0, order)
        scale_row(slopes, size * cells, cells, 1.0, expected, origin)
        if starts_here:
            for i in range(cells):
                factors[i] = 1.0
                for a in range(size):
                    expected[i] += past_means[i // d, a] * slopes[a, i]
        else:
            combine(slopes, indices, past, size, origin, cells, expected, origin, 1.0)
        if n_observed != last_n_observed:
            constant, last_n_observed = _log_normalizer(n_observed, dof), n_observed

        _standardize(row, expected, factors, repeated, scales, scores)
        for e in range(n_emitters):
            if n_unknown:
                distance, log_det = condition_on_observed(
                    row, expected, slopes, e * d, scatters[e], scales,
                    past_covariances[e] if starts_here else uncertainty, order, n_observed,
                    n_observed + n_unknown, joint[e * (d + size) :], scores, indices, scratch,
                    pivots,
                )  # fmt: skip
            else:
                distance, log_det = _complete_distance(scores, precisions, factors, e)
                log_det += log_dets[e]
            distance = distance if abs(distance) < MAX_DISTANCE else MAX_DISTANCE
            exponent = (dof + n_observed) * math.log1p(distance / dof) if dof else distance
            weights[e] = constant + 0.5 * (log_det - exponent)
        _predict(initial_probs, transition_matrix, proba, starts_here, predicted)
        log_densities[t], best = _update(predicted, weights, proba)

        spike = is_spike(row, expected, past_means, best, spike_limits, starts_here, after_spike)
        if rate:
            for i in range(np.uint64(0 if n_unknown else cells)):
                scores[i] *= scores[i] / variances[i]
            update_volatility(factors, scores, weights, dof, rate, spike, repeated)
        # Shift the past back by one row, and put this row, or its forecast if a spike, in front.
        for a in range((size - d - 1) // LANES * LANES, -1, -LANES):
            store_first(past, a + d, size - d - a, load_first(past, a, size - d - a))
        for i in range(d if size else 0):
            past[i] = expected[best * d + i] if spike else row[i]
        if n_unknown and size:
            collapse_states(
                joint, weights, order, n_observed, n_observed + n_unknown, expected, past_means,
                starts_here, spike, past, uncertainty,
            )  # fmt: skip
        scale_row(proba, origin, len(proba) * (len(filtered) > 0), 1.0, filtered, t * len(proba))
        scale_row(past, origin, size * (len(pasts) > 0), 1.0, pasts, t * size)
        scale_row(factors, origin, cells * (len(volatilities) > 0), 1.0, volatilities, t * cells)
    scale_row(factors, origin, cells, 1.0, volatility, origin)


@borrowing_kernel
def _log_normalizer(n_observed: int, dof: float) -> float:
    """The log normalising constant of a standard Gaussian or Student-t in this many dimensions."""
    if not dof:
        return -0.5 * n_observed * math.log(2 * math.pi)
    gammas = math.lgamma(0.5 * (dof + n_observed)) - math.lgamma(0.5 * dof)
    return gammas - 0.5 * n_observed * math.log(dof * math.pi)


@borrowing_kernel
def _standardize(
    row: Floats, expected: Floats, factors: Floats, repeated: Floats, scales: Floats, scores: Floats
) -> None:
    """`scores = (row - expected) / sqrt(factors)`, for every emitter and variable."""
    d = len(row)
    for first in range(0, len(factors), d):
        for i in range(0, d, LANES):
            store(repeated, first + i, load_first(row, i, d - i))
    for k in range(np.uint64(len(factors))):
        scales[k] = math.sqrt(factors[k])
        scores[k] = (repeated[k] - expected[k]) / scales[k]


@borrowing_kernel
def _complete_distance(
    scores: Floats, precisions: Floats, factors: Floats, e: int
) -> tuple[float, float]:
    """A complete row's squared distance under one emitter, and `-sum(log(factors))`."""
    d = precisions.shape[1]
    first, sums, log_det, product = e * d, splat(0.0), 0.0, 1.0
    for j in range(0, d, LANES):
        product_row = splat(0.0)
        for i in range(first, first + d):
            entries = load_first(precisions, i * d + j, d - j)
            product_row = fma(splat(scores[np.uint64(i)]), entries, product_row)
        sums = fma(product_row, load_first(scores, first + j, d - j), sums)
    for k in range(np.uint64(first), np.uint64(first + d)):
        product *= factors[k]
        if not 1e-100 < product < 1e100:
            log_det, product = log_det - math.log(product), 1.0
    return total(sums), log_det - math.log(product)


@borrowing_kernel
def _predict(
    initial_probs: Floats, transition_matrix: Floats, proba: Floats, is_start: bool, out: Floats
) -> None:
    """The prediction step: the probability of each history before the row is seen."""
    (n_contexts, n_states), context, target = transition_matrix.shape, 0, 0
    for j in range(np.uint64(len(initial_probs))):
        out[j] = initial_probs[j] if is_start else 0.0
    for i in range(np.uint64(0 if is_start else len(initial_probs))):
        for k in range(n_states):
            out[np.uint64(target + k)] += (
                proba[i] * transition_matrix[np.uint64(context), np.uint64(k)]
            )
        context = context + 1 if context + 1 < n_contexts else 0
        target = target + n_states if target + n_states < len(initial_probs) else 0


@borrowing_kernel
def _update(predicted: Floats, weights: Floats, proba: Floats) -> tuple[float, int]:
    """Bayes' rule. `weights` turns from the emitters' log-densities into their probabilities.

    Returns the row's log-density and the most probable emitter.
    """
    n_emitters, peak, mass, best = len(weights), -math.inf, 0.0, 0
    for first in range(0, len(proba), n_emitters):
        for e in range(n_emitters):
            if predicted[first + e] > 0.0 and weights[e] > peak:
                peak = weights[e]
    for e in range(n_emitters):
        density, weight = math.exp(weights[e] - peak) if weights[e] < peak else 1.0, 0.0
        for j in range(e, len(proba), n_emitters):
            proba[j] = predicted[j] * density
            weight += proba[j]
        weights[e], mass = weight, mass + weight
        best = e if weight > weights[best] else best
    for j in range(len(proba)):
        proba[j] /= mass
    for e in range(n_emitters):
        weights[e] /= mass
    return peak + math.log(mass), best
