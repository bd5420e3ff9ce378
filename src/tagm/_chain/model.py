"""A Markov chain of any order, as a first-order chain over histories.

A history is the last `order` states, numbered in base K with the newest as the last digit. It has
only K successors, so a step costs `K ** (order + 1)`.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from tagm._compute.kernels import kernel
from tagm._compute.lanes import LANES
from tagm._types import Floats, Integers


class Links(NamedTuple):
    """Which history touches which. Unsigned, which spares the kernels a test of each index."""

    sources: Integers  # (histories, K): the histories that lead to this one
    targets: Integers  # (histories, K): the history that follows with each new state
    emitters: Integers  # (histories,): the density that this history emits


@dataclass(frozen=True)
class Chain:
    start: Floats  # (K ** order,)
    transitions: Floats  # (K ** transition_order, K)
    n_emitters: int  # K ** emission_order

    @property
    def n_states(self) -> int:
        return self.transitions.shape[1]

    @property
    def n_histories(self) -> int:
        return len(self.start)

    @cached_property
    def links(self) -> Links:
        return _links(self.n_states, self.n_histories, self.n_emitters)

    @cached_property
    def outgoing(self) -> Floats:
        """The chance of each of `links.targets`."""
        repeats = self.n_histories // len(self.transitions)
        return self.transitions if repeats == 1 else np.tile(self.transitions, (repeats, 1))

    @cached_property
    def incoming(self) -> Floats:
        """The chance of coming here from each of `links.sources`."""
        return self.outgoing.reshape(self.n_states, self.n_histories).T.copy()

    @cached_property
    def padded(self) -> Floats:
        """`outgoing` and `incoming`, filled up with zeros to whole vectors and to eight rows."""
        tables = np.zeros((2, max(self.n_histories, LANES), -(-self.n_states // LANES) * LANES))
        tables[:, : self.n_histories, : self.n_states] = self.outgoing, self.incoming
        return tables

    def advance(self, proba: Floats) -> Floats:
        """Probabilities of the histories one row later, with no new evidence."""
        return (proba[..., self.links.sources] * self.incoming).sum(axis=-1)

    def relabelled(self, states: Integers) -> "Chain":
        """The chain over the given states alone, numbered in that order."""
        start = self.start[histories_of(states, self.n_states, self.n_histories)]
        rows = histories_of(states, self.n_states, len(self.transitions))
        transitions = self.transitions[np.ix_(rows, states)]
        if len(states) < self.n_states:
            start, transitions = normalized(start), normalized(transitions)
        n_emitters = len(histories_of(states, self.n_states, self.n_emitters))
        return replace(self, start=start, transitions=transitions, n_emitters=n_emitters)


def fold(values: Floats, size: int) -> Floats:
    """Sum the last axis, which runs over histories, down to the `size` shorter histories."""
    if values.shape[-1] == size:
        return values
    return values.reshape(*values.shape[:-1], values.shape[-1] // size, size).sum(axis=-2)


def histories_of(states: Integers, n_states: int, n_histories: int) -> Integers:
    """Which of `n_histories` are made of the given states, in the order that those give."""
    histories, span = states, n_states
    while span < n_histories:
        histories, span = (histories[:, None] * n_states + states).ravel(), span * n_states
    return histories


def normalized(counts: Floats) -> Floats:
    """Each row as probabilities. A row of zeros says nothing, so it becomes uniform."""
    proba = np.array(counts, order="C")
    normalize_rows(proba.reshape(-1, proba.shape[-1]))
    return proba


@kernel
def normalize_rows(rows: Floats) -> None:
    n_rows, size = rows.shape
    for i in range(n_rows):
        total = 0.0
        for k in range(size):
            total += rows[i, k] if rows[i, k] > 0.0 else 0.0
        for k in range(size):
            rows[i, k] = rows[i, k] / total if rows[i, k] > 0.0 else 0.0 if total else 1 / size


@cache
def _links(n_states: int, n_histories: int, n_emitters: int) -> Links:
    history, state = np.arange(n_histories)[:, None], np.arange(n_states)
    return Links(
        sources=(state * (n_histories // n_states) + history // n_states).astype(np.uint32),
        targets=((history * n_states + state) % n_histories).astype(np.uint32),
        emitters=(history[:, 0] % n_emitters).astype(np.uint32),
    )
