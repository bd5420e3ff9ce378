"""The filter of a switching autoregression, whose past may have gaps.

A missing cell stays in the past as a Gaussian, which later rows sharpen as in a Kalman filter.
After each row, the states' Gaussians are pooled into one with their mean and covariance: the
generalised pseudo-Bayes filter of order 1. With no gap in the past, it is the forward algorithm.
"""

import math

import numpy as np

from tagm._compute.kernels import inner_kernel, kernel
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
    (n_emitters, d), size, n_states = volatility.shape, len(past), transitions.shape[1]
    expected, scores = np.empty(n_emitters * d), np.empty(n_emitters * d)
    predicted, weights, newest = np.empty(len(start)), np.empty(n_emitters), np.empty(d)
    scales, pull, order = np.empty(d), np.empty(d), np.empty(d + size, np.int64)
    joint = np.empty((n_emitters, d + size, d + size + 1))

    for t in range(len(rows)):
        row = rows[t]
        n_seen, n_unknown = _sort_cells(row, uncertainty, opens[t], order)
        for i in range(n_emitters * d):
            expected[i] = slopes[size, i]
        for a in range(size):
            if opens[t]:
                for i in range(n_emitters * d):
                    expected[i] += past_means[i // d, a] * slopes[a, i]
            else:
                value = past[a]
                for i in range(n_emitters * d):
                    expected[i] += value * slopes[a, i]

        constant = -0.5 * n_seen * math.log(2 * math.pi)
        if dof:
            constant = math.lgamma(0.5 * (dof + n_seen)) - math.lgamma(0.5 * dof)
            constant -= 0.5 * n_seen * math.log(dof * math.pi)
        for e in range(n_emitters):
            first, log_det, product = e * d, log_dets[e], 1.0
            for i in range(d):
                volatility[e, i] = 1.0 if opens[t] else volatility[e, i]
                scales[i], pull[i] = math.sqrt(volatility[e, i]), 0.0
                product *= volatility[e, i]
                if i == d - 1 or not 1e-100 < product < 1e100:
                    log_det, product = log_det - math.log(product), 1.0
            if n_unknown:
                distance, log_det = _condition(
                    row, expected, slopes, first, scatters[e], scales,
                    past_covariances[e] if opens[t] else uncertainty,
                    order, n_seen, n_seen + n_unknown, joint[e], scores,
                )  # fmt: skip
            else:
                for i in range(d):
                    scores[first + i] = value = (row[i] - expected[first + i]) / scales[i]
                    for j in range(d):
                        pull[j] += value * precisions[e, i, j]
                distance = 0.0
                for i in range(d):
                    distance += scores[first + i] * pull[i]
                    scores[first + i] *= scores[first + i] / scatters[e, i, i]
            distance = distance if abs(distance) < _FARTHEST else _FARTHEST
            fall = (dof + n_seen) * math.log1p(distance / dof) if dof else distance
            weights[e] = constant + 0.5 * (log_det - fall)

        for j in range(len(start)):
            predicted[j] = start[j] if opens[t] else 0.0
        for i in range(0 if opens[t] else len(start)):
            context, target = i % len(transitions), i * n_states % len(start)
            for k in range(n_states):
                predicted[target + k] += proba[i] * transitions[context, k]
        log_densities[t], best = _update(predicted, weights, proba)

        spike = False
        for i in range(d):
            newest[i] = row[i]
            mean = past_means[best, i] if size else expected[best * d + i]
            apart = min(abs(row[i] - expected[best * d + i]), abs(row[i] - mean))
            spike |= apart > spike_limits[i]
        # Another such row so soon is a change of level, which must not be kept out of the past.
        lone = not (after_spike[0] or opens[t])
        after_spike[0] = size // d + 1 if spike else max(after_spike[0] - 1, 0)
        spike &= lone
        for i in range(d if spike else 0):
            newest[i] = expected[best * d + i]
        for e in range(n_emitters if rate else 0):
            for i in range(d):
                factor, square = volatility[e, i], scores[e * d + i]
                if square < _FARTHEST and not spike:
                    # Harvey's Beta-t-GARCH: the bracket is the score of a Student-t's scale.
                    square = (dof + 1) * square / (dof + square) if dof else min(square, 100.0)
                    factor += factor * rate * weights[e] * (square - 1)
                volatility[e, i] = factor + REVERSION * rate * (1 - factor)

        for a in range(size - 1, -1, -1):
            past[a] = past[a - d] if a >= d else newest[a]
        if n_unknown and size:
            _pool(
                joint, weights, order, n_seen, n_seen + n_unknown, expected, past_means,
                opens[t], spike, past, uncertainty,
            )  # fmt: skip
        for j in range(len(proba) if len(filtered) else 0):
            filtered[t, j] = proba[j]
        for a in range(size if len(pasts) else 0):
            pasts[t, a] = past[a]


@inner_kernel
def _sort_cells(row: Floats, uncertainty: Floats, opens: bool, order: Integers) -> tuple[int, int]:
    """List the row's seen cells, then the unknown cells of `[row, past]`. Returns the counts."""
    d, count = len(row), 0
    for i in range(d):
        if not math.isnan(row[i]):
            order[count] = i
            count += 1
    n_seen = count
    for i in range(d + len(uncertainty)):
        if math.isnan(row[i]) if i < d else opens or uncertainty[i - d, i - d] > 0.0:
            order[count] = i
            count += 1
    return n_seen, count - n_seen


@inner_kernel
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
) -> tuple[float, float]:
    """The squared distance of the seen cells under one state, and their precision's log-det.

    `joint` becomes the covariance of the listed cells, with their residuals as one more column.
    Eliminating the seen cells leaves the unknown cells' conditional covariance in its upper
    triangle, and minus the shift of their mean in that column.
    """
    d = len(row)
    for a in range(d, count):
        for b in range(d, count):
            joint[a, b] = uncertainty[order[a] - d, order[b] - d]
        joint[a, count] = 0.0
    for i in range(d):
        cell = order[i]
        for a in range(d, count):
            joint[i, a] = 0.0
        for b in range(d, count):
            slope = slopes[order[b] - d, first + cell]
            for a in range(np.uint64(d), np.uint64(count)):
                joint[i, a] += slope * joint[b, a]
        for j in range(i, d):
            total = scatter[cell, order[j]] * scales[cell] * scales[order[j]]
            for a in range(d, count):
                total += joint[i, a] * slopes[order[a] - d, first + order[j]]
            joint[i, j] = total
        residual = row[cell] - expected[first + cell]
        joint[i, count] = residual if i < n_seen else 0.0
        scores[first + cell] = residual * residual / joint[i, i]

    distance = log_det = 0.0
    for i in range(n_seen):
        pivot = max(joint[i, i], _ROUNDING * scatter[order[i], order[i]])
        distance += joint[i, count] * joint[i, count] / pivot
        log_det -= math.log(pivot)
        for a in range(i + 1, count):
            ratio = joint[i, a] / pivot
            for b in range(np.uint64(a), np.uint64(count + 1)):
                joint[a, b] -= ratio * joint[i, b]
    return distance, log_det


