"""Label-free evidence on a path of states, by which the readings of a series are compared."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tagm._search import tuning
from tagm._search.description_length import Coder, is_white_noise
from tagm._search.readings import ReadingSearch
from tagm._search.windows import Windows, describe_windows, window_lengths
from tagm._series.autocorrelation import dominant_cycle, repeats_in_steps
from tagm._types import Integers

MIN_CYCLES = 10  # A series must hold this many for its cycle to count.
SHORTEST_STAY = 5  # The least mean duration, in rows, of a state that lasts.

_SHORTEST_PERIOD = 4
_JUMP = 2.5  # In median steps from row to row.


@dataclass(frozen=True)
class Evidence:
    """Every path runs over the rows of the search's sample."""

    search: ReadingSearch
    timescale: float  # as measured on the levels; 1 where rows seem independent given their state

    @property
    def is_independent(self) -> bool:
        """Whether the rows turned out to be independent given their states."""
        return self.timescale == 1

    @cached_property
    def period(self) -> int:
        """Of the dominant cycle, in rows, or 1 if there is none."""
        rows = self.search.sample.standardized
        period, strength = dominant_cycle(rows, len(rows) // MIN_CYCLES)
        is_clear = strength > tuning.TUNING.cycle_strength and period >= _SHORTEST_PERIOD
        # A few long regimes can seem to repeat by chance. Their rises and falls do not.
        return period if is_clear and repeats_in_steps(rows, period) else 1

    @property
    def is_waveform(self) -> bool:
        """Whether the series is a single column with a cycle."""
        return self.search.sample.series.n_variables == 1 and self.period > 1

    @cached_property
    def windows(self) -> list[Windows]:
        """The window statistics, from the short windows to the long."""
        if self.is_independent and self.period == 1:
            return []
        sample, given = self.search.sample, self.search.plan.timescale
        lengths = window_lengths(sample.series.n_rows, self.period, given)
        found = (describe_windows(sample, length, self.period) for length in lengths)
        return [w for w in found if w and len(w.centres) >= 2 * self.search.counts[-1]]

    @cached_property
    def slow_windows(self) -> list[Windows]:
        """Those whose statistics change clearly more slowly than they would if shuffled."""
        return [each for each in self.windows if each.slowness > tuning.TUNING.slowness]

    @cached_property
    def coder(self) -> Coder:
        return Coder(self.search.sample, self.period)

    def saving(self, path: Integers) -> float:
        """The nats by which the path shortens the rows' description length."""
        return self.coder.one_state.length - self.coder.code(path).length

    def separation(self, path: Integers) -> float:
        """How well the path sorts the long windows by their statistics."""
        return self.windows[-1].separation(path) if self.windows else 0.0

    def mean_stay(self, path: Integers) -> float:
        begins = (self.search.sample.positions == 0) | (path != np.roll(path, 1))
        return len(path) / int(begins.sum())

    def follows_phases(self, path: Integers) -> bool:
        """Whether the states are only the phases of a smooth cycle."""
        if self.mean_stay(path) >= self.period or self._jumps_at_switches(path):
            return False
        code = self.coder.code(path)
        return not (code.length < self.coder.one_state.length and is_white_noise(code.errors))

    def is_piecewise_constant(self, path: Integers) -> bool:
        """Whether the rows are lasting levels plus white noise, even if the levels recur."""
        code = self.coder.code(path)
        if code.length >= self.coder.one_state.length or self.mean_stay(path) < SHORTEST_STAY:
            return False
        several = self.search.sample.series.n_variables > 1
        independent = self.is_independent and (several or self._jumps_at_switches(path))
        return independent or is_white_noise(code.errors)

    def has_plateaus(self) -> bool:
        """Whether the steadiest column crosses its mean by jumps, as a square wave does."""
        rows = self.search.sample.standardized
        steadiest = rows[:, np.abs(np.diff(rows, axis=0)).mean(axis=0).argmin()]
        return self._jumps_at_switches(np.where(steadiest > 0, 1, 0))

    def _jumps_at_switches(self, path: Integers) -> bool:
        steps = np.linalg.norm(np.diff(self.search.sample.standardized, axis=0), axis=1)
        at_switches = steps[path[1:] != path[:-1]]
        return len(at_switches) > 0 and np.quantile(at_switches, 1 / 3) > _JUMP * np.median(steps)


def all_states_last(path: Integers) -> bool:
    entered = path[1:][path[1:] != path[:-1]]
    stays = np.bincount(path) / np.maximum(np.bincount(entered, minlength=path.max() + 1), 1)
    return bool(stays.min() >= SHORTEST_STAY)
