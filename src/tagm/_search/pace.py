"""Settling timescale, stickiness and ridge for rows that are not independent given their state.

No labels are used. docs/method.md gives the reasons, and docs/benchmarks.md the evidence.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tagm._inference.model import Shape
from tagm._search.problem import Problem
from tagm._search.settings import Settings
from tagm._search.starts import Starts, best_of
from tagm._series import slowness
from tagm._types import Floats

_PILOT_STATES, _ROWS_PER_PILOT_STATE = 8, 25
_PILOT_ROWS, _PILOT_RIDGE = 16_384, 0.01
_DEPENDENT_ON_AVERAGE, _DEPENDENT_ALONE = 0.15, 0.7  # Correlations of a row with the next.
_MOST_DRIFT, _FINAL_RIDGE = 2.0, 0.01


class Rule(NamedTuple):
    """The constants that real data settled. `benchmarks/timescale_rule.py` cross-validates them."""

    stretch: float = 1.5  # A pilot's many states absorb part of the dependence.
    stickiness: float = 0.03  # For each row and each unit of timescale.
    ridge: float = 0.03
    jitter: float = 0.8
    drift: float = 4.0


RULE = Rule()


def paced(sample: Problem, settings: Settings) -> Problem:
    """A plain problem in memory, with whatever is "auto" adapted to how slowly its rows move."""
    if settings.timescale == 1:
        return sample
    # Lags model the slowness themselves, and need sharp rows to do it.
    floors = settings.ridge is None and not settings.lags
    measured = 1.0
    if floors or settings.timescale is None:
        measured = _timescale(replace(sample, timescale=1.0), settings)
    timescale = settings.timescale or measured
    sample = replace(sample, timescale=timescale)
    if settings.stickiness is None:
        # Tempering blurs where a switch falls, which would make switches cheaper the more it does.
        extra = RULE.stickiness * sample.series.n_rows * (timescale - 1)
        sample = replace(sample, stickiness=sample.stickiness + extra)
    if floors and measured > 1:
        sample = _with_floors(sample, 1 - 1 / min(timescale, measured), settings.sharp)
    return sample


def _with_floors(sample: Problem, share: float, sharp: bool) -> Problem:
    """One timescale cannot suit every column, and a floor makes up the difference."""
    rows = sample.standardized
    drift = np.minimum(slowness.drift(rows), _MOST_DRIFT)
    drift -= drift.min()  # If all drift alike, there is no column to prefer.
    jitter = (1 - slowness.next_row_correlations(rows)) * ~sample.survey.constant
    searching = RULE.ridge + RULE.jitter * jitter + RULE.drift * drift
    ridge = (1 - share) * sample.ridge + share * searching
    final = (1 - share) * sample.ridge + share * (_FINAL_RIDGE + drift)
    return replace(sample, ridge=ridge, final_ridge=sample.final_ridge if sharp else final)


def _timescale(sample: Problem, settings: Settings) -> float:
    """The autocorrelation time of what is left once states have explained what they can."""
    n_rows = sample.series.n_rows
    most = n_rows // _ROWS_PER_PILOT_STATE
    if most < 2 or not _dependent(sample.standardized):
        return 1.0
    sample = sample.on_stretches(_PILOT_ROWS)
    blurred = sample if settings.lags else replace(sample, ridge=sample.ridge + _PILOT_RIDGE)
    residuals = _residuals(blurred, min(_PILOT_STATES, most))
    if not _dependent(residuals):
        return 1.0
    # Too few states leave dependence too, but only that goes away with more of them.
    plenty = min(max(2 * _PILOT_STATES, *(2 * k for k in settings.state_counts or [0])), most)
    if not _dependent(_residuals(sample, plenty)):
        return 1.0
    # A column that drifts gets a floor instead, so it need not slow the others down.
    drift = RULE.drift * slowness.drift(sample.standardized)
    times, weights = slowness.autocorrelation_times(residuals), ~sample.survey.constant
    timescale = RULE.stretch * np.average(times, weights=weights / (1 + drift**2))
    return round(min(float(timescale), 0.6 * math.sqrt(n_rows)), 1)


def _dependent(rows: Floats) -> bool:
    correlations = slowness.next_row_correlations(rows)
    noise = 1 / math.sqrt(len(rows))
    on_average = correlations.mean() > _DEPENDENT_ON_AVERAGE + noise
    return bool(on_average or correlations.max() > _DEPENDENT_ALONE + noise)


def _residuals(sample: Problem, n_states: int) -> Floats:
    """Standardised, and zero where a cell is missing or a row has no say."""
    sample = replace(sample, ridge=np.maximum(sample.ridge, 1e-9))
    fit = best_of(Starts(sample, None, 2, 6, 1e-3, seed=0, thorough=False).at(Shape(n_states)))
    path, d = fit.inference().path(sample.series), sample.series.n_variables
    intercepts, slopes, _ = fit.model.emissions.autoregression()
    parts = []
    for piece in sample.series.pieces:
        rows, states = piece.read()[0], path[piece.first : piece.first + piece.n_rows]
        left = rows.values[:, :d] - intercepts[states]
        for state in range(n_states if sample.series.lags else 0):
            left[states == state] -= rows.values[states == state, d:] @ slopes[state].T
        left[rows.silent] = 0.0
        parts.append(left)
    return np.nan_to_num(np.concatenate(parts) / sample.survey.scale)
