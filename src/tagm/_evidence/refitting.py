"""Fitting other rows as a model's own were. This is all that the checks know of the search."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tagm._columns.statistics import column_stats
from tagm._data.dataset import Dataset
from tagm._data.frames import Columns, Table
from tagm._fitted.model import FittedModel
from tagm._fitting.steps import Fitting
from tagm._notices import listening, muted
from tagm._plan import Plan, candidate_shapes
from tagm._search.problem import Problem
from tagm._search.sample import Sample
from tagm._search.tuning import TUNING
from tagm._series.sampling import Budget, in_memory, run_lengths, spread_rows
from tagm._types import Flags, Floats, Integers

_SAMPLE, _RUNS = Budget(8_192, 65_536, 2**22), 32


class Saving(NamedTuple):
    """The search's statistic: the nats by which a path shortens the description of the rows."""

    plain: float
    ranked: float  # of their normal scores, in which no state gains from skewed noise

    @property
    def is_clear(self) -> bool:
        return self.plain > TUNING.chance_saving

    def beats(self, other: "Saving") -> bool:
        return self.is_clear and min(self) > min(other) + TUNING.chance_saving


@dataclass(frozen=True)
class Refitter:
    """Rows in memory, as a model sees them, with the settings of its fit."""

    cells: Floats
    lengths: Integers
    names: list[Hashable]
    plan: Plan

    @classmethod
    def of(cls, fitted: FittedModel, data: Dataset, plan: Plan) -> tuple["Refitter", Integers]:
        """On a sample as large as the search's; and which rows that holds."""
        series = fitted.series(data, causal=False)
        rows = spread_rows(series.n_rows, _SAMPLE.rows(series.n_variables), _RUNS)
        cells, lengths = series.gather(rows), run_lengths(series, rows)
        # The series is already without its offsets, and the effects of any inputs and seasons.
        plan = replace(plan, baseline="shared", seasons=[])
        return cls(cells, lengths, fitted.columns.names, plan), rows

    def path(self, rows: Integers | None = None, n_states: int | None = None) -> Integers:
        """The states of all the rows, under a fit to some of them."""
        rows = np.arange(len(self.cells)) if rows is None else rows
        cells, is_empty = _without_empty_columns(self.cells[rows])
        series = in_memory(np.where(is_empty, np.nan, self.cells), self.lengths)
        lengths = run_lengths(series, rows)
        plan = self.plan if n_states is None else replace(self.plan, state_counts=[n_states])
        plan = replace(plan, shapes=candidate_shapes(plan, lengths, len(self.names)))
        data = Dataset([Table(cells, None, None)], lengths, Columns(self.names, False))
        with muted(), listening(lambda message: None):
            fitting = Fitting.of(data, plan)
            segmenter = fitting.states(fitting.search.divisions.best).segmenter
            return replace(segmenter, min_duration=plan.min_duration).path(series)

    def saving(self, path: Integers) -> Saving:
        """Beyond what a single state for each sequence saves, which needs no change in time."""
        series, plan = in_memory(_without_empty_columns(self.cells)[0], self.lengths), self.plan
        columns = column_stats(series, self.names, plan.outlier_threshold)
        sample = Sample(Problem.plain(series, columns, plan), plan)
        if not sample.varying.any():
            return Saving(0.0, 0.0)
        commonest = [
            np.bincount(own).argmax() for own in np.split(path, series.sequence_starts[1:])
        ]
        found, steady = (
            np.unique(each, return_inverse=True)[1]
            for each in (path, np.repeat(commonest, self.lengths))
        )
        coders = sample.coder, sample.coder.ranked
        return Saving(*(each.saving(found) - max(each.saving(steady), 0.0) for each in coders))


def _without_empty_columns(cells: Floats) -> tuple[Floats, Flags]:
    """A fit refuses an empty column, which a part of the rows may have, but ignores a constant."""
    is_empty = np.asarray(np.isnan(cells).all(axis=0))
    return np.where(is_empty, 0.0, cells), is_empty
