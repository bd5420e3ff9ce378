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
from tagm._types import Flags, Floats, Integers


class Shape(NamedTuple):
    """The sizes of a model."""

    n_states: int
    transition_order: int = 1
    emission_order: int = 1

    @property
    def order(self) -> int:
        return max(self.transition_order, self.emission_order)

    @property
    def n_histories(self) -> int:
        return self.n_states**self.order

    @property
    def n_contexts(self) -> int:
        return self.n_states**self.transition_order

    @property
    def n_emitters(self) -> int:
        return self.n_states**self.emission_order

    @property
    def stays(self) -> Flags:
        """Of shape (contexts, K): which transitions keep the state."""
        return np.arange(self.n_contexts)[:, None] % self.n_states == np.arange(self.n_states)

    def histories_of(self, path: Integers, sequence_starts: Integers) -> Integers:
        """Each row's history on a path. A sequence's first state is repeated before its start."""
        earlier, histories = path.astype(np.int32), path.astype(np.int32)
        for age in range(1, self.order if self.n_states > 1 else 0):
            earlier = np.roll(earlier, 1)
            earlier[sequence_starts] = path[sequence_starts]
            histories += earlier * self.n_states**age
        return histories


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


def marginalize(values: Floats, size: int) -> Floats:
    """Sum the oldest states out of the last axis, from all histories to `size` shorter ones."""
    if values.shape[-1] == size:
        return values
    return values.reshape(*values.shape[:-1], values.shape[-1] // size, size).sum(axis=-2)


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
