"""The parameters of a model, and the statistics that determine them."""

import operator
from dataclasses import replace
from typing import NamedTuple

from tagm._chain.model import Chain, histories_of
from tagm._emissions.model import Emissions
from tagm._types import Floats, Integers


class Shape(NamedTuple):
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


class Model(NamedTuple):
    shape: Shape
    chain: Chain
    emissions: Emissions

    def relabelled(self, states: Integers) -> "Model":
        """The model over the given states alone, numbered in that order."""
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
    """Expected counts and sums. Those of separate rows add up."""

    openings: Floats  # (histories,)
    moves: Floats  # (contexts, K)
    moments: Floats  # (emitters, width + 1, width + 1), about the emitters' means
    counts: Floats  # (emitters,)
    log_likelihood: float

    def plus(self, other: "Statistics") -> "Statistics":
        return Statistics._make(map(operator.add, self, other))

    def minus(self, other: "Statistics") -> "Statistics":
        return Statistics._make(map(operator.sub, self, other))
