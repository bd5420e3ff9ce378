"""States that differ in the statistics of a window: a rhythm, a waveform, a speed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tagm._columns.statistics import column_stats
from tagm._plan import Plan
from tagm._search.description_length import Coder
from tagm._search.jumps import JumpModel
from tagm._search.problem import Problem
from tagm._search.sample import Sample
from tagm._search.tuning import TUNING
from tagm._search.views.base import View
from tagm._search.window_statistics import WindowStatistics
from tagm._series.features import Transform
from tagm._series.sampling import in_memory
from tagm._types import Floats, Integers

_TESTED_FEATURES = 3


def windows(sample: Sample) -> list[View]:
    """Along the slowest directions and, with examples, along those that tell them apart."""
    if not sample.plan.chooses_lags:
        return []
    count, views = max(TUNING.slow_features, sample.plan.counts[0]), list[View]()
    for each in sample.windows:
        views.append(Windows(sample, each.length, each, each.slowest(count)))
        if sample.known is not None:
            views.append(Windows(sample, each.length, each, each.discriminants(sample.known)))
    return views


@dataclass(frozen=True, eq=False)
class Windows(View):
    kind = "windows"
    statistics: WindowStatistics
    directions: Floats

    @cached_property
    def jumps(self) -> JumpModel:
        values, lengths = self._values, self.statistics.lengths
        every = np.arange(len(values))
        return JumpModel.of(
            values / np.maximum(values.std(axis=0), 1e-9),
            every,
            np.isin(every, lengths.cumsum() - lengths),
            np.full(values.shape[1], TUNING.window_ridge),
            n_variables=values.shape[1],
            timescale=self.timescale / self.statistics.step,
            switch_cost=TUNING.window_switch_cost,
        )

    @cached_property
    def blocks(self) -> Integers:
        centres = self.statistics.centres
        return np.searchsorted((centres[1:] + centres[:-1]) // 2, np.arange(self.sample.n_rows))

    def problem(self) -> tuple[Problem, Integers]:
        plan, series = self.sample.plan, in_memory(self._values, self.statistics.lengths)
        problem = Problem.plain(
            series, column_stats(series, range(series.n_variables), np.inf), plan
        )
        problem = replace(problem, step=self.statistics.step)
        return for_windows(problem, self.timescale, plan), self.statistics.centres

    @property
    def transforms(self) -> tuple[Transform, ...]:
        return self.statistics.transforms_along(self.directions)

    def shows_regimes(self, path: Integers) -> bool:
        """The test of the rows, on the slowest features of windows that do not overlap."""
        windows = self.statistics
        gap = round(windows.length / windows.step)
        positions = np.concatenate([np.arange(n) for n in windows.lengths])
        kept = positions % gap == 0
        values = self._values[kept, -_TESTED_FEATURES:]
        values = values / np.maximum(values.std(axis=0), 1e-9)
        coder = Coder(values, positions[kept] // gap, kept[kept], 1e-9)
        states = path[windows.centres[kept]]
        # Windows of whole cycles would be independent in one regime, which a shuffle can test.
        if windows.period > 1 and windows.is_slow:
            return coder.saving(states) > 0
        return coder.saves_clearly(states)

    @cached_property
    def _values(self) -> Floats:
        return self.statistics.statistics @ self.directions


def for_windows(problem: Problem, length: float, plan: Plan) -> Problem:
    """A problem on window statistics, of which one window makes one observation."""
    stickiness = 1 + 3 * TUNING.stickiness * problem.series.n_rows
    if plan.stickiness is not None:
        stickiness = plan.stickiness / problem.step
    if plan.ridge is None:
        problem = replace(problem, ridge=np.full(problem.series.n_variables, TUNING.window_ridge))
    timescale = (plan.timescale or length) / problem.step
    return replace(problem, timescale=timescale, stickiness=stickiness)
