"""Settling timescale, stickiness and ridge for rows that are not independent given their state.

No labels are used. docs/method.md gives the reasons, and docs/benchmarks.md the evidence.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tagm._learning.model import Shape
from tagm._learning.problem import Problem
from tagm._learning.settings import Settings
from tagm._learning.starts import Starts, best_of
from tagm._series import slowness
from tagm._types import Floats

_PILOT_STATES, _ROWS_PER_PILOT_STATE = 8, 25
_PILOT_ROWS, _PILOT_RIDGE = 16_384, 0.01
_DEPENDENT_ON_AVERAGE, _DEPENDENT_ALONE = 0.15, 0.7  # Correlations of a row with the next.
_MOST_DRIFT = 2.0


class Rule(NamedTuple):
    """The constants that real data settled. `benchmarks/timescale_rule.py` cross-validates them."""

    stretch: float = 1.5  # A pilot's many states absorb part of the dependence.
    stickiness: float = 0.1  # For each row and each unit of timescale.
    ridge: float = 0.03
    jitter: float = 0.5
    drift: float = 1.0


RULE = Rule()


def paced(sample: Problem, settings: Settings) -> Problem:
    """A plain problem in memory, with whatever is "auto" adapted to how slowly its rows move."""
    timescale = settings.timescale or _timescale(sample, settings)
    if timescale == 1:
        return sample
    stickiness, ridge = sample.stickiness, sample.ridge
    if settings.stickiness is None:
        # Tempering blurs where a switch falls, which would make switches cheaper the more it does.
        stickiness += RULE.stickiness * sample.series.n_rows * (timescale - 1)
    if settings.ridge is None and not settings.lags:  # Lags model slowness, and need sharp rows.
        rows = sample.standardized
        drift = np.minimum(RULE.drift * slowness.drift(rows), _MOST_DRIFT)
        jitter = (1 - slowness.next_row_correlations(rows)) * ~sample.survey.constant
        floors = RULE.ridge + RULE.jitter * jitter + drift - drift.min()
        ridge = ridge / timescale + (1 - 1 / timescale) * floors
    return replace(sample, timescale=timescale, stickiness=stickiness, ridge=ridge)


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
    varies = ~sample.survey.constant
    timescale = RULE.stretch * slowness.autocorrelation_times(residuals[:, varies]).mean()
    return round(min(float(timescale), 0.6 * math.sqrt(n_rows)), 1)


def _dependent(rows: Floats) -> bool:
    correlations = slowness.next_row_correlations(rows)
    noise = 1 / math.sqrt(len(rows))
    on_average = correlations.mean() > _DEPENDENT_ON_AVERAGE + noise
    return bool(on_average or correlations.max() > _DEPENDENT_ALONE + noise)


def _residuals(sample: Problem, n_states: int) -> Floats:
    """Standardised, and zero where a cell is missing or a row has no say."""
    sample = replace(sample, ridge=np.maximum(sample.ridge, 1e-9))
    fit = best_of(Starts(sample, None, 2, 6, 1e-3, seed=0, overshoot=False).at(Shape(n_states)))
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