@inner_kernel
def _update(predicted: Floats, weights: Floats, proba: Floats) -> tuple[float, int]:
    """Bayes' rule. `weights` turns from the emitters' log-densities into their probabilities.

    Returns the row's log-density and the most probable emitter.
    """
    peak, total, best = -math.inf, 0.0, 0
    for j in range(len(proba)):
        if predicted[j] > 0.0 and weights[j % len(weights)] > peak:
            peak = weights[j % len(weights)]
    for j in range(len(proba)):
        proba[j] = predicted[j] * math.exp(min(weights[j % len(weights)] - peak, 0.0))
        total += proba[j]
    for e in range(len(weights)):
        weights[e] = 0.0
    for j in range(len(proba)):
        proba[j] /= total
        weights[j % len(weights)] += proba[j]
    for e in range(len(weights)):
        best = e if weights[e] > weights[best] else best
    return peak + math.log(total), best


@inner_kernel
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
    size, d = len(past), len(expected) // len(weights)
    for a in range(size):
        for b in range(size):
            uncertainty[a, b] = 0.0
    for a in range(n_seen, count):
        cell, mean = order[a], 0.0
        if cell >= size:
            break
        for e in range(len(weights)):
            prior = past_means[e, cell - d] if opens and cell >= d else past[cell]
            prior = expected[e * d + cell] if cell < d else prior
            joint[e, a, count] = prior if spike else prior - joint[e, a, count]
            mean += weights[e] * joint[e, a, count]
        past[cell] = mean
        for b in range(n_seen, a + 1):
            total = 0.0
            for e in range(len(weights)):
                apart = (joint[e, a, count] - mean) * (joint[e, b, count] - past[order[b]])
                total += weights[e] * (joint[e, b, a] + apart)
            uncertainty[cell, order[b]] = uncertainty[order[b], cell] = total
