"""The segmenter's forward algorithm, one row at a time, for streams."""

import math
from typing import NamedTuple

import numpy as np

from tagm._chain.relabelling import Relabelling
from tagm._compute.kernels import kernel
from tagm._emissions.densities import evaluate
from tagm._emissions.model import Rows
from tagm._inference.inference import Inference
from tagm._inference.segmenter import Segmenter
from tagm._series.pieces import NO_ROWS, with_past
from tagm._series.series import TimeSeries
from tagm._types import Floats

_NOTHING = np.empty(0)


class FilterState(NamedTuple):
    """What the filter carries from one row to the next. None stands for a sequence's start."""

    proba: Floats  # (histories,): filtered, tempered
    untempered: Floats  # (histories,): filtered without tempering
    past: Floats  # the latest rows, newest first; NaN before the sequence began

    def relabelled(self, new: Relabelling) -> "FilterState":
        return FilterState(new.proba(self.proba), new.proba(self.untempered), self.past)


class Step(NamedTuple):
    """The outcome of filtering one row, with what online EM needs from it."""

    after: FilterState
    initial_counts: Floats  # (histories,): zero unless the row begins a sequence
    transition_counts: Floats  # (contexts, K): expected, for the step into this row
    rows: Rows
    t_weights: Floats | None
    log_density: float  # log p(row | earlier rows), never tempered


def step(segmenter: Segmenter, filter_state: FilterState | None, row: Floats) -> Step:
    """Filter one more row. With no filter state, it begins a sequence."""
    (_, chain, emissions), timescale = segmenter.model, segmenter.timescale
    initial_probs, transition_matrix = chain.initial_probs, chain.transition_matrix
    proba, untempered, past = filter_state or (
        _NOTHING,
        _NOTHING,
        np.full(segmenter.n_past * len(row), np.nan),
    )
    values = row
    if len(past) or segmenter.features:
        latest = np.concatenate([row, past])
        cells, past = segmenter.features(latest.reshape(-1, len(row))[::-1]), latest[: len(past)]
        values = with_past(cells, emissions.lags)[0] if emissions.lags else cells[0]
    rows = Rows.of(values[None], math.isnan(sum(values.tolist())), NO_ROWS)
    log_densities, t_weights = evaluate(emissions, rows)
    untempered, transition_counts, log_density = filter_row(
        initial_probs, transition_matrix, untempered, log_densities.ravel()
    )
    if timescale == 1:
        proba = untempered
    else:
        proba, transition_counts, _ = filter_row(
            initial_probs, transition_matrix, proba, log_densities.ravel() / timescale
        )
    initial_counts = np.zeros(len(proba)) if filter_state else proba
    return Step(
        FilterState(proba, untempered, past),
        initial_counts,
        transition_counts,
        rows,
        t_weights,
        log_density,
    )


def filter_state_after(segmenter: Segmenter, series: TimeSeries) -> FilterState:
    """The filter's state after the last row of the series."""
    viewed = segmenter.view(series)
    proba = untempered = segmenter.inference.last_filtered(viewed)
    if segmenter.timescale != 1:
        untempered = Inference(segmenter.model).last_filtered(viewed)
    known = min(segmenter.n_past, int(series.lengths[-1]))
    past = np.full((segmenter.n_past, series.n_columns), np.nan)
    past[:known] = series.viewed().gather(np.arange(series.n_rows - known, series.n_rows))[::-1]
    return FilterState(proba, untempered, past.ravel())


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
