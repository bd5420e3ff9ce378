"""The filter, one row at a time."""

import math
from typing import NamedTuple

import numpy as np

from tagm._chain.row import filter_row
from tagm._emissions.densities import evaluate
from tagm._emissions.model import Rows
from tagm._inference.inference import Inference
from tagm._inference.segmenter import Segmenter
from tagm._series.pieces import NO_ROWS, with_past
from tagm._series.series import Series
from tagm._types import Floats

_NOTHING = np.empty(0)


class Position(NamedTuple):
    """All that the rows so far say about the next. A sequence that has not begun has None."""

    proba: Floats  # (histories,): filtered, tempered
    untempered: Floats
    past: Floats  # the latest rows, newest first; NaN before the sequence began


class Step(NamedTuple):
    after: Position
    openings: Floats  # (histories,): zero unless the row begins a sequence
    moves: Floats  # (contexts, K): the chance of each, from the row before
    rows: Rows
    trust: Floats | None
    log_density: float  # of the row given those before it, never tempered


def step(segmenter: Segmenter, position: Position | None, row: Floats) -> Step:
    (_, chain, emissions), timescale = segmenter.model, segmenter.timescale
    start, transitions = chain.start, chain.transitions
    proba, untempered, past = position or (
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
    log_densities, trust = evaluate(emissions, rows)
    untempered, moves, log_density = filter_row(
        start, transitions, untempered, log_densities.ravel()
    )
    if timescale == 1:
        proba = untempered
    else:
        proba, moves, _ = filter_row(start, transitions, proba, log_densities.ravel() / timescale)
    openings = np.zeros(len(proba)) if position else proba
    return Step(Position(proba, untempered, past), openings, moves, rows, trust, log_density)


def position_after(segmenter: Segmenter, series: Series) -> Position:
    """Where the filter stands after the last row."""
    viewed = segmenter.view(series)
    proba = untempered = segmenter.inference.last_filtered(viewed)
    if segmenter.timescale != 1:
        untempered = Inference(segmenter.model).last_filtered(viewed)
    known = min(segmenter.n_past, int(series.lengths[-1]))
    past = np.full((segmenter.n_past, series.n_columns), np.nan)
    past[:known] = series.viewed().gather(np.arange(series.n_rows - known, series.n_rows))[::-1]
    return Position(proba, untempered, past.ravel())
