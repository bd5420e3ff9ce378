"""Renumbering, dropping or copying states, in any array that is indexed by them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tagm._chain.model import Chain, Shape, normalized
from tagm._types import Flags, Floats, Integers

_COPY_ENTRY_RATIO = 1e-6  # The probability of entering a copy, over that of entering its original.


@dataclass(frozen=True)
class Relabelling:
    """The new state k is the old `states[k]`.

    A state that is left out is dropped. One that is listed twice is copied: the copy has its
    parameters but none of its rows, and is almost never entered.
    """

    before: Shape
    states: Integers

    @property
    def after(self) -> Shape:
        return self.before._replace(n_states=len(self.states))

    @cached_property
    def emitters(self) -> Integers:
        """The old number of each new emitter."""
        return self._sources(self.before.emission_order)

    def per_emitter(self, counts: Floats, axis: int = 0) -> Floats:
        return self._counts(counts, self.before.emission_order, axis)

    def per_history(self, counts: Floats) -> Floats:
        return self._counts(counts, self.before.order, -1)

    def per_context(self, counts: Floats, axis: int = -1) -> Floats:
        return self._counts(counts, self.before.transition_order, axis)

    def per_transition(self, counts: Floats) -> Floats:
        return self.per_context(self._counts(counts, 1, -1), -2)

    def proba(self, of_histories: Floats) -> Floats:
        return self._rescaled(self.per_history(of_histories))

    def chain(self, chain: Chain) -> Chain:
        states, shape = self.states, self.after
        initial_probs = chain.initial_probs[self._sources(shape.order)]
        transitions = chain.transition_matrix[np.ix_(self._sources(shape.transition_order), states)]
        if self._is_copy.any():
            # A copy inherits its original's self-transition; other ways into it are scaled down.
            initial_probs[self._has_copy(shape.order)] *= _COPY_ENTRY_RATIO
            same_original = states[np.arange(shape.n_contexts) % len(states), None] == states
            transitions[~shape.stays & (same_original | self._is_copy)] *= _COPY_ENTRY_RATIO
        return Chain(self._rescaled(initial_probs), self._rescaled(transitions), shape.n_emitters)

    def _sources(self, order: int) -> Integers:
        """For each new history of `order` states, the index of the old one."""
        histories = self.states
        for _ in range(order - 1):
            histories = (histories[:, None] * self.before.n_states + self.states).ravel()
        return histories

    @cached_property
    def _is_copy(self) -> Flags:
        return np.tril(self.states[:, None] == self.states, -1).any(axis=1)

    def _has_copy(self, order: int) -> Flags:
        found = self._is_copy
        for _ in range(order - 1):
            found = (found[:, None] | self._is_copy).ravel()
        return found

    def _counts(self, values: Floats, order: int, axis: int) -> Floats:
        taken = values.take(self._sources(order), axis)
        np.moveaxis(taken, axis, 0)[self._has_copy(order)] = 0.0
        return taken

    def _rescaled(self, proba: Floats) -> Floats:
        """Normalised, except after a pure permutation, which must not change any digit."""
        is_permutation = len(self.states) == self.before.n_states and not self._is_copy.any()
        return np.ascontiguousarray(proba) if is_permutation else normalized(proba)
