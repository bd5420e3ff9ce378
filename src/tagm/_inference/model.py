"""The parameters of a model, and its sufficient statistics."""

import operator
from dataclasses import replace
from typing import NamedTuple

from tagm._chain.model import Chain, Shape
from tagm._chain.relabelling import Relabelling
from tagm._emissions.model import Emissions
from tagm._types import Floats, Integers


class Model(NamedTuple):
    """A hidden Markov model."""

    shape: Shape
    chain: Chain
    emissions: Emissions

    def relabelled(self, states: Integers) -> "Model":
        """The model whose state k is this one's `states[k]`."""
        new = Relabelling(self.shape, states)
        return Model(new.after, new.chain(self.chain), self.emissions.select(new.emitters))

    def with_dof(self, dof: float | None) -> "Model":
        return self._replace(emissions=replace(self.emissions, dof=dof))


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

    def relabelled(self, new: Relabelling) -> "Statistics":
        return Statistics(
            new.per_history(self.initial_counts),
            new.per_transition(self.transition_counts),
            new.per_emitter(self.moments),
            new.per_emitter(self.counts),
            self.log_likelihood,
        )
