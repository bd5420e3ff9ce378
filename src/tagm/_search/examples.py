"""Letting rows of known state choose the reading, and number its states.

A reading that was found without the examples, and agrees with them, has passed the hardest test.
Failing that, each reading starts from the examples, and is judged on examples that it did not see.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np
from scipy.optimize import linear_sum_assignment

from tagm._search.judge import Judge
from tagm._search.readings import Reader, Reading
from tagm._types import Flags, Floats, Integers

_AGREES, _MOSTLY = 0.95, 0.85  # Shares of the examples.
_TIE_BREAK = 0.2  # The weight of each label-free measure, against a share of the examples.
_MUCH_MORE = 1.25
_MOST_LAGGED_COLUMNS = 20

_Recipe = Callable[[Reader], Reading]


def read_by_examples(reader: Reader, measured: float, known: Integers) -> Reading:
    """`known` has a state for some rows of the sample, and -1 for the others."""
    fewest = reader.counts[0]
    free, accuracy = _numbered(Judge(reader, measured).winner(), known)
    if free.n_states == fewest or fewest == 1:
        return _checked(free, accuracy, Judge(reader.given(free.n_states), measured), known)
    if measured == 1 and accuracy >= _MOSTLY:
        return free
    # Slow rows can always be split further, so states without a name must earn much.
    judge = Judge(reader.given(fewest), measured)
    named = _checked(*_numbered(judge.winner(), known), judge, known)
    saved = max(judge.coder.saving(named.path()), 0.0)
    earned = judge.coder.saving(free.path()) > _MUCH_MORE * saved
    return free if earned and accuracy >= _MOSTLY else named


def _numbered(reading: Reading, known: Integers) -> tuple[Reading, float]:
    """The reading with its states matched to the examples, and the share that it gets right."""
    path, n_states = reading.path(), reading.n_states
    shares = np.zeros((n_states, n_states))
    for state in (named := np.unique(known[known >= 0])):
        own = path[known == state]
        shares[state] = np.bincount(own, minlength=n_states) / len(own)
    order = linear_sum_assignment(shares, maximize=True)[1]
    return reading._replace(order=order), float(shares[named, order[named]].mean())


def _checked(free: Reading, accuracy: float, judge: Judge, known: Integers) -> Reading:
    """The free reading, unless one that starts from the examples does clearly better on them."""
    if accuracy >= _AGREES:
        return free
    # States without examples start from the rows that the free reading gave them.
    path = free.path()
    seeds = np.where((known >= 0) | np.isin(path, known), known, path)
    first = _first_halves(known)
    folds = [half for half in (first, (known >= 0) & ~first) if half.any()]
    readings, scores = [], []
    for recipe in _recipes(judge):
        readings.append(recipe(replace(judge.reader, seeds=seeds)))
        scores.append(fmean(_held_out(recipe, judge.reader, seeds, half) for half in folds))
    # The halves of one example are alike under most readings, so ties are common.
    paths = [reading.path() for reading in readings]
    bonus = _shares([*map(judge.separation, paths)]) + _shares([*map(judge.coder.saving, paths)])
    best = int(np.argmax(np.array(scores) + _TIE_BREAK * bonus))
    return free if accuracy > max(scores[best], _MOSTLY) else readings[best]


def _recipes(judge: Judge) -> list[_Recipe]:
    recipes: list[_Recipe] = [partial(Reader.levels, measured=judge.measured)]
    if not judge.has_choice:
        return recipes
    for windows in judge.all_windows:
        recipes += [partial(Reader.windows, windows=windows, discriminant=d) for d in (False, True)]
    narrow = judge.reader.sample.series.n_variables <= _MOST_LAGGED_COLUMNS
    if judge.measured > 1 and narrow and judge.reader.settings.timescale is None:
        recipes.append(partial(Reader.chain, lags=1))
    return recipes


def _first_halves(known: Integers) -> Flags:
    first = np.zeros(len(known), bool)
    for state in np.unique(known[known >= 0]):
        rows = np.flatnonzero(known == state)
        first[rows[: len(rows) // 2]] = True
    return first


def _held_out(recipe: _Recipe, reader: Reader, seeds: Integers, hidden: Flags) -> float:
    """The share of the hidden examples that are labelled rightly, on average over the states."""
    hidden = hidden & np.isin(seeds, seeds[~hidden])  # A state's only example stays.
    if not hidden.any():
        return 0.0
    path = recipe(replace(reader, seeds=np.where(hidden, -1, seeds))).path()
    states = np.unique(seeds[hidden])
    return float(np.mean([(path[hidden & (seeds == state)] == state).mean() for state in states]))


def _shares(values: list[float]) -> Floats:
    """Each as a share of the greatest."""
    return np.maximum(values, 0.0) / max(*values, 1e-9)
