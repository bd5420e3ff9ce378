"""What the charts watch, row by row. Cells are standardised here."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from tagm._alarms.chart import Statistic
from tagm._alarms.findings import Readings
from tagm._alarms.placing import Place
from tagm._alarms.residuals import Gaussians
from tagm._effects.model import CLOCK, Effects
from tagm._types import Flags, Floats, Integers

PHASES = 24  # The parts of the shortest season, each of which has its own scale.
_FAR = 6.0  # Standard deviations. The way back from so far out is no jump.
_GROSS = 5.0  # A row so far out is left out of the slow average, which would be slow to forget it.
_ORDINARY, _ECHO_ROWS = 2.5, 25
_SLACK = 0.2  # Of the spread of the states' means.
_MEAN_ROOT = 0.822  # Of the size of a standard Gaussian.
_AT_REACH = 3.3  # The size of a run that is as long as its reach: about that of an alarm.


class Past(NamedTuple):
    """What the statistics need of the rows before."""

    given: Floats  # (variables,): the last row, as it was given
    cells: Floats  # (variables,)
    steps: Floats  # (variables,): from the row before that
    stillness: Floats  # (variables,): the surprise at how long each has kept its value
    state: Floats  # (variables,): the last row's, in every entry
    stay: Floats  # (variables,): how many rows that has lasted, likewise
    calm: Floats  # (variables,): how many rows have passed since a gross one, likewise

    @classmethod
    def blank(cls, width: int) -> Self:
        unknown, zeros = np.full(width, np.nan), np.zeros(width)
        return cls(unknown, unknown, unknown, zeros, zeros - 1, zeros, zeros + _ECHO_ROWS)


@dataclass(frozen=True)
class Norms:
    """What the fitted rows were like."""

    states: Gaussians  # first the states, then those that lie between two
    pooled: Gaussians  # of all rows together
    is_rare: Flags  # (states,)
    moves: Flags  # (states, states): the switches that occur
    momentum: Floats  # (variables,): the share of a step that the next one repeats
    repeats: Floats  # (states, variables): the surprise at a value equal to the last
    rests: Floats  # (2, variables): ends of the range at which a variable may rest, or NaN
    stillness: Floats  # (variables,): how much of that surprise is too much
    stays: Floats  # (states,): how many rows are too many
    seasons: Effects | None = None

    @cached_property
    def marks(self) -> Integers:
        """For each state, the variable that sets it apart most."""
        return np.asarray(np.abs(self.states.means).argmax(axis=1))

    def places(self, cells: Floats) -> tuple[Place, Place]:
        """Among the states; and among all rows, where a rare state is moved to the middle."""
        near = Place.of(self.states, cells)
        shifts = self.states.means[near.states] * self.is_rare[near.states, None]
        return near, Place.of(self.pooled, cells - shifts)

    def statistics(
        self, rows: Readings, near: Place, whole: Place, past: Past
    ) -> tuple[dict[str, Statistic], Past]:
        """All of them by name, and what the next rows will need."""
        found, past = self._of_course(rows, near, past)
        if self.seasons:
            found["season"] = _of_season(self.seasons, rows)
        return found | self.of_levels(near, whole), past

    def of_levels(self, near: Place, whole: Place) -> dict[str, Statistic]:
        """Those that need nothing but the row's place among the states and among all rows."""
        states = near.states
        own, alike = (states, len(self.moves)), (np.zeros(len(states), np.int64), 1)
        # This gives a distance about unit variance, however many cells the row has.
        root = np.sqrt(2 * (near.errors == near.errors).sum(axis=1, keepdims=True))
        distances = (near.distances[:, None] - 1) * root
        residuals = near.residuals / self.states.conditional_spreads[states]
        # A state seldom comes back at quite the same level, if states are far apart.
        apart = self.states.means[~self.is_rare].std(axis=0)
        slack = np.hypot(self.states.conditional_spreads, _SLACK * apart)
        offsets = np.where(distances > _GROSS, np.nan, near.residuals / slack[states])
        return {
            "error": Statistic(near.errors / self.states.spreads[states], *own),
            "residual": Statistic(offsets, *own),
            "misfit": Statistic(np.sqrt(np.abs(residuals)) - _MEAN_ROOT, *own),
            "distance": Statistic(distances, *own),
            "log distance": Statistic(np.log(near.distances[:, None] + 0.1) * root, *alike),
            "pooled residual": Statistic(whole.residuals / self.pooled.conditional_spreads, *alike),
            "pooled distance": Statistic(np.log(whole.distances[:, None] + 0.1) * root, *alike),
        }

    def _of_course(
        self, rows: Readings, near: Place, past: Past
    ) -> tuple[dict[str, Statistic], Past]:
        states, n_states, is_start = near.states, len(self.moves), rows.is_start
        steps = rows.cells - _before(rows.cells, past.cells, is_start)
        kept = np.where(np.abs(near.errors) > _FAR * self.states.spreads[states], np.nan, steps)
        surprises = steps - self.momentum * _before(kept, past.steps, is_start)
        jumps = np.where(np.abs(steps) < np.abs(surprises), steps, surprises)

        earlier = np.r_[int(past.state[0]), states[:-1]]
        is_new = (states != earlier) | is_start
        moving = np.where(is_new & self.moves[earlier, states], n_states, states), n_states + 1
        is_unsure = np.isnan(rows.cells[np.arange(len(states)), self.marks[states]])
        stays = run_sums(np.ones((len(states), 1)), (is_new | is_unsure)[:, None], past.stay[:1])

        is_still = is_repeat(rows.given, past.given, is_start, self.rests) & (steps == steps)
        stillness = run_sums(self.repeats[states], ~is_still, past.stillness)
        alike = np.zeros(len(states), np.int64), 1
        found = {
            "jump": Statistic(jumps, *moving),
            "step": Statistic(np.sqrt(np.abs(steps)), *moving),
            "stillness": Statistic(_AT_REACH * np.sqrt(stillness / self.stillness), *alike),
            "stay": Statistic(_AT_REACH * stays / self.stays[states, None], states, n_states),
        }
        state, stay = np.outer([states[-1], stays[-1, 0]], np.ones(steps.shape[1]))
        return found, Past(
            rows.given[-1], rows.cells[-1], kept[-1], stillness[-1], state, stay, past.calm
        )


