"""The filter, one row at a time."""

from typing import NamedTuple

import numpy as np

from tagm._chain.passes import filter_row
from tagm._emissions.densities import Densities, evaluate
from tagm._emissions.model import Rows
from tagm._learning.inference import Inference
from tagm._learning.model import Model
from tagm._series.pieces import NO_ROWS
from tagm._series.series import Series
from tagm._types import Floats


class Position(NamedTuple):
    """All that the rows so far say about the next. A sequence that has not begun has None."""

    proba: Floats  # (histories,): filtered, tempered
    untempered: Floats
    past: Floats  # the latest rows, newest first; NaN before the sequence began


class Step(NamedTuple):
    before: Position | None
    after: Position
    rows: Rows
    densities: Densities
    log_density: float  # of the row given those before it, never tempered


def step(model: Model, timescale: float, position: Position | None, row: Floats) -> Step:
    chain, emissions = model.chain, model.emissions
    past = np.full(emissions.lags * len(row), np.nan) if position is None else position.past
    values = row
    if len(past):  # A past with a gap is dropped whole, as in a batch.
        values = np.concatenate([row, past + 0.0 * past.sum()])
    rows = Rows.of(values[None], True, NO_ROWS)
    densities = evaluate(emissions, rows)
    before, untempered = (None, None) if position is None else position[:2]
    untempered, log_density = filter_row(chain, densities.log[:, 0], untempered)
    proba = untempered
    if timescale != 1:
        proba, _ = filter_row(chain, densities.log[:, 0] / timescale, before)
    past = np.concatenate([row, past])[: len(past)] if len(past) else past
    return Step(position, Position(proba, untempered, past), rows, densities, log_density)


def position_after(model: Model, timescale: float, series: Series) -> Position:
    """Where the filter stands after the last row."""
    proba = Inference(model, timescale).last_filtered(series)
    untempered = proba if timescale == 1 else Inference(model).last_filtered(series)
    known = min(series.lags, int(series.lengths[-1]))
    past = np.full((series.lags, series.n_variables), np.nan)
    past[:known] = series.gather(np.arange(series.n_rows - known, series.n_rows))[::-1]
    return Position(proba, untempered, past.ravel())
