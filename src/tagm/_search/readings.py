"""The ways to read a series. Each is a search for states in one view of a sample's rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from tagm._columns.statistics import column_stats
from tagm._inference.inference import Inference
from tagm._inference.model import Model
from tagm._plan import Plan
from tagm._search.initial_models import from_labels
from tagm._search.problem import Problem
from tagm._search.selection import Selection
from tagm._search.starts import Starts, best_of
from tagm._search.timescale import adapt_to_timescale, adapt_to_windows
from tagm._search.windows import Windows
from tagm._series.features import Transform
from tagm._series.sampling import in_memory
from tagm._series.window_features import WindowMeans
from tagm._types import Integers

Kind = Literal["levels", "windows", "autoregression"]

# Thinning leaves this many rows for each independent observation, in all, and in a sequence.
_ROWS_PER_OBSERVATION, _MIN_THINNED_ROWS, _SHORTEST_THINNED = 3, 1_000, 16
_MIN_SLOW_FEATURES = 6
_ROUGH_ROWS, _ROUGH_STATES, _ROUGH_ROWS_PER_MEAN = 3_072, 5, 10


class Reading(NamedTuple):
    """A finished search, and what it saw."""

    selection: Selection
    rows: Integers  # for each row of the sample, the row of the search that stands for it
    transforms: tuple[Transform, ...] = ()
    order: Integers | None = None  # the search's states in the order of their numbers, if fixed
    is_seeded: bool = False  # whether it was started from examples, and stopped early

    @property
    def problem(self) -> Problem:
        return self.selection.starts.problem

    @property
    def kind(self) -> Kind:
        return kind_of(self.transforms, self.problem.series.lags)

    @property
    def n_states(self) -> int:
        return self.selection.winner.shape.n_states

    @property
    def model(self) -> Model:
        model = self.selection.winner.fit.model
        return model if self.order is None else model.relabelled(self.order)

    def path(self, hold_seeds: bool = True) -> Integers:
        """Over the rows of the sample."""
        series = self.problem.series if hold_seeds else self.problem.series.with_known(None)
        return Inference(self.model, self.problem.timescale).path(series)[self.rows]


@dataclass(frozen=True)
class ReadingSearch:
    sample: Problem  # untempered, and in memory
    plan: Plan
    seeds: Integers | None = None  # states to start from and hold, in place of a search; or -1

    @property
    def counts(self) -> list[int]:
        return self.plan.counts

    def given(self, n_states: int) -> "ReadingSearch":
        """The search for one number of states."""
        return ReadingSearch(self.sample, self.plan.with_states([n_states]))

    def levels(self, timescale: float) -> Reading:
        """States that differ in means and covariances, tempered by the measured timescale."""
        problem = adapt_to_timescale(self.sample, self.plan, timescale)
        series = self.sample.series
        step = min(
            problem.timescale / _ROWS_PER_OBSERVATION,
            series.n_rows / _MIN_THINNED_ROWS,
            float(np.median(series.lengths)) / _SHORTEST_THINNED,
        )
        plain = not series.lags and all(shape.order == 1 for shape in self.plan.shapes)
        problem = problem.thinned(max(int(step), 1) if plain else 1)
        rows = np.cumsum(self.sample.positions % problem.step == 0) - 1
        return self._read(problem, rows)

    def windows(self, windows: Windows, discriminant: bool = False) -> Reading:
        """States that differ in the statistics of a window: a rhythm, a waveform, a speed."""
        if discriminant and self.seeds is not None:
            directions = windows.discriminants(self.seeds)
        else:
            directions = windows.slowest(max(_MIN_SLOW_FEATURES, self.counts[0]))
        transforms, values = windows.transforms_along(directions), windows.statistics @ directions
        names = range(values.shape[1])
        series = in_memory(values, windows.lengths)
        problem = Problem.plain(series, column_stats(series, names, np.inf), self.plan)
        problem = adapt_to_windows(replace(problem, step=windows.step), self.plan, windows.length)
        halfway = (windows.centres[1:] + windows.centres[:-1]) // 2
        rows = np.searchsorted(halfway, np.arange(self.sample.series.n_rows))
        return self._read(problem, rows, thorough=False)._replace(transforms=transforms)

    def untempered(self, lags: int) -> Reading:
        """States with no tempering: of the levels, or of each row given its last few."""
        return self._read(self.sample.with_lags(lags), np.arange(self.sample.series.n_rows))

    def rough_paths(self, lags: int) -> dict[int, Integers]:
        """Rough paths of `untempered` over the rows of `small_sample`, by number of states."""
        counts = [k for k in self.counts if 1 < k <= max(_ROUGH_STATES, self.counts[0])]
        problem = self.small_sample.with_lags(lags)
        most = problem.series.n_rows // (_ROUGH_ROWS_PER_MEAN * problem.width)
        if not (counts := [k for k in counts if k <= most]):
            return {}
        starts = Starts(problem, n_init=2, max_iter=self.plan.max_iter, seed=self.plan.seed)
        swept = starts.sweep(counts).items()
        return {k: best_of(fits).inference().path(problem.series) for k, fits in swept}

    @cached_property
    def small_sample(self) -> Problem:
        return self.sample.on_stretches(_ROUGH_ROWS)

    def _read(self, problem: Problem, rows: Integers, thorough: bool = True) -> Reading:
        if self.seeds is None:
            selection = selection_for(problem, self.plan, thorough)
            selection.search(self.plan.shapes, open_ended=self.plan.state_counts is None)
            return Reading(selection, rows)
        labels, seeded = np.full(problem.series.n_rows, -1), self.seeds >= 0
        labels[rows[seeded]] = self.seeds[seeded]
        shape = self.plan.shapes[0]
        model = from_labels(problem, problem.objective(problem.search_alpha(shape)), shape, labels)
        # Left to converge, EM would forget a few examples for what most rows prefer.
        held = replace(problem, series=problem.series.with_known(labels))
        selection = selection_for(held, replace(self.plan, max_iter=1), thorough=False)
        selection.resume(model)
        return Reading(selection, rows, is_seeded=True)


def kind_of(transforms: Sequence[Transform], lags: int) -> Kind:
    if any(isinstance(transform, WindowMeans) for transform in transforms):
        return "windows"
    return "autoregression" if lags else "levels"


def selection_for(problem: Problem, plan: Plan, thorough: bool = True) -> Selection:
    alphas, n_init = plan.alphas, plan.n_init if thorough else -(-plan.n_init // 2)
    alpha = alphas[0] if alphas is not None and len(alphas) == 1 else None
    starts = Starts(
        problem, alpha=alpha, n_init=n_init, max_iter=plan.max_iter, tol=plan.tol, seed=plan.seed
    )
    competing = plan.state_counts is None or len(plan.state_counts) > 1
    needs_memory = competing and plan.guards_shapes
    return Selection(starts, alphas, needs_memory, thorough)
