"""The rows that the search sees, and what it has measured of them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tagm._plan import Plan
from tagm._search.clusters import bisect, principal_axes
from tagm._search.description_length import Coder
from tagm._search.jumps import JumpModel
from tagm._search.problem import Problem
from tagm._search.tuning import TUNING
from tagm._search.window_statistics import WindowStatistics, window_statistics
from tagm._series.autocorrelation import (
    autocorrelation_times,
    dominant_cycle,
    drift,
    repeats_in_steps,
)
from tagm._series.partitions import state_means
from tagm._series.sampling import spread_rows
from tagm._types import Flags, Floats, Integers

_MIN_CYCLES, _SHORTEST_PERIOD = 10, 4
_CODED_COLUMNS, _FEW_STATES = 12, 4
_ROUGH_ROWS, _ROUGH_RUNS, _ROUGH_COLUMNS = 4_096, 8, 16
_EXPLAINED = 0.05  # Of a flag's variance, at most this much is left.
_FARTHEST = 8.0  # Standard deviations.


@dataclass(frozen=True)
class Sample:
    problem: Problem  # untempered, and in memory
    plan: Plan
    known: Integers | None = None  # each row's state where the user gave it, and -1 elsewhere

    @property
    def n_rows(self) -> int:
        return self.problem.series.n_rows

    @cached_property
    def is_start(self) -> Flags:
        return self.problem.positions == 0

    @cached_property
    def varying(self) -> Flags:
        return ~self.problem.columns.constant

    @cached_property
    def rows(self) -> Floats:
        """The columns that vary, standardised. A row with no cell seen is NaN.

        Any other gap mirrors the cells before it, as a constant there would look like a state.
        """
        is_seen = ~np.isnan(self.problem.cells[:, self.varying])
        rows = np.clip(self.problem.standardized[:, self.varying], -_FARTHEST, _FARTHEST)
        for column, seen in zip(rows.T, is_seen.T, strict=True):
            if len(gaps := np.flatnonzero(~seen)) and len(own := np.flatnonzero(seen)):
                last = np.maximum(np.searchsorted(own, gaps) - 1, 0)
                column[gaps] = column[own[np.abs(last - np.abs(gaps - own[last]) + 1) % len(own)]]
        rows[~is_seen.any(axis=1)] = np.nan
        return rows

    def components(self, most: int) -> Floats:
        """`rows` or, where they have more than `most` columns, their slowest directions."""
        if self.rows.shape[1] <= most:
            return self.rows
        firsts = np.arange(0, self.n_rows, math.ceil(math.sqrt(self.n_rows) / 4))
        rows = np.add.reduceat(np.nan_to_num(self.rows), firsts)
        return self.rows @ principal_axes(rows, most)

    @property
    def rounding(self) -> float:
        """A floor under the variances of `rows`, so that no state shrinks onto repeated values."""
        return float(max(np.median(self.problem.ridge[self.varying]), 1e-9))

    @cached_property
    def drift(self) -> Floats:
        """Of every column: about 2 for a random walk, and 0 for a stationary one."""
        return np.minimum(drift(self.problem.standardized), 2.0)

    @cached_property
    def period(self) -> int:
        """Of the dominant cycle, in rows, or 1 if there is none."""
        rows = self.problem.standardized
        period, strength = dominant_cycle(rows, len(rows) // _MIN_CYCLES)
        is_clear = strength > TUNING.cycle_strength and period >= _SHORTEST_PERIOD
        # A few long regimes can seem to repeat by chance. Their rises and falls do not.
        return period if is_clear and repeats_in_steps(rows, period) else 1

    @property
    def is_waveform(self) -> bool:
        """Whether it is a single column with a cycle."""
        return self.rows.shape[1] == 1 and self.period > 1

    @cached_property
    def windows(self) -> list[WindowStatistics]:
        """From the short to the long. There are none if the sequences are too short."""
        whole_cycles = window_statistics(self.problem, self.period, self.plan, self.drift)
        if all(each.period == 1 for each in whole_cycles) or any(
            each.is_slow for each in whole_cycles
        ):
            return whole_cycles
        # One cycle is like the next, so any regimes lie within them, as a machine's shifts do.
        return window_statistics(self.problem, 1, self.plan, self.drift)

    @cached_property
    def timescale(self) -> float:
        """The autocorrelation time of what a few states leave, or of the rows if there is one."""
        if not self.varying.any():
            return 1.0
        times = autocorrelation_times(self.rough_residuals(min(self.plan.counts[-1], _FEW_STATES)))
        return round(float(times.mean()), 1)

    @cached_property
    def is_flag(self) -> Flags:
        """Of the columns that vary, those with two values."""
        cells = self.problem.cells[:, self.varying]
        return np.asarray(
            ~((cells > np.fmin.reduce(cells)) & (cells < np.fmax.reduce(cells))).any(0)
        )

    def residuals(self, path: Integers, rows: Integers | slice = slice(None)) -> Floats:
        """Of these rows from their states' means, with zeros in the gaps."""
        is_seen = ~np.isnan(self.problem.cells[rows][:, self.varying])
        values = np.where(is_seen, self.rows[rows], np.nan)
        left = np.nan_to_num(values - state_means(values, path)[path])
        # Of a flag that the states explain, only a small constant for each state is left.
        return left * ~(self.is_flag & (left.var(axis=0) < _EXPLAINED))

    def rough_residuals(self, n_states: int) -> Floats:
        """Of a quick jump model. It misses brief visits, which leaves some dependence."""
        kept = spread_rows(self.n_rows, _ROUGH_ROWS, _ROUGH_RUNS)
        rows, n_states = self.components(_ROUGH_COLUMNS)[kept], min(n_states, len(kept) // 25 + 1)
        floor, every = np.full(rows.shape[1], self.rounding), np.arange(len(kept))
        jumps = JumpModel.of(
            rows,
            every,
            self.is_start[kept],
            floor,
            n_variables=rows.shape[1],
            switch_cost=TUNING.switch_cost,
        )
        path = jumps.improved(bisect(np.nan_to_num(rows), n_states), 2).labels
        return self.residuals(path, kept)

    @cached_property
    def coder(self) -> Coder:
        complete = np.asarray(~np.isnan(self.problem.cells).any(axis=1))
        rows = self.components(_CODED_COLUMNS)
        return Coder(rows, self.problem.positions, complete, self.rounding)

    def begins(self, path: Integers) -> Flags:
        """Which rows of a path begin a stay."""
        return np.asarray(self.is_start | (path != np.roll(path, 1)))
