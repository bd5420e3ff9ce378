"""The parts of a fit that use the time and the inputs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tagm._alarms.calibration import learn_monitor
from tagm._alarms.inputs import InputRanges
from tagm._alarms.monitor import Monitor
from tagm._alarms.plain import PlainMonitor
from tagm._alarms.sample import sample_of
from tagm._columns.statistics import ColumnStats
from tagm._compute.lazy import Lazy
from tagm._data.dataset import Dataset
from tagm._effects.backfitting import fit_effects, winsorized
from tagm._effects.calendar import Calendar
from tagm._effects.model import CLOCK, Clock, Effects, Term
from tagm._effects.seasons import Rows, find_seasons, period_of
from tagm._effects.terms import input_terms, season_term
from tagm._forecasting.bounds import extremes
from tagm._forecasting.held_out import HeldOut
from tagm._forecasting.outlook import Freedom, Outlook, learn_outlook
from tagm._learning.families.base import Estimate, Family
from tagm._learning.labelling import Labelling
from tagm._plan import Plan
from tagm._series.offsets import Offsets
from tagm._series.sampling import Budget, distinct, in_memory, run_lengths
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

_SAMPLE = Budget(4_096, 32_768, 2**19)


@dataclass(frozen=True)
class Context:
    data: Dataset
    given: TimeSeries  # the user's variables
    plan: Plan

    def effects(self, path: Integers | None = None) -> Effects | None:
        """Of the inputs and the listed seasons: within the states of a path, if one is given."""
        terms = [*(season_term(period, self.clock) for period in self._listed), *self._inputs]
        if not terms:
            return None
        rows = self._spread
        groups = rows.sequences * (self.plan.baseline != "shared")
        if path is not None:
            groups = groups * (int(path.max()) + 1) + path[rows.numbers]
        return fit_effects(self.clock, terms, rows.context, rows.cells, groups) or None

    def sizes(self, effects: Effects | None) -> Floats | None:
        """For the edges from the inputs."""
        return effects.sizes(self._spread.context) if effects and self._inputs else None

    def without(self, effects: Effects | None) -> TimeSeries:
        return self.given if effects is None else self.given.less(effects, self.values)

    @cached_property
    def calendar(self) -> Lazy[Calendar]:
        clock, inputs, listed = self.clock, self._inputs, self._listed
        if self.plan.seasons is not None:
            return Lazy.of(Calendar(clock, listed, inputs))
        spread, latest = self._spread, self._latest

        def found() -> Calendar:
            # A cycle that an input brings is the input's, and no season of its own.
            groups = np.zeros(len(spread.cells), int)
            effects = fit_effects(clock, inputs, spread.context, spread.cells, groups)
            left = spread.less(effects), latest.less(effects)
            return Calendar(clock, find_seasons(*left, clock), inputs)

        return Lazy(found)

    def outlook(
        self,
        labelling: Labelling,
        offsets: Offsets,
        prediction: Estimate[Family],
        columns: ColumnStats,
    ) -> Lazy[Outlook]:
        """It keeps samples of the rows until it is wanted, and never the user's arrays."""
        latest, spread, calendar, plan = self._latest, self._spread, self.calendar, self.plan
        rows, series, ends = latest.numbers, labelling.series, extremes(self.given)
        cells = latest.cells if series is self.given else series.gather(rows)
        lengths = run_lengths(series, rows)
        outliers = np.flatnonzero(np.isin(rows, labelling.outliers))
        path, segmenter, gains = labelling.path[rows], labelling.segmenter, offsets.gains(rows)
        free = Freedom(plan.chooses_lags, plan.dof is None, plan.seasons != [])

        def learned() -> Outlook:
            own = Labelling(in_memory(cells, lengths), segmenter, path, outliers)
            tame = latest._replace(cells=winsorized(latest.cells))
            held_out = HeldOut(tame, own, gains, prediction, columns.scale)
            return learn_outlook(held_out, spread, ends, calendar.get(), free)

        return Lazy(learned)

    def monitor(
        self, labelling: Labelling, columns: ColumnStats, effects: Effects | None
    ) -> Lazy[Monitor | PlainMonitor | None]:
        """Like `outlook`, it keeps samples of the rows until it is wanted."""
        sample, calendar = sample_of(labelling, self.given, self._at, columns), self.calendar
        spread, inputs = self._spread, None
        if self.clock.is_timed:
            spread = spread._replace(cells=labelling.series.gather(spread.numbers))
        if self.data.inputs is not None:
            kinds = [each.categories is not None for each in self.data.columns.inputs]
            inputs = InputRanges.of(self.data.inputs, kinds, effects, len(columns.scale))
        if not self.clock.is_timed:
            calendar = Lazy.of(Calendar(self.clock, [], []))
        return Lazy(lambda: learn_monitor(sample, calendar.get(), spread, inputs))

    @cached_property
    def values(self) -> Floats:
        """Of every row. Without times, each sequence is taken to begin a cycle."""
        return self._at(np.arange(self.data.n_rows))

    def _at(self, rows: Integers) -> Floats:
        if self.clock.is_timed:
            return self._timed[rows]
        starts = self.given.sequence_starts
        positions = rows - starts[np.searchsorted(starts, rows, "right") - 1]
        inputs = np.empty((len(rows), 0)) if self.data.inputs is None else self.data.inputs[rows]
        return np.c_[positions, inputs]

    @cached_property
    def _timed(self) -> Floats:
        return self.data.context(is_timed=True)

    @cached_property
    def clock(self) -> Clock:
        return self.data.clock()

    @cached_property
    def _listed(self) -> list[float]:
        if not self.plan.seasons:
            return []
        span = float(np.ptp(self.values[:, CLOCK])) + self.clock.step
        return sorted({period_of(each, self.clock, span) for each in self.plan.seasons})

    @cached_property
    def _inputs(self) -> list[Term]:
        kinds = [each.categories is not None for each in self.data.columns.inputs]
        return input_terms(self._spread.context, kinds) if kinds else []

    @cached_property
    def _latest(self) -> Rows:
        n_rows = self.data.n_rows
        return self._rows(np.arange(max(n_rows - _SAMPLE.rows(self.given.n_variables), 0), n_rows))

    @cached_property
    def _spread(self) -> Rows:
        """From the whole series, at uneven steps so that no cycle is always met in one phase."""
        n_rows, count = self.data.n_rows, len(self._latest.numbers)
        if count == n_rows:
            return self._latest
        places = np.arange(count) + np.random.default_rng(0).random(count)
        return self._rows(distinct((places * n_rows / count).astype(np.int64)))

    def _rows(self, numbers: Integers) -> Rows:
        sequences = np.searchsorted(self.given.sequence_starts, numbers, "right") - 1
        return Rows(numbers, self.given.gather(numbers), self._at(numbers), sequences)