def _of_season(seasons: Effects, rows: Readings) -> Statistic:
    """Each cell less what is usual at its time, in the variables that have a season."""
    clock, period = rows.context[:, CLOCK], seasons.periods[0]
    is_known = (clock == clock)[:, None] & seasons.values.any(axis=0)
    errors = np.where(is_known, rows.cells - seasons(rows.context), np.nan)
    phases = (np.nan_to_num(clock) % period * PHASES // period).astype(np.int64) % PHASES
    return Statistic(errors, phases, PHASES)


def echoes(distances: Floats, is_start: Flags, calm: Floats) -> Flags:
    """The ordinary rows soon after a gross one, which still lifts the averages. Updates `calm`."""
    is_gross = distances > _GROSS
    rows = run_sums(1.0 + _ECHO_ROWS * is_start[:, None], is_gross, calm[:1])
    calm[:] = rows[-1]
    return np.asarray((rows < _ECHO_ROWS) & (distances < _ORDINARY))[:, 0]


def is_repeat(given: Floats, last: Floats, is_start: Flags, rests: Floats) -> Flags:
    is_resting = (given == rests[0]) | (given == rests[1])
    return np.asarray((given == _before(given, last, is_start)) & ~is_resting)


def run_sums(values: Floats, breaks: Flags, carried: Floats) -> Floats:
    """Each column's sum since its last break, where it is 0. The values are not negative."""
    totals = carried + np.cumsum(values, axis=0)
    return np.asarray(totals - np.maximum.accumulate(totals * breaks, axis=0))


def _before(values: Floats, last: Floats, is_start: Flags) -> Floats:
    found = np.concatenate([last[None], values[:-1]])
    found[is_start] = np.nan
    return found
