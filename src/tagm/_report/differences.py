"""The edges that differ between states, as far as a test supports it."""

from collections.abc import Sequence
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._evidence.differences import rows_needed
from tagm._notices import muted
from tagm._series.sampling import Budget, spread_rows
from tagm._types import Integers
from tagm.plot._choosing import constant_history

FALSE_DISCOVERY_RATE = 0.05
MAX_COLUMNS = 300
_MAX_CONTRASTS = 11  # Enough for the commonest state against every other that is described.
_MAX_TESTS = 60_000  # Of pairs of columns, over all pairs of states.
_TESTED, _TESTED_RUNS = Budget(4_000, 20_000, 400_000), 40
_MAX_FRAMES = 500
_VISIBLE = 0.005  # A smaller difference would read as 0.00.


class Difference(NamedTuple):
    source: int
    target: int
    lag: int
    first: float
    second: float


class Contrast(NamedTuple):
    """Two states, and their edges that differ, the largest difference first."""

    first: int
    second: int
    differences: list[Difference]
    n_tested: int

    def seen_from(self, state: int) -> "Contrast":
        if state == self.first:
            return self
        swapped = [each._replace(first=each.second, second=each.first) for each in self.differences]
        return Contrast(self.second, self.first, swapped, self.n_tested)


class Tests(NamedTuple):
    contrasts: list[Contrast]
    n_rows: int

    @property
    def n_differences(self) -> int:
        return sum(len(each.differences) for each in self.contrasts)

    def of_state(self, state: int) -> list[Contrast]:
        """With this state first."""
        return [each.seen_from(state) for each in self.contrasts if state in each[:2]]

    def largest_of(self, state: int) -> list[tuple[int, Difference]]:
        """Each differing edge once, with the other state from which it differs most."""
        found = [(own.second, each) for own in self.of_state(state) for each in own.differences]
        largest: dict[tuple[int, ...], tuple[int, Difference]] = {}
        for other, each in sorted(found, key=lambda pair: -abs(pair[1].first - pair[1].second)):
            largest.setdefault(each[:3], (other, each))
        return list(largest.values())


def edge_tests(
    model: SeriesModel, sequences: Sequence[pd.DataFrame], path: Integers, states: Sequence[int]
) -> Tests:
    """`states` are those to compare, commonest first. `path` follows the frames' rows."""
    emissions = fitted_model(model).described.emissions
    d, width = emissions.n_variables, emissions.precisions.shape[-1]
    if not 1 < width <= MAX_COLUMNS:
        return Tests([], 0)
    # Reading a frame costs more than its rows do, if it is short.
    most_rows = min(_TESTED.rows(width), _MAX_FRAMES * len(path) // len(sequences))
    rows = spread_rows(len(path), most_rows, _TESTED_RUNS)
    counts = np.bincount(path[rows], minlength=model.n_states_)
    most = int(np.clip(_MAX_TESTS // (d * width // 2), 1, _MAX_CONTRASTS))
    testable = [state for state in states if counts[state] >= rows_needed(width)]
    pairs = list(islice(combinations(testable, 2), most))
    sample, contrasts = _frames_of(sequences, rows), []
    positions = {name: at for at, name in enumerate(fitted_model(model).columns.names)}
    for first, second in pairs:
        table = _tested(model, first, second, sample)
        if table is None or not (n_tested := int(table["q_value"].notna().sum())):
            continue
        # Each pair of states gets an equal part of the rate.
        passed = table[table["q_value"] < FALSE_DISCOVERY_RATE / len(pairs)]
        # The page shows the sparse graphs, which may not differ in the way that the test found.
        passed = passed[passed["effect"] * passed["difference"] > 0]
        differences = [
            Difference(positions[source], positions[target], lag, one, other)
            for source, target, lag, one, other in passed[list(Difference._fields)].to_numpy(object)
            if abs(one - other) >= _VISIBLE
        ]
        differences.sort(key=lambda each: -abs(each.first - each.second))
        contrasts.append(Contrast(first, second, differences, n_tested))
    return Tests(contrasts, len(rows))


def _tested(
    model: SeriesModel, first: int, second: int, sample: list[pd.DataFrame]
) -> pd.DataFrame | None:
    """None if the rows do not allow the test."""
    one, other = constant_history(model, first), constant_history(model, second)
    try:
        with muted():  # The sample's seams are not the user's.
            return model.edge_differences(one, other, sample)
    except ValueError:
        return None


def _frames_of(sequences: Sequence[pd.DataFrame], rows: Integers) -> list[pd.DataFrame]:
    """A frame for each run of the rows within a sequence."""
    starts = np.cumsum([0, *map(len, sequences)])
    firsts = np.flatnonzero((np.diff(rows, prepend=-2) != 1) | np.isin(rows, starts))
    frames = []
    for first, size in zip(rows[firsts], np.diff(firsts, append=len(rows)), strict=True):
        number = starts.searchsorted(first, "right") - 1
        frames.append(sequences[number].iloc[first - starts[number] :].head(size))
    return frames
