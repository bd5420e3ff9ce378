"""Choosing among the readings of a series, without labels. docs/finding-states.md says why so."""

from functools import cached_property

import numpy as np

from tagm._search import tuning
from tagm._search.description_length import Coder, is_white_noise
from tagm._search.evidence import SHORTEST_STAY, Evidence, all_states_last
from tagm._search.readings import Reading, ReadingSearch
from tagm._search.windows import Windows

_MIN_SWITCHES = 20  # Of a chain that is fitted without tempering.
_GAIN_PER_STATE = 1.12  # The factor by which one more state must raise a rough fit's saving.
_UNCERTAIN_SAVING = 50.0  # Nats, either way, that settle nothing where the code fits badly.
# The nats that splitting one stationary process can save by chance.
_CHANCE_SAVING, _CHANCE_SAVING_PER_COLUMN = 10.0, 4.0


class ReadingChoice:
    """Each reading is searched only if the choice comes to depend on it."""

    def __init__(self, search: ReadingSearch, timescale: float) -> None:
        self.search, self.evidence = search, Evidence(search, timescale)

    @property
    def is_open(self) -> bool:
        """Whether the settings leave the reading open, and there is anything to choose by."""
        plan, constant = self.search.plan, self.search.sample.columns.constant
        fixed = not plan.chooses_lags
        return not (fixed or self.search.counts == [1] or constant.all())

    def best(self) -> Reading:
        evidence = self.evidence
        if not self.is_open:
            return self.search.levels(evidence.timescale)
        # In a waveform, a regime is a change in the cycle, and levels see only its phases.
        if evidence.is_waveform and (found := self._by_windows()) and self._holds(found):
            return found
        if evidence.is_independent:
            lasting = evidence.period == 1 or evidence.is_piecewise_constant(self.levels.path())
            return self.levels if lasting else self._by_windows() or self.levels
        if self.levels.n_states == 1 or evidence.follows_phases(self.levels.path()):
            tempered = self._by_windows() or self.levels
        else:
            tempered = self._windows_if_better() or self.levels
        exact = self._untempered()
        if exact and evidence.saving(exact.path()) > max(evidence.saving(tempered.path()), 0):
            return exact
        return tempered

    @cached_property
    def levels(self) -> Reading:
        evidence, counts = self.evidence, self.search.counts
        reading = self.search.levels(evidence.timescale)
        if evidence.is_independent:  # Even so, the states may be the phases of a noisy wave.
            is_cyclic = evidence.period > 2 * SHORTEST_STAY
            return self._without_spurious_states(reading) if is_cyclic else reading
        if reading.n_states == 1 and len(counts) > 1:
            # BIC charges for every column, though only a few may show the states. So try two.
            reading.selection.rejected.update(set(counts) - {counts[1]})
            if evidence.saving(reading.path()) > _UNCERTAIN_SAVING:
                return reading
            reading.selection.rejected.clear()
        return self._without_spurious_states(reading)

    def _holds(self, by_windows: Reading) -> bool:
        """False for faint states in a square wave, whose plateaus are the real states."""
        evidence = self.evidence
        return not (
            evidence.slow_windows[-1].slowness < 2 * tuning.TUNING.slowness
            and evidence.saving(by_windows.path()) <= 0
            and evidence.has_plateaus()
            and evidence.is_piecewise_constant(self.levels.path())
        )

    def _by_windows(self) -> Reading | None:
        """The longest windows that show states, unless shorter ones clearly sort them better."""
        windows, separation = self.evidence.slow_windows, self.evidence.separation
        for position in reversed(range(len(windows))):
            found = self._without_spurious_states(self.search.windows(windows[position]))
            if found.n_states == 1:
                continue
            to_beat = tuning.TUNING.separation_margin * separation(found.path())
            for shorter in windows[:position]:
                rival = self.search.given(found.n_states).windows(shorter)
                if separation(rival.path()) > to_beat:
                    return self._with_own_count(rival, shorter) or found
            return found
        return None

    def _windows_if_better(self) -> Reading | None:
        """Windows, if with as many states they beat the levels in separation and in saving."""
        evidence, path = self.evidence, self.levels.path()
        search = self.search.given(max(len(np.unique(path)), 2))
        to_beat = tuning.TUNING.separation_margin * evidence.separation(path)
        saved, readings, scores = evidence.saving(path), {}, {}
        for windows in reversed(evidence.slow_windows):
            readings[windows] = search.windows(windows)
            scores[windows] = evidence.separation(readings[windows].path())
            # Short windows can follow the phases of a regime, so alone they replace no good levels.
            if saved > 0 and max(scores.values()) <= to_beat:
                return None
        if max(scores.values(), default=0.0) <= to_beat:
            return None
        savings = (evidence.saving(reading.path()) for reading in readings.values())
        if saved > 0 and max(savings) <= tuning.TUNING.saving_margin * saved:
            return None
        best = max(scores, key=scores.__getitem__)
        return self._with_own_count(readings[best], best)

    def _with_own_count(self, reading: Reading, windows: Windows) -> Reading | None:
        """A reading that won with another's number of states, now searched for its own."""
        if self.search.counts == [reading.n_states]:
            return reading
        found = self._without_spurious_states(self.search.windows(windows))
        return found if found.n_states > 1 else None

    def _untempered(self) -> Reading | None:
        """A chain that switches often and leaves white noise fits as it is, with no tempering."""
        if self.search.plan.timescale is not None or not self.evidence.coder.is_exact:
            return None
        chains = [(*found, lags) for lags in (0, 1) if (found := self._best_rough_fit(lags))]
        if not chains:
            return None
        _, n_states, n_switches, lags = max(chains)
        if n_switches < _MIN_SWITCHES:
            return None
        # Without lags, BIC would add states to follow the swings of autocorrelated noise.
        return (self.search if lags else self.search.given(n_states)).untempered(lags)

    def _best_rough_fit(self, lags: int) -> tuple[float, int, int] | None:
        """Its saving, states and switches; None unless one that good leaves white noise."""
        coder, best, is_white = self._rough_coder, (0.0, 1, 0), False
        for n_states, path in sorted(self.search.rough_paths(lags).items()):
            if all_states_last(path):
                code = coder.code(path)
                saving = coder.one_state.length - code.length
                # A further state may only fit the rows around a switch, so it must save more.
                if saving > _GAIN_PER_STATE * best[0]:
                    best, is_white = (saving, n_states, int(np.count_nonzero(np.diff(path)))), False
                is_white |= saving >= best[0] > 0 and is_white_noise(code.errors)
        return best if is_white else None

    @cached_property
    def _rough_coder(self) -> Coder:
        small = self.search.small_sample
        return self.evidence.coder if small is self.search.sample else Coder(small)

    def _without_spurious_states(self, reading: Reading) -> Reading:
        """The reading with fewer states, until one stationary process could not explain them."""
        evidence = self.evidence
        while reading.n_states > self.search.counts[0]:
            path, errors = reading.path(), evidence.coder.one_state.errors
            if is_white_noise(errors, uncorrelated=evidence.period == 1):
                least = _CHANCE_SAVING + _CHANCE_SAVING_PER_COLUMN * errors.shape[1]
            elif reading.kind == "levels" or evidence.period > 1:
                # One autoregression does not fit, so states may differ in what it cannot see.
                least = -_UNCERTAIN_SAVING
            else:
                least = 0.0
            if evidence.saving(path) > least and not evidence.follows_phases(path):
                break
            reading.selection.reject(reading.n_states)
        return reading
