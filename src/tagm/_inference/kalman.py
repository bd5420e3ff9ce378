"""The filter of a switching autoregression, whose past may have gaps.

A missing cell stays in the past as a Gaussian, which later rows sharpen as in a Kalman filter.
After each row, the states' Gaussians are pooled into one with their mean and covariance: the
generalised pseudo-Bayes filter of order 1. With no gap in the past, it is the forward algorithm.
"""

import math

import numpy as np

from tagm._compute.cholesky import combine, dot, scale_row
from tagm._compute.kernels import borrowing_kernel, kernel, variable
from tagm._compute.lanes import LANES, fma, load_first, splat, store, store_first, total
from tagm._types import Flags, Floats, Integers

REVERSION = 0.1  # How fast a variance factor returns to 1, as a share of how fast it moves.
_FARTHEST = 1e300
_ROUNDING = 1e-13


@kernel
def filter_rows(
    rows: Floats,
    opens: Flags,
    chain: tuple[Floats, ...],
    states: tuple[Floats, ...],
    dof: float,
    rate: float,
    spike_limits: Floats,
    belief: tuple[Floats, ...],
    log_densities: Floats,
    filtered: Floats,
    pasts: Floats,
) -> None:
    """Move `belief` on in place, and record each row in the last three arrays, unless empty."""
    start, transitions = chain
    # `slopes` is (past + 1, emitters * variables), with the intercepts as its last row.
    slopes, scatters, precisions, log_dets, past_means, past_covariances = states
    proba, past, uncertainty, volatility, after_spike = belief
    (n_emitters, d), size = volatility.shape, len(past)
    cells, origin = n_emitters * d, variable(0)
    factors = np.empty(cells)
    scale_row(volatility, origin, cells, 1.0, factors, origin)
    # These too have an entry for each emitter and variable, and a vector to spare.
    expected, scores, scales = np.empty(cells + 8), np.empty(cells + 8), np.empty(cells + 8)
    variances, repeated = np.empty(cells + 8), np.empty(cells + 8)
    predicted, weights, scratch = np.empty(len(start)), np.empty(n_emitters), np.empty(d + size)
    order, counting = np.empty(d + size, np.int64), np.empty(d + size, np.int64)
    joint, pivots = np.empty((n_emitters * (d + size), d + size + 1)), np.empty(d)
    for a in range(d + size):
        counting[a] = a
    for i in range(cells):
        variances[i] = scatters[i // d, i % d, i % d]

    n_unknown, constant, counted = variable(1), 0.0, -1
    for t in range(len(rows)):
        row, opening = rows[t], opens[t]
        n_seen, n_unknown = _sort_cells(row, uncertainty, opening, n_unknown > 0, order)
        scale_row(slopes, size * cells, cells, 1.0, expected, origin)
        if opening:
            for i in range(cells):
                factors[i] = 1.0
                for a in range(size):
                    expected[i] += past_means[i // d, a] * slopes[a, i]
        else:
            combine(slopes, counting, past, size, origin, cells, expected, origin, 1.0)
        if n_seen != counted:
            constant, counted = _log_normalizer(n_seen, dof), n_seen

        _standardize(row, expected, factors, repeated, scales, scores)
        for e in range(n_emitters):
            if n_unknown:
                distance, log_det = _condition(
                    row, expected, slopes, e * d, scatters[e], scales,
                    past_covariances[e] if opening else uncertainty, order, n_seen,
                    n_seen + n_unknown, joint[e * (d + size) :], scores, counting, scratch, pivots,
                )  # fmt: skip
            else:
                distance, log_det = _measure(scores, precisions, factors, e)
                log_det += log_dets[e]
            distance = distance if abs(distance) < _FARTHEST else _FARTHEST
            fall = (dof + n_seen) * math.log1p(distance / dof) if dof else distance
            weights[e] = constant + 0.5 * (log_det - fall)
        _predict(start, transitions, proba, opening, predicted)
        log_densities[t], best = _update(predicted, weights, proba)

        spike = _is_spike(row, expected, past_means, best, spike_limits, opening, after_spike)
        if rate:
            for i in range(np.uint64(0 if n_unknown else cells)):
                scores[i] *= scores[i] / variances[i]
            _follow_errors(factors, scores, weights, dof, rate, spike, repeated)
        for a in range((size - d - 1) // LANES * LANES, -1, -LANES):
            store_first(past, a + d, size - d - a, load_first(past, a, size - d - a))
        for i in range(d if size else 0):
            past[i] = expected[best * d + i] if spike else row[i]
        if n_unknown and size:
            _pool(
                joint, weights, order, n_seen, n_seen + n_unknown, expected, past_means,
                opening, spike, past, uncertainty,
            )  # fmt: skip
        scale_row(proba, origin, len(proba) * (len(filtered) > 0), 1.0, filtered, t * len(proba))
        scale_row(past, origin, size * (len(pasts) > 0), 1.0, pasts, t * size)
    scale_row(factors, origin, cells, 1.0, volatility, origin)


@borrowing_kernel
def _sort_cells(
    row: Floats, uncertainty: Floats, opens: bool, uncertain: bool, order: Integers
) -> tuple[int, int]:
    """List the row's seen cells, then the unknown cells of `[row, past]`. Returns the counts."""
    d, count = len(row), 0
    for i in range(np.uint64(d)):
        order[np.uint64(count)] = i
        count += row[i] == row[i]
    n_seen = count
    for k in range(d + len(uncertainty) if n_seen < d or opens or uncertain else 0):
        if math.isnan(row[k]) if k < d else opens or uncertainty[k - d, k - d] > 0.0:
            order[count] = k
            count += 1
    return n_seen, count - n_seen


@borrowing_kernel
def _log_normalizer(n_seen: int, dof: float) -> float:
    if not dof:
        return -0.5 * n_seen * math.log(2 * math.pi)
    gammas = math.lgamma(0.5 * (dof + n_seen)) - math.lgamma(0.5 * dof)
    return gammas - 0.5 * n_seen * math.log(dof * math.pi)


@borrowing_kernel
def _standardize(
    row: Floats, expected: Floats, factors: Floats, repeated: Floats, scales: Floats, scores: Floats
) -> None:
    """Each emitter's errors, over the roots of its variance factors."""
    d = len(row)
    for first in range(0, len(factors), d):
        for i in range(0, d, LANES):
            store(repeated, first + i, load_first(row, i, d - i))
    for k in range(np.uint64(len(factors))):
        scales[k] = math.sqrt(factors[k])
        scores[k] = (repeated[k] - expected[k]) / scales[k]


@borrowing_kernel
def _measure(scores: Floats, precisions: Floats, factors: Floats, e: int) -> tuple[float, float]:
    """A whole row's squared distance under one emitter, and minus the log of its factors."""
    d = precisions.shape[1]
    first, sums, log_det, product = e * d, splat(0.0), 0.0, 1.0
    for j in range(0, d, LANES):
        pull = splat(0.0)
        for i in range(first, first + d):
            entries = load_first(precisions, i * d + j, d - j)
            pull = fma(splat(scores[np.uint64(i)]), entries, pull)
        sums = fma(pull, load_first(scores, first + j, d - j), sums)
    for k in range(np.uint64(first), np.uint64(first + d)):
        product *= factors[k]
        if not 1e-100 < product < 1e100:
            log_det, product = log_det - math.log(product), 1.0
    return total(sums), log_det - math.log(product)


@borrowing_kernel
def _condition(
    row: Floats,
    expected: Floats,
    slopes: Floats,
    first: int,
    scatter: Floats,
    scales: Floats,
    uncertainty: Floats,
    order: Integers,
    n_seen: int,
    count: int,
    joint: Floats,
    scores: Floats,
    counting: Integers,
    scratch: Floats,
    pivots: Floats,
) -> tuple[float, float]:
    """The squared distance of the seen cells under one state, and their precision's log-det.

    `joint` becomes the covariance of the listed cells, with their residuals as one more column.
    Eliminating the seen cells leaves the unknown cells' conditional covariance in its upper
    triangle, and minus the shift of their mean in that column.
    """
    d, stride = len(row), joint.shape[1]
    own, listed = np.uint64(d), np.uint64(count)
    for a in range(own, listed):
        for b in range(own, listed):
            joint[a, b] = uncertainty[np.uint64(order[a] - d), np.uint64(order[b] - d)]
        joint[a, listed] = 0.0
    for i in range(d):
        cell, n_past = order[i], count - d
        for b in range(own, listed):
            scratch[b - own] = slopes[np.uint64(order[b] - d), np.uint64(first + cell)]
        combine(joint, counting[d:], scratch, n_past, d, count, joint, i * stride, 0.0)
        for j in range(i + 1):
            shared = dot(joint, j * stride + d, scratch, variable(0), n_past)
            other = order[j]
            joint[j, i] = (
                scatter[other, cell] * scales[first + other] * scales[first + cell] + shared
            )
        residual = row[cell] - expected[first + cell]
        joint[i, count] = residual if i < n_seen else 0.0
        scores[first + cell] = residual * residual / joint[i, i]

    distance = log_det = 0.0
    for k in range(count):
        above = k if k < n_seen else n_seen
        for a in range(np.uint64(above)):
            scratch[a] = -joint[a, np.uint64(k)] / pivots[a]
        combine(joint, counting, scratch, above, k, count + 1, joint, k * stride, 1.0)
        if k < n_seen:
            least = _ROUNDING * scatter[order[k], order[k]]
            pivots[k] = least if least > joint[k, k] else joint[k, k]
            distance += joint[k, count] * joint[k, count] / pivots[k]
            log_det -= math.log(pivots[k])
    return distance, log_det


@borrowing_kernel
def _predict(start: Floats, transitions: Floats, proba: Floats, opens: bool, out: Floats) -> None:
    """The chance of each history before the row is seen."""
    (n_contexts, n_states), context, target = transitions.shape, 0, 0
    for j in range(np.uint64(len(start))):
        out[j] = start[j] if opens else 0.0
    for i in range(np.uint64(0 if opens else len(start))):
        for k in range(n_states):
            out[np.uint64(target + k)] += proba[i] * transitions[np.uint64(context), np.uint64(k)]
        context = context + 1 if context + 1 < n_contexts else 0
        target = target + n_states if target + n_states < len(start) else 0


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


@borrowing_kernel
def _is_spike(
    row: Floats,
    expected: Floats,
    past_means: Floats,
    best: int,
    limits: Floats,
    opens: bool,
    countdown: Floats,
) -> bool:
    """Whether the row is far from both its forecast and its state's level, and is alone in that."""
    d, size, spike = len(row), past_means.shape[1], False
    for i in range(d):
        if abs(row[i] - expected[best * d + i]) > limits[i]:
            spike |= size == 0 or abs(row[i] - past_means[best, i]) > limits[i]
    # Another such row so soon is a change of level, which must not be kept out of the past.
    lone = not (countdown[0] or opens)
    countdown[0] = size // d + 1.0 if spike else countdown[0] - (countdown[0] > 0.0)
    return spike and lone


@borrowing_kernel
def _follow_errors(
    factors: Floats,
    squares: Floats,
    weights: Floats,
    dof: float,
    rate: float,
    spike: bool,
    repeated: Floats,
) -> None:
    """Harvey's Beta-t-GARCH: each variance factor moves by the score of a Student-t's scale."""
    d = len(factors) // len(weights)
    for e in range(len(weights)):
        for i in range(0, d, LANES):
            store(repeated, e * d + i, splat(0.0 if spike else weights[np.uint64(e)]))
    for k in range(np.uint64(len(factors))):
        factor, square = factors[k], squares[k]
        score = (dof + 1) * square / (dof + square) if dof else square if square < 100 else 100.0
        factor += factor * rate * repeated[k] * (score - 1) if square < _FARTHEST else 0.0
        factors[k] = factor + REVERSION * rate * (1 - factor)


@borrowing_kernel
def _pool(
    joint: Floats,
    weights: Floats,
    order: Integers,
    n_seen: int,
    count: int,
    expected: Floats,
    past_means: Floats,
    opens: bool,
    spike: bool,
    past: Floats,
    uncertainty: Floats,
) -> None:
    """Write the mean and covariance, over states, of the unknown cells that stay in the past."""
    size, step = len(past), joint.shape[1] - 1
    d = step - size
    for b in range(0, size * size, LANES):
        store_first(uncertainty, b, size * size - b, splat(0.0))
    for a in range(n_seen, count):
        cell, mean = order[a], 0.0
        if cell >= size:
            break
        for e in range(len(weights)):
            prior = past_means[e, cell - d] if opens and cell >= d else past[cell]
            prior = expected[e * d + cell] if cell < d else prior
            joint[e * step + a, count] = prior if spike else prior - joint[e * step + a, count]
            mean += weights[e] * joint[e * step + a, count]
        past[cell] = mean
        for k in range(n_seen, a + 1):
            pooled, other, last = 0.0, order[k], np.uint64(count)
            for e in range(len(weights)):
                here, there = np.uint64(e * step + a), np.uint64(e * step + k)
                apart = (joint[here, last] - mean) * (joint[there, last] - past[other])
                pooled += weights[np.uint64(e)] * (joint[there, np.uint64(a)] + apart)
            uncertainty[cell, other] = uncertainty[other, cell] = pooled
