"""Letting rows of known state choose the reading, and number its states.

Each reading starts from the examples, and is scored on examples that it did not see. The readings
then vote on the other rows, and are fitted again to the outcome: self-training by committee.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from tagm._search.reading_choice import ReadingChoice
from tagm._search.readings import Reading, ReadingSearch
from tagm._types import Flags, Floats, Integers

_AGREES, _MOSTLY = 0.95, 0.85  # Shares of the examples.
_FIT_WEIGHT = 0.35  # Of each measure that needs no examples, against a share of the examples.
_TEMPERATURE = 0.1  # A reading that scores this much less has 1/e of the vote.
_MUCH_MORE = 1.25
_MAX_LAGGED_COLUMNS = 20

_Method = Callable[[ReadingSearch], Reading]


def read_by_examples(search: ReadingSearch, timescale: float, known: Integers) -> Reading:
    """`known` has a state for some rows of the sample, and -1 for the others."""
    fewest = search.counts[0]
    unsupervised, accuracy = _numbered(ReadingChoice(search, timescale).best(), known)
    if unsupervised.n_states == fewest or fewest == 1:
        return _best_on_examples(
            unsupervised,
            accuracy,
            ReadingChoice(search.given(unsupervised.n_states), timescale),
            known,
        )
    if timescale == 1 and accuracy >= _MOSTLY:
        return unsupervised
    # Slow rows can always be split further, so states without a name must save much more.
    choice = ReadingChoice(search.given(fewest), timescale)
    named = _best_on_examples(*_numbered(choice.best(), known), choice, known)
    saved = max(choice.evidence.saving(named.path()), 0.0)
    saves_more = choice.evidence.saving(unsupervised.path()) > _MUCH_MORE * saved
    return unsupervised if saves_more and accuracy >= _MOSTLY else named


def _numbered(reading: Reading, known: Integers) -> tuple[Reading, float]:
    """The reading with its states matched to the examples, and the share that it gets right."""
    path, n_states = reading.path(), reading.n_states
    shares = np.zeros((n_states, n_states))
    for state in (named := np.unique(known[known >= 0])):
        own = path[known == state]
        shares[state] = np.bincount(own, minlength=n_states) / len(own)
    order = linear_sum_assignment(shares, maximize=True)[1]
    return reading._replace(order=order), float(shares[named, order[named]].mean())


def _best_on_examples(
    unsupervised: Reading, accuracy: float, choice: ReadingChoice, known: Integers
) -> Reading:
    """The reading that best agrees with the readings' vote, and best explains the rows."""
    if accuracy >= _AGREES and choice.evidence.is_independent:
        return unsupervised
    # States without examples start from the rows that the unsupervised reading gave them.
    path = unsupervised.path()
    seeds = np.where((known >= 0) | np.isin(path, known), known, path)
    first = _first_halves(known)
    folds = [half for half in (first, (known >= 0) & ~first) if half.any()]
    methods, search = _methods(choice), choice.search
    held_out = [fmean(_held_out(m, search, seeds, half) for half in folds) for m in methods]
    paths = [path, *(method(replace(search, seeds=seeds)).path() for method in methods)]
    # The halves of one example are alike under most readings, so ties are common.
    weights = softmax((np.array([accuracy, *held_out]) + _fit_bonus(choice, paths)) / _TEMPERATURE)
    rows, votes = np.arange(len(path)), np.zeros((len(path), unsupervised.n_states))
    for each, weight in zip(paths, weights, strict=True):
        votes[rows, each] += weight

    voted = replace(search, seeds=np.where(known >= 0, known, votes.argmax(axis=1)))
    readings = [unsupervised, *(method(voted) for method in methods)]
    paths = [reading.path(hold_seeds=False) for reading in readings]
    agreement = np.array([votes[rows, each].mean() for each in paths])
    return readings[int(np.argmax(agreement + _fit_bonus(choice, paths)))]


def _fit_bonus(choice: ReadingChoice, paths: list[Integers]) -> Floats:
    """How well each path explains the rows, beside the best of them."""
    measures = choice.evidence.separation, choice.evidence.saving
    return _FIT_WEIGHT * np.sum([_shares([*map(measure, paths)]) for measure in measures], axis=0)


def _methods(choice: ReadingChoice) -> list[_Method]:
    methods: list[_Method] = [partial(ReadingSearch.levels, timescale=choice.evidence.timescale)]
    if not choice.is_open:
        return methods
    for windows in choice.evidence.windows:
        methods += [
            partial(ReadingSearch.windows, windows=windows, discriminant=d) for d in (False, True)
        ]
    narrow = choice.search.sample.series.n_variables <= _MAX_LAGGED_COLUMNS
    if choice.evidence.timescale > 1 and narrow and choice.search.plan.timescale is None:
        methods.append(partial(ReadingSearch.untempered, lags=1))
    return methods


def _first_halves(known: Integers) -> Flags:
    first = np.zeros(len(known), bool)
    for state in np.unique(known[known >= 0]):
        rows = np.flatnonzero(known == state)
        first[rows[: len(rows) // 2]] = True
    return first


def _held_out(method: _Method, search: ReadingSearch, seeds: Integers, hidden: Flags) -> float:
    """The share of the hidden examples that are labelled rightly, on average over the states."""
    hidden = hidden & np.isin(seeds, seeds[~hidden])  # A state's only example stays.
    if not hidden.any():
        return 0.0
    path = method(replace(search, seeds=np.where(hidden, -1, seeds))).path()
    states = np.unique(seeds[hidden])
    return float(np.mean([(path[hidden & (seeds == state)] == state).mean() for state in states]))


def _shares(values: list[float]) -> Floats:
    """Each as a share of the greatest."""
    return np.maximum(values, 0.0) / max(*values, 1e-9)
