"""Inputs far outside their fitted range, whose effects are then only a guess."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from tagm._effects.model import CLOCK, Effects
from tagm._types import Flags, Floats

_MARGIN = 0.5  # Of the fitted range, on each side.


class InputRanges(NamedTuple):
    bounds: Floats  # (2, inputs)
    drives: Flags  # (inputs, variables): whether it has an effect

    @classmethod
    def of(
        cls, inputs: Floats, is_category: Sequence[bool], effects: Effects | None, d: int
    ) -> Self:
        low, high = np.fmin.reduce(inputs), np.fmax.reduce(inputs)
        margin = np.where(is_category, 0.5, _MARGIN * (high - low))
        drives, first = np.zeros((inputs.shape[1], d), bool), 0
        for term in effects.terms if effects else ():
            if effects and term.source != CLOCK:
                own = effects.values[first : first + len(term.knots)]
                drives[term.source - CLOCK - 1] |= own.any(axis=0)
            first += len(term.knots)
        return cls(np.array([low - margin, high + margin]), drives)

    def strays(self, context: Floats) -> Flags:
        """(rows, inputs)."""
        inputs = context[:, CLOCK + 1 :]
        return np.asarray((inputs < self.bounds[0]) | (inputs > self.bounds[1]))

    def unexplained(self, context: Floats) -> Flags:
        """(rows, variables): the cells that a stray input drives."""
        return np.asarray(self.strays(context) @ self.drives)
