"""States that differ in their means and covariances, at several timescales."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tagm._search.clusters import principal_axes
from tagm._search.jumps import JumpModel
from tagm._search.problem import Problem
from tagm._search.sample import Sample
from tagm._search.tuning import TUNING
from tagm._search.views.base import RowView, View
from tagm._series.autocorrelation import next_row_correlations
from tagm._types import Floats, Integers

_MAX_COLUMNS = 20  # In the jump model.
_FINAL_RIDGE = 0.01


def levels(sample: Sample) -> list[View]:
    """Untempered, at the measured timescale, and at the longest that the rows allow."""
    if sample.plan.lags:
        return []
    return [Levels(sample, each) for each in timescales(sample)]


def timescales(sample: Sample) -> list[float]:
    if sample.plan.timescale is not None:
        return [sample.plan.timescale]
    longest = max(TUNING.longest_timescale * math.sqrt(sample.n_rows), sample.plan.min_duration / 2)
    usual = min(max(TUNING.timescale_factor * sample.timescale, 3.0), longest ** (2 / 3))
    return sorted({round(max(each, 1.0), 1) for each in (1.0, usual, longest)})


@dataclass(frozen=True, eq=False)
class Levels(RowView):
    kind = "levels"

    @cached_property
    def jumps(self) -> JumpModel:
        sample = self.sample
        rows, floor = sample.rows, np.maximum(self._search_ridge[sample.varying], 1e-6)
        if rows.shape[1] > _MAX_COLUMNS:
            # The directions in which the blocks differ most, in units of the floors.
            rows = rows / np.sqrt(floor)
            axes = principal_axes(np.add.reduceat(np.nan_to_num(rows), self.firsts), _MAX_COLUMNS)
            rows, floor = rows @ axes, np.ones(_MAX_COLUMNS)
        return JumpModel.of(
            rows,
            self.firsts,
            sample.is_start,
            floor,
            n_variables=rows.shape[1],
            timescale=self.timescale,
            # Under tempering, a switch can fall at more rows.
            switch_cost=TUNING.switch_cost + math.log(self.timescale),
        )

    def problem(self) -> tuple[Problem, Integers]:
        plan, problem = (
            self.sample.plan,
            self.sample.problem.tempered(self.timescale, self.sample.plan),
        )
        if plan.ridge is None and self.timescale > 1:
            share = 1 - 1 / min(self.timescale, self.sample.timescale)
            ridge = (1 - share) * problem.ridge + share * (_FINAL_RIDGE + self._drift)
            problem = replace(problem, ridge=ridge)
        return problem, np.arange(self.sample.n_rows)

    @property
    def _drift(self) -> Floats:
        return self.sample.drift - self.sample.drift.min()  # If all drift alike, none is preferred.

    @cached_property
    def _search_ridge(self) -> Floats:
        """One timescale cannot suit every column, so a variance floor weighs some columns down."""
        problem = self.sample.problem
        if self.sample.plan.ridge is not None or self.sample.plan.is_papers_model:
            return problem.ridge
        jitter = (1 - next_row_correlations(problem.standardized)) * (1 - 1 / self.timescale)
        return problem.ridge + TUNING.ridge + TUNING.jitter * jitter + TUNING.drift * self._drift
