"""A Markov chain of any order, as a first-order chain over histories.

A history is the last `order` states, numbered in base K with the newest as the last digit. It has
only K successors, so a step costs `K ** (order + 1)`. Two shorter histories have names: the
context, on which the next state depends, and the emitter, which selects the emission density. In a
first-order model, histories, contexts and emitters are all just the states.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from tagm._compute.kernels import kernel
from tagm._compute.lanes import LANES
from tagm._types import Floats, Integers


class Trellis(NamedTuple):
    """Which history follows which. Indices are unsigned, so kernels skip the test for negatives."""

    sources: Integers  # (histories, K): the histories that lead to this one
    targets: Integers  # (histories, K): the history that follows with each new state
    emitters: Integers  # (histories,): the density that this history emits


@dataclass(frozen=True)
class Chain:
    """The initial probabilities and transition matrix of a chain with K states."""

    initial_probs: Floats  # (K ** order,)
    transition_matrix: Floats  # (K ** transition_order, K)
    n_emitters: int  # K ** emission_order

    @property
    def n_states(self) -> int:
        return self.transition_matrix.shape[1]

    @property
    def n_histories(self) -> int:
        return len(self.initial_probs)

    @cached_property
    def trellis(self) -> Trellis:
        return _trellis(self.n_states, self.n_histories, self.n_emitters)

    @cached_property
    def outgoing(self) -> Floats:
        """The probability of going to each of `trellis.targets`, of shape (histories, K)."""
        matrix = self.transition_matrix
        repeats = self.n_histories // len(matrix)
        return matrix if repeats == 1 else np.tile(matrix, (repeats, 1))

    @cached_property
    def incoming(self) -> Floats:
        """The probability of coming from each of `trellis.sources`, of shape (histories, K)."""
        return self.outgoing.reshape(self.n_states, self.n_histories).T.copy()

    @cached_property
    def padded(self) -> Floats:
        """`outgoing` and `incoming` stacked, zero-padded to whole vectors and to eight rows."""
        tables = np.zeros((2, max(self.n_histories, LANES), -(-self.n_states // LANES) * LANES))
        tables[:, : self.n_histories, : self.n_states] = self.outgoing, self.incoming
        return tables

    def advance(self, proba: Floats) -> Floats:
        """The prediction step: probabilities of the histories one row later."""
        return (proba[..., self.trellis.sources] * self.incoming).sum(axis=-1)

    def relabelled(self, states: Integers) -> "Chain":
        """The chain whose state k is this one's `states[k]`. Other states are dropped."""
        initial_probs = self.initial_probs[histories_of(states, self.n_states, self.n_histories)]
        rows = histories_of(states, self.n_states, len(self.transition_matrix))
        transition_matrix = self.transition_matrix[np.ix_(rows, states)]
        if len(states) < self.n_states:
            initial_probs = normalized(initial_probs)
            transition_matrix = normalized(transition_matrix)
        n_emitters = len(histories_of(states, self.n_states, self.n_emitters))
        return Chain(initial_probs, transition_matrix, n_emitters)


def marginalize(values: Floats, size: int) -> Floats:
    """Sum the oldest states out of the last axis, from all histories to `size` shorter ones."""
    if values.shape[-1] == size:
        return values
    return values.reshape(*values.shape[:-1], values.shape[-1] // size, size).sum(axis=-2)


def histories_of(states: Integers, n_states: int, n_histories: int) -> Integers:
    """The indices of the histories that use only `states`, ordered as if those were 0, 1, ..."""
    histories, span = states, n_states
    while span < n_histories:
        histories, span = (histories[:, None] * n_states + states).ravel(), span * n_states
    return histories


def normalized(counts: Floats) -> Floats:
    """Each row divided by its sum. A row of zeros becomes uniform."""
    proba = np.array(counts, order="C")
    normalize_rows(proba.reshape(-1, proba.shape[-1]))
    return proba


@kernel
def normalize_rows(rows: Floats) -> None:
    """`normalized`, in place. Negative counts, which rounding can leave, are taken as zero."""
    n_rows, size = rows.shape
    for i in range(n_rows):
        total = 0.0
        for k in range(size):
            total += rows[i, k] if rows[i, k] > 0.0 else 0.0
        for k in range(size):
            rows[i, k] = rows[i, k] / total if rows[i, k] > 0.0 else 0.0 if total else 1 / size


@cache
def _trellis(n_states: int, n_histories: int, n_emitters: int) -> Trellis:
    history, state = np.arange(n_histories)[:, None], np.arange(n_states)
    return Trellis(
        sources=(state * (n_histories // n_states) + history // n_states).astype(np.uint32),
        targets=((history * n_states + state) % n_histories).astype(np.uint32),
        emitters=(history[:, 0] % n_emitters).astype(np.uint32),
    )
