"""The parameters of a model, and its sufficient statistics."""

import operator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tagm._chain.model import Chain, histories_of
from tagm._emissions.model import Emissions
from tagm._types import Flags, Floats, Integers


class Shape(NamedTuple):
    """The sizes of a model. `_chain/model.py` defines histories, contexts and emitters."""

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


class Model(NamedTuple):
    """A hidden Markov model."""

    shape: Shape
    chain: Chain
    emissions: Emissions

    def relabelled(self, states: Integers) -> "Model":
        """The model whose state k is this one's `states[k]`. Other states are dropped."""
        return Model(
            self.shape._replace(n_states=len(states)),
            self.chain.relabelled(states),
            self.emissions.select(self.emitters_of(states)),
        )

    def with_dof(self, dof: float | None) -> "Model":
        return self._replace(emissions=replace(self.emissions, dof=dof))

    def emitters_of(self, states: Integers) -> Integers:
        return histories_of(states, self.shape.n_states, self.shape.n_emitters)


class Statistics(NamedTuple):
    """The expected sufficient statistics of an E-step. Those of separate rows add up."""

    initial_counts: Floats  # (histories,)
    transition_counts: Floats  # (contexts, K)
    moments: Floats  # (emitters, width + 1, width + 1), about the emitters' means
    counts: Floats  # (emitters,): expected numbers of rows
    log_likelihood: float

    def plus(self, other: "Statistics") -> "Statistics":
        return Statistics._make(map(operator.add, self, other))

    def minus(self, other: "Statistics") -> "Statistics":
        return Statistics._make(map(operator.sub, self, other))
