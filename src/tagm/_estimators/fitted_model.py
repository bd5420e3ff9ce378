"""Everything that a fitted estimator knows."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from tagm._estimators.frames import Columns
from tagm._estimators.notes import Notes
from tagm._estimators.tables import selection_table
from tagm._inference.baseline import Baseline, RunningOffsets
from tagm._inference.regression import PooledRegression
from tagm._online.learner import Learner
from tagm._online.recent import RecentRows
from tagm._online.relabelling import relabelled
from tagm._online.stream import RowResult, Stream
from tagm._search.alarms import LazyMonitor
from tagm._search.fitting import FitResult
from tagm._types import Floats, Integers


@dataclass
class FittedModel:
    stream: Stream
    columns: Columns
    alpha: float
    labels: Integers = field(default_factory=lambda: np.empty(0, np.uint8))
    history: list[float] = field(default_factory=list)
    converged: bool = False
    selection: dict[str, list[float]] = field(default_factory=lambda: selection_table([], None))
    regression: PooledRegression | None = None  # for a regressor on autocorrelated rows
    given_names: list[str | None] = field(default_factory=list)  # of the first states
    baseline: Baseline | None = None
    running: RunningOffsets | None = None  # the offsets of a stream's current sequence
    sequence_name: Hashable = None  # of that sequence; not saved
    monitor: LazyMonitor = field(default_factory=LazyMonitor)  # empty: use the emissions
    drift: Floats | None = None  # (variables,): the monitor's moving average in a stream
    notes: Notes = field(default_factory=Notes)

    def __setstate__(self, values: dict[str, object]) -> None:
        # joblib may hand over read-only arrays, for which every kernel would be compiled again.
        vars(self).update(deepcopy(values))

    @property
    def learner(self) -> Learner:
        return self.stream.learner

    @property
    def names(self) -> list[str | None]:
        """Each state's name, or None if it has none, as when a stream has opened it."""
        return [
            *self.given_names,
            *[None] * (self.learner.model.shape.n_states - len(self.given_names)),
        ]

    @property
    def state_counts(self) -> set[int]:
        """The numbers of states that it has had: a fit may drop states, and a stream open them."""
        now, tried = len(self.names), map(int, self.selection["n_states"])
        return {now, now - len(self.stream.opened), *tried, *self.notes.get("state_counts", ())}

    @classmethod
    def of(cls, result: FitResult, columns: Columns, first_table: object) -> Self:
        found, segmenter = result.states, result.segmenter
        fit = found.fit
        learner = Learner(
            fit.model, fit.objective, fit.statistics, found.penalty_factor,
            found.problem.outlier_limits, features=segmenter.features,
            min_duration=segmenter.min_duration,
        )  # fmt: skip
        recent = RecentRows(result.outlier_limits)
        notes: Notes = {"found_by": found.reading}
        if found.runner_up is not None:
            notes["runner_up"] = found.runner_up.copy()
        if isinstance(first_table, pd.DataFrame) and "tagm_reading" in first_table.attrs:
            notes["reading"] = dict(first_table.attrs["tagm_reading"])
        return cls(
            Stream(learner, result.description, result.autoregression, recent=recent),
            columns,
            found.alpha,
            found.labels,
            fit.history,
            fit.converged,
            selection_table(found.trials, found.winner),
            monitor=result.monitor,
            notes=notes,
        )

    def relabelled(self, order: Integers, names: list[str | None]) -> Self:
        """A copy in which the old state `order[k]` is state k."""
        regression, emitters = self.regression, self.learner.model.emitters_of(order)
        if regression is not None:
            local, leverage = regression.local[emitters], regression.leverage[emitters]
            regression = replace(regression, local=local, leverage=leverage)
        return replace(
            self,
            stream=relabelled(self.stream, order),
            labels=order.argsort().astype(self.labels.dtype)[self.labels],
            regression=regression,
            given_names=names,
        )

    def advance(self, row: Floats, is_start: bool, learn: bool) -> RowResult:
        """Filter one row, and learn from it if asked. A ValueError leaves the model unchanged."""
        step = self.stream.learn if learn else self.stream.follow
        if self.baseline is None:
            return step(row, is_start)
        running = self.offsets_for(row, is_start)
        answer = step(row - running.offsets, is_start)
        self.running = running.after(self.baseline, row)
        return answer

    def is_other_sequence(self, name: Hashable) -> bool:
        """Whether this names a fitted sequence other than the one that a stream is in."""
        if self.baseline is None or self.running is None or name is None:
            return False
        own = [each == str(name) for each in self.baseline.names]
        return sum(own) == 1 and not np.array_equal(
            self.baseline.offsets[own][0], self.running.offsets
        )

    def offsets_for(self, row: Floats, is_start: bool) -> RunningOffsets:
        """The offsets that a stream subtracts from its next row."""
        if self.baseline is None:
            return RunningOffsets(np.zeros(len(row)))
        if is_start or self.running is None:
            return RunningOffsets.starting_with(self.baseline, row, self.sequence_name)
        return self.running

    @contextmanager
    def all_or_nothing(self, n_rows: int) -> Iterator[None]:
        """If the block raises, undo its updates, which may be of up to `n_rows` rows."""
        before = dict(vars(self))
        try:
            with self.stream.all_or_nothing(n_rows):
                yield
        except BaseException:
            vars(self).update(before)
            raise
