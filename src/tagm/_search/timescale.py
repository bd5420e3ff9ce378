"""Choosing timescale, stickiness and ridge for rows that are not independent given their state.

No labels are used. docs/finding-states.md gives the reasons and the evidence.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from tagm._chain.model import Shape
from tagm._plan import Plan
from tagm._search import tuning
from tagm._search.problem import Problem
from tagm._search.slicing import states_are_slices, two_valued
from tagm._search.starts import Starts, best_of
from tagm._series import autocorrelation
from tagm._types import Floats

_PILOT_STATES, _ROWS_PER_PILOT_STATE = 8, 25
_PILOT_ROWS, _PILOT_COLUMNS, _PILOT_RIDGE = 16_384, 64, 0.01
_DEPENDENT_ON_AVERAGE, _DEPENDENT_ALONE = 0.15, 0.7  # Correlations of a row with the next.
_QUICK_ROWS, _CLEAR_MARGIN = 2_048, 0.12
_EXPLAINED = 0.05
_MAX_DRIFT, _FINAL_RIDGE = 2.0, 0.01


def adapt_to_timescale(sample: Problem, plan: Plan, measured: float) -> Problem:
    """A problem in memory, with whatever is "auto" adapted to its measured timescale."""
    # A variance floor would hide the small errors of an autoregression.
    floors = plan.ridge is None and not plan.lags
    timescale = plan.timescale or measured
    sample = replace(sample, timescale=timescale)
    if plan.stickiness is None:
        # Under tempering a switch can fall at more rows, which raises its odds. This offsets that.
        extra = tuning.TUNING.stickiness * sample.series.n_rows * (timescale - 1)
        sample = replace(sample, stickiness=sample.stickiness + extra)
    if floors and measured > 1:
        sample = _with_floors(sample, 1 - 1 / min(timescale, measured))
    return sample


def adapt_to_windows(problem: Problem, plan: Plan, length: float) -> Problem:
    """An untempered problem on window statistics, of which one window makes one observation."""
    stickiness = 1 + tuning.TUNING.window_stickiness * problem.series.n_rows
    if plan.stickiness is not None:
        stickiness = plan.stickiness / problem.step
    if plan.ridge is None:
        ridge = np.full(problem.series.n_variables, tuning.TUNING.window_ridge)
        problem = replace(problem, ridge=ridge, final_ridge=ridge)
    timescale = (plan.timescale or length) / problem.step
    return replace(problem, timescale=timescale, stickiness=stickiness)


def _with_floors(sample: Problem, share: float) -> Problem:
    """One timescale cannot suit every column, so a variance floor weighs some columns down."""
    rows = sample.standardized
    drift = np.minimum(autocorrelation.drift(rows), _MAX_DRIFT)
    drift -= drift.min()  # If all drift alike, there is no column to prefer.
    jitter = (1 - autocorrelation.next_row_correlations(rows)) * ~sample.columns.constant
    searching = tuning.TUNING.ridge + tuning.TUNING.jitter * jitter + tuning.TUNING.drift * drift
    ridge = (1 - share) * sample.ridge + share * searching
    final = (1 - share) * sample.ridge + share * (_FINAL_RIDGE + drift)
    return replace(sample, ridge=ridge, final_ridge=final)


def measure_timescale(sample: Problem, plan: Plan) -> float:
    """The autocorrelation time of what is left once states have explained what they can."""
    n_rows = sample.series.n_rows
    most = n_rows // _ROWS_PER_PILOT_STATE
    given = plan.timescale is not None and (plan.ridge is not None or plan.lags)
    if most < 2 or plan.is_papers_model or given:
        return 1.0
    sample = _for_pilots(replace(sample, timescale=1.0))
    # Too few states leave dependence too, but only that goes away with more of them.
    plenty = min(max(2 * _PILOT_STATES, *(2 * k for k in plan.state_counts or [0])), most)
    floored = sample if plan.lags else replace(sample, ridge=sample.ridge + _PILOT_RIDGE)
    residuals = cache(lambda: _residuals(floored, min(_PILOT_STATES, most)))
    dependent = (
        _dependent(sample.standardized)
        and _dependent(residuals())
        and _stays_dependent(sample, plenty)
    )
    if not dependent and not (
        plan.lags is None and states_are_slices(_with_least_floor(sample), plenty)
    ):
        return 1.0
    # A column that drifts gets a floor instead, so it need not slow the others down.
    drift = tuning.TUNING.drift * autocorrelation.drift(sample.standardized)
    times, weights = autocorrelation.autocorrelation_times(residuals()), ~sample.columns.constant
    timescale = tuning.TUNING.timescale_factor * np.average(times, weights=weights / (1 + drift**2))
    return round(min(float(timescale), 0.6 * math.sqrt(n_rows)), 1)


def _for_pilots(sample: Problem) -> Problem:
    """Few enough rows, and columns that range from the slowest to the fastest."""
    sample, varying = sample.on_stretches(_PILOT_ROWS), np.flatnonzero(~sample.columns.constant)
    if sample.series.lags or len(varying) == 0:
        return sample
    if len(varying) <= _PILOT_COLUMNS:
        return sample.on_columns(varying) if sample.columns.constant.any() else sample
    ranked = varying[autocorrelation.next_row_correlations(sample.standardized)[varying].argsort()]
    picks = np.linspace(0, len(ranked) - 1, _PILOT_COLUMNS).round().astype(int)
    return sample.on_columns(np.sort(ranked[picks]))


def _stays_dependent(sample: Problem, n_states: int) -> bool:
    """Whether a pilot with this many states leaves autocorrelation too."""
    # One start on few rows settles the plain cases.
    few = sample.on_stretches(max(_QUICK_ROWS, 4 * n_states * sample.width))
    if _dependent(_residuals(few, n_states, n_init=1), _CLEAR_MARGIN):
        return True
    return _dependent(_residuals(sample, n_states))


def _dependent(rows: Floats, margin: float = 0.0) -> bool:
    correlations = autocorrelation.next_row_correlations(rows)
    noise = margin + 1 / math.sqrt(len(rows))
    on_average = correlations.mean() > _DEPENDENT_ON_AVERAGE + noise
    return bool(on_average or correlations.max() > _DEPENDENT_ALONE + noise)


def _with_least_floor(sample: Problem) -> Problem:
    """With a floor under the variances even where the fit is to have none."""
    return replace(sample, ridge=np.maximum(sample.ridge, 1e-9))


def _residuals(sample: Problem, n_states: int, n_init: int = 2) -> Floats:
    """Of a pilot fit: standardised, and zero where a cell is missing or a row is ignored."""
    starts = Starts.pilot(_with_least_floor(sample), n_init)
    fit = best_of(starts.at(Shape(n_states)))
    path, d = fit.inference().path(sample.series), sample.series.n_variables
    intercepts, slopes, _ = fit.model.emissions.autoregression()
    parts = []
    for piece in sample.series.pieces:
        rows, states = piece.read()[0], path[piece.first : piece.first + piece.n_rows]
        left = rows.values[:, :d] - intercepts[states]
        for state in range(len(slopes) if sample.series.lags else 0):
            left[states == state] -= rows.values[states == state, d:] @ slopes[state].T
        left[rows.ignored] = 0.0
        parts.append(left)
    residuals = np.nan_to_num(np.concatenate(parts) / sample.columns.scale)
    # Of a flag that the states explain, only a small constant for each state is left.
    return residuals * ~(two_valued(sample) & (residuals.var(axis=0) < _EXPLAINED))
