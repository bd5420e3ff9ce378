"""The candidates that rows of known state add, and how far each candidate agrees with them."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from tagm._search.views.base import Candidate, View
from tagm._types import Flags, Floats, Integers

_ITERATIONS = 1, 2, 6  # Left to converge, hard EM would forget the examples.


def with_examples(
    views: Sequence[View], candidates: Sequence[Candidate], known: Integers
) -> tuple[list[Candidate], Floats]:
    """The candidates, numbered by the examples, and more that start from those; and accuracies."""
    found, accuracies = [], []
    for each in candidates:
        order, accuracy = matched(each.path, each.n_states, known)
        found.append(each._replace(path=order.argsort().astype(np.uint8)[each.path]))
        accuracies.append(accuracy)
    fewest, first = max(views[0].sample.plan.counts[0], 2), _first_halves(known)
    halves = [half for half in (first, (known >= 0) & ~first) if half.any()]
    for view in views:
        # States without examples start from the rows that the view gave them by itself.
        own = next((c.path for c in found if c.view is view and c.n_states == fewest), known)
        seeds = np.where((known >= 0) | np.isin(own, known), known, own.astype(known.dtype))
        for iterations in _ITERATIONS:
            if (seeded := view.seeded(seeds, known, iterations)).n_states == fewest:
                found.append(seeded)
                scores = (_held_out(view, seeds, known, half, iterations) for half in halves)
                accuracies.append(float(np.mean([*scores])))
    return found, np.array(accuracies)


def matched(path: Integers, n_states: int, known: Integers) -> tuple[Integers, float]:
    """The order in which a path's states match the examples, and the share that it gets right."""
    shares = np.zeros((n_states, n_states))
    for state in (named := np.unique(known[known >= 0])):
        own = path[known == state]
        shares[state] = np.bincount(own, minlength=n_states) / len(own)
    order = linear_sum_assignment(shares, maximize=True)[1]
    return order, float(shares[named, order[named]].mean())


def _first_halves(known: Integers) -> Flags:
    first = np.zeros(len(known), bool)
    for state in np.unique(known[known >= 0]):
        rows = np.flatnonzero(known == state)
        first[rows[: len(rows) // 2]] = True
    return first


def _held_out(
    view: View, seeds: Integers, known: Integers, hidden: Flags, iterations: int
) -> float:
    """The share of the hidden examples that are labelled rightly, on average over the states."""
    hidden = hidden & np.isin(known, known[~hidden])  # A state's only example stays.
    if not hidden.any():
        return 1.0
    path = view.seeded(np.where(hidden, -1, seeds), np.where(hidden, -1, known), iterations).path
    states = np.unique(known[hidden])
    return float(np.mean([(path[hidden & (known == state)] == state).mean() for state in states]))
