"""States that differ in how a row follows from those before it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tagm._search.jumps import JumpModel
from tagm._search.problem import Problem
from tagm._search.sample import Sample
from tagm._search.tuning import TUNING
from tagm._search.views.base import RowView, View
from tagm._search.views.levels import timescales
from tagm._series.autocorrelation import next_row_correlations
from tagm._types import Integers

_MAX_WIDTH = 16  # Of a row with its past, in the jump model.
_RIDGE = 0.01  # As a share of the variance of a column's steps.


def autoregressions(sample: Sample) -> list[View]:
    """On the user's number of lags; or else on one, untempered, which suits short stays."""
    plan = sample.plan
    if plan.lags:
        return [Autoregression(sample, each, plan.lags) for each in timescales(sample)]
    is_open = plan.chooses_lags and plan.timescale is None
    return [Autoregression(sample, 1.0, 1)] if is_open else []


@dataclass(frozen=True, eq=False)
class Autoregression(RowView):
    kind = "autoregression"
    lags: int

    @cached_property
    def jumps(self) -> JumpModel:
        sample, lags = self.sample, min(self.lags, _MAX_WIDTH - 1)
        rows = sample.components(_MAX_WIDTH // (lags + 1))
        floor = _RIDGE * np.nanvar(np.diff(rows, axis=0), axis=0) + sample.rounding
        values = np.hstack([np.roll(rows, age, axis=0) for age in range(lags, -1, -1)])
        values[sample.problem.positions < lags] = np.nan
        return JumpModel.of(
            values,
            self.firsts,
            sample.is_start,
            np.tile(floor, lags + 1),
            n_variables=rows.shape[1],
            timescale=self.timescale,
            switch_cost=TUNING.dynamic_switch_cost + math.log(self.timescale),
        )

    def problem(self) -> tuple[Problem, Integers]:
        problem = self.sample.problem.tempered(self.timescale, self.sample.plan)
        lagged = problem if problem.series.lags else problem.with_lags(self.lags)
        if self.sample.plan.ridge is None and not problem.series.lags:
            steps = 2 * (1 - next_row_correlations(problem.standardized))
            lagged = replace(lagged, ridge=problem.ridge + _RIDGE * steps)
        return lagged, np.arange(self.sample.n_rows)
