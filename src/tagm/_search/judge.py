"""Choosing among the readings of a series, without labels. docs/finding-states.md says why so."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypedDict

import numpy as np

from tagm._search import tuning
from tagm._search.compression import Coder, is_white_noise
from tagm._search.readings import Kind, Reader, Reading
from tagm._search.selection import adjusted_rand
from tagm._search.windows import Windows, describe_windows, window_lengths
from tagm._series.slowness import dominant_cycle, repeats_in_steps
from tagm._types import Integers

_FEWEST_CYCLES, _SHORTEST_PERIOD = 10, 4
_FEWEST_SWITCHES, _SHORTEST_STAY = 20, 5  # Of a chain that is taken at face value.
_MOST_PHASES = 8
_CLEARLY_MORE = 1.12
_DOUBT = 50.0  # Nats.
_LUCK, _LUCK_PER_COLUMN = 10.0, 4.0  # The nats that cutting up a slow process can save by chance.
_JUMP = 2.5  # Ordinary steps.
_ALIKE = 0.6  # The adjusted Rand index from which two paths say the same.


class RunnerUp(TypedDict):
    """Another good reading, as plain JSON."""

    reading: Kind
    options: dict[str, float]  # the estimator's parameters that select it
    n_states: int
    mean_stay: float  # in rows
    agreement: float  # the adjusted Rand index with the winner


@dataclass(frozen=True)
class Judge:
    reader: Reader
    measured: float  # the timescale of the levels, which is 1 where rows seem independent

    @property
    def has_choice(self) -> bool:
        """Whether the settings leave the reading open, and there is anything to choose by."""
        settings, constant = self.reader.settings, self.reader.sample.survey.constant
        fixed = settings.lags is not None or settings.timescale == 1
        return not (fixed or self.reader.counts == [1] or constant.all())

    def winner(self) -> Reading:
        if not self.has_choice:
            return self.reader.levels(self.measured)
        # In a lone waveform, a regime is a change in the cycle, and levels see only its phases.
        lone = self.reader.sample.series.n_variables == 1 and self._period > 1
        if lone and (found := self._by_windows()):
            faint = self._windows[-1].slowness < 2 * tuning.TUNING.slowness
            in_doubt = faint and self.coder.saving(found.path()) <= 0 and self._has_plateaus()
            if not (in_doubt and self._is_timetable(self._levels.path())):
                return found
        if self.measured == 1:
            lasting = self._period == 1 or self._is_timetable(self._levels.path())
            return self._levels if lasting else self._by_windows() or self._levels
        if self._levels.n_states == 1 or self._follows_phases(self._levels.path()):
            blurred = self._by_windows() or self._levels
        else:
            blurred = self._challenge() or self._levels
        chain = self._by_chain()
        if chain and self.coder.saving(chain.path()) > max(self.coder.saving(blurred.path()), 0):
            return chain
        return blurred

    def runner_up(self, winner: Reading) -> RunnerUp | None:
        """What other options really give, if that is sound and differs from the winner."""
        if winner.n_states == 1 or self.measured == 1 or not self.has_choice:
            return None
        held = winner.path()
        for other, options in self._alternatives(winner):
            path = other.path()
            agreement = adjusted_rand(path, held)
            # A blurred copy of a chain that was taken at face value says nothing new.
            if other.n_states > 1 and agreement < _ALIKE / (
                3 if winner.problem.timescale == 1 else 1
            ):
                return RunnerUp(
                    reading=other.kind,
                    options=options,
                    n_states=other.n_states,
                    mean_stay=round(self._mean_stay(path), 1),
                    agreement=round(agreement, 2),
                )
        return None

    def _alternatives(self, winner: Reading) -> Iterator[tuple[Reading, dict[str, float]]]:
        """Sound readings, each with the options that select it: levels, a slower or a faster."""
        reader, stay = self.reader, self._mean_stay(winner.path())
        lone = reader.sample.series.n_variables == 1 and self._period > 1
        if winner.kind == "windows" and (not lone or self._has_plateaus()):
            kept = not self._levels.selection.rejected  # `lags=0` would reject no states.
            if kept and self.coder.saving(self._levels.path()) > 0:
                yield self._levels, {"lags": 0}
        if reader.settings.timescale is not None:
            return
        fewest = next(count for count in reader.counts if count > 1)
        if winner.kind != "windows" and self._windows and stay < 3 * self._windows[-1].length:
            slower, length = reader.given(fewest), self._windows[-1].length
            slower = replace(slower, settings=slower.settings._replace(timescale=length))
            other = Judge(slower, self.measured).winner()
            if self.coder.saving(other.path()) > 0:
                yield other, {"timescale": length, "n_states": fewest}
        if not lone and self._period > 1 and stay > _FEWEST_CYCLES * self._period:
            # The phases of the cycle, such as day and night, alone or within each state.
            for count in [k for k in (fewest, 2 * winner.n_states) if k <= _MOST_PHASES]:
                sketch = reader.given(count).sketches(0).get(count)
                if sketch is None or np.count_nonzero(np.diff(sketch)) < len(sketch) / self._period:
                    continue  # A full search is costly, and would not find the phases either.
                other = reader.given(count).chain(0)
                if _is_lasting(other.path()):
                    yield other, {"timescale": 1, "n_states": count}

    def _by_windows(self) -> Reading | None:
        """The longest windows that show states, unless shorter ones clearly sort them better."""
        for position in reversed(range(len(self._windows))):
            found = self._checked(self.reader.windows(self._windows[position]))
            if found.n_states == 1:
                continue
            to_beat = tuning.TUNING.margin * self.separation(found.path())
            for shorter in self._windows[:position]:
                rival = self.reader.given(found.n_states).windows(shorter)
                if self.separation(rival.path()) > to_beat:
                    return self._unbound(rival, shorter) or found
            return found
        return None

    def _challenge(self) -> Reading | None:
        """Windows, if with as many states they beat the levels in separation and in saving."""
        held = self._levels.path()
        reader = self.reader.given(max(len(np.unique(held)), 2))
        to_beat, saved = tuning.TUNING.margin * self.separation(held), self.coder.saving(held)
        readings, scores = {}, {}
        for windows in reversed(self._windows):
            readings[windows] = reader.windows(windows)
            scores[windows] = self.separation(readings[windows].path())
            # Short windows can follow the phases of a regime, so they cannot oust sound levels.
            if saved > 0 and max(scores.values()) <= to_beat:
                return None
        if max(scores.values(), default=0.0) <= to_beat:
            return None
        savings = (self.coder.saving(reading.path()) for reading in readings.values())
        if saved > 0 and max(savings) <= tuning.TUNING.saving * saved:
            return None
        best = max(scores, key=scores.__getitem__)
        return self._unbound(readings[best], best)

    def _unbound(self, reading: Reading, windows: Windows) -> Reading | None:
        """A reading that won with another's number of states, now with its own."""
        if self.reader.counts == [reading.n_states]:
            return reading
        found = self._checked(self.reader.windows(windows))
        return found if found.n_states > 1 else None

    def separation(self, path: Integers) -> float:
        return self.all_windows[-1].separation(path) if self.all_windows else 0.0

    def _by_chain(self) -> Reading | None:
        """A chain that switches often and leaves plain noise needs no blur: it is the model."""
        if self.reader.settings.timescale is not None or not self.coder.is_exact:
            return None
        chains = [(*found, lags) for lags in (0, 1) if (found := self._sketched_chain(lags))]
        if not chains:
            return None
        _, n_states, n_switches, lags = max(chains)
        if n_switches < _FEWEST_SWITCHES:
            return None
        # Without lags, the criterion would buy states to follow the noise's swings.
        return (self.reader if lags else self.reader.given(n_states)).chain(lags)

    def _sketched_chain(self, lags: int) -> tuple[float, int, int] | None:
        """The saving, states and switches of the best sketch, if any leaves plain noise."""
        coder, best, plain = self._sketch_coder, (0.0, 1, 0), False
        for n_states, path in sorted(self.reader.sketches(lags).items()):
            if _is_lasting(path):
                code = coder.code(path)
                saving = coder.one_state.length - code.length
                # A further state may only patch the rows around a switch, so it must save more.
                if saving > _CLEARLY_MORE * best[0]:
                    best, plain = (saving, n_states, int(np.count_nonzero(np.diff(path)))), False
                plain |= saving >= best[0] > 0 and is_white_noise(code.errors)
        return best if plain else None

    def _checked(self, reading: Reading) -> Reading:
        """The reading with as many states as one stationary process could not have produced."""
        while reading.n_states > self.reader.counts[0]:
            path, errors = reading.path(), self.coder.one_state.errors
            if is_white_noise(errors, echoes=self._period == 1):
                least = _LUCK + _LUCK_PER_COLUMN * errors.shape[1]
            else:  # One autoregression does not fit, so states may differ in what it cannot see.
                least = -_DOUBT if reading.kind == "levels" or self._period > 1 else 0.0
            if self.coder.saving(path) > least and not self._follows_phases(path):
                break
            reading.selection.reject(reading.n_states)
        return reading

    def _follows_phases(self, path: Integers) -> bool:
        """Whether the states only slice a smooth cycle."""
        if self._mean_stay(path) >= self._period or self._jumps(path):
            return False
        code = self.coder.code(path)
        return not (code.length < self.coder.one_state.length and is_white_noise(code.errors))

    def _is_timetable(self, path: Integers) -> bool:
        """Whether the path has lasting states of independent rows or plain noise, cycle or not."""
        code = self.coder.code(path)
        saves = (
            code.length < self.coder.one_state.length and self._mean_stay(path) >= _SHORTEST_STAY
        )
        several = self.reader.sample.series.n_variables > 1
        plain = self.measured == 1 and (several or self._jumps(path))
        return saves and (plain or is_white_noise(code.errors))

    def _jumps(self, path: Integers) -> bool:
        """Whether the rows jump at most switches, as from plateau to plateau."""
        steps = np.linalg.norm(np.diff(self.reader.sample.standardized, axis=0), axis=1)
        at_switches = steps[path[1:] != path[:-1]]
        return len(at_switches) > 0 and np.quantile(at_switches, 1 / 3) > _JUMP * np.median(steps)

    def _has_plateaus(self) -> bool:
        rows = self.reader.sample.standardized
        steadiest = rows[:, np.abs(np.diff(rows, axis=0)).mean(axis=0).argmin()]
        return self._jumps(np.where(steadiest > 0, 1, 0))

    def _mean_stay(self, path: Integers) -> float:
        begins = (self.reader.sample.ages == 0) | (path != np.roll(path, 1))
        return len(path) / int(begins.sum())

    @cached_property
    def _levels(self) -> Reading:
        reading = self.reader.levels(self.measured)
        if self.measured == 1:  # Even so, states may slice a noisy wave.
            return self._checked(reading) if self._period > 2 * _SHORTEST_STAY else reading
        if reading.n_states == 1 and len(self.reader.counts) > 1:
            # The criterion charges for every column, though a few may show the states plainly.
            reading.selection.rejected.update(set(self.reader.counts) - {self.reader.counts[1]})
            if self.coder.saving(reading.path()) > _DOUBT:
                return reading
            reading.selection.rejected.clear()
        return self._checked(reading)

    @cached_property
    def _period(self) -> int:
        """Of the dominant cycle, or 1 if there is none."""
        rows = self.reader.sample.standardized
        period, strength = dominant_cycle(rows, len(rows) // _FEWEST_CYCLES)
        plain = strength > tuning.TUNING.cyclic and period >= _SHORTEST_PERIOD
        # A few long regimes can seem to repeat by chance. Their steps do not.
        return period if plain and repeats_in_steps(rows, period) else 1

    @cached_property
    def all_windows(self) -> list[Windows]:
        """From short to long."""
        if self.measured == 1 and self._period == 1:
            return []
        sample, timescale = self.reader.sample, self.reader.settings.timescale
        lengths = window_lengths(sample.series.n_rows, self._period, timescale)
        found = (describe_windows(sample, length, self._period) for length in lengths)
        return [w for w in found if w and len(w.centres) >= 2 * self.reader.counts[-1]]

    @cached_property
    def _windows(self) -> list[Windows]:
        return [each for each in self.all_windows if each.slowness > tuning.TUNING.slowness]

    @cached_property
    def coder(self) -> Coder:
        return Coder(self.reader.sample, self._period)

    @cached_property
    def _sketch_coder(self) -> Coder:
        sketched = self.reader.sketched
        return self.coder if sketched is self.reader.sample else Coder(sketched)


def _is_lasting(path: Integers) -> bool:
    """Whether no state is left at once."""
    entered = path[1:][path[1:] != path[:-1]]
    stays = np.bincount(path) / np.maximum(np.bincount(entered, minlength=path.max() + 1), 1)
    return bool(stays.min() >= _SHORTEST_STAY)
