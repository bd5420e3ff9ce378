"""What a monitor is given, and what it answers."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from tagm._types import Flags, Floats, Integers


class Kind(IntEnum):
    """Of a fault. The user sees the name, in lower case."""

    RANGE, RELATION, OFFSET, JUMP, FROZEN, NOISY, HOUR, STAY = range(8)


class Readings(NamedTuple):
    """Consecutive rows."""

    cells: Floats  # (rows, variables): as the model sees them
    given: Floats  # (rows, variables): before any effects and offsets were taken off
    context: Floats  # (rows, 1 + inputs): the clock, or NaN, and the inputs
    is_start: Flags  # of a sequence, or after a hole in time

    def between(self, start: int, stop: int) -> "Readings":
        return Readings._make(each[start:stop] for each in self)


class Findings(NamedTuple):
    """Each field has an entry for each row."""

    scores: Floats  # minus log10 of the p-value
    kinds: Integers
    culprits: Integers  # the variable most to blame; -1 in an empty row
    errors: Floats  # how far the culprit is above its expected value
    actual: Floats  # the culprit's value, as it was given
    is_echo: Flags  # whether its score is only what is left of a fault that is over

    @classmethod
    def of(
        cls, rows: Readings, scores: Floats, kinds: Integers, culprits: Integers, errors: Floats
    ) -> Self:
        """No gap is blamed: where every residual is zero, the first observed cell is."""
        numbers, missing = np.arange(len(scores)), np.isnan(rows.cells)
        culprits = np.where(missing[numbers, culprits], missing.argmin(axis=1), culprits)
        actual, is_echo = rows.given[numbers, culprits], np.zeros(len(scores), bool)
        return cls(
            scores, kinds, np.where(missing.all(axis=1), -1, culprits), errors, actual, is_echo
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def hits(self, threshold: float) -> Flags:
        """The rows that count towards an event."""
        return (self.scores > threshold) & ~self.is_echo

    def stretched(self, gains: Floats) -> Self:
        """With the errors in the user's units, given each row's gains."""
        return self._replace(errors=self.errors * gains[np.arange(len(gains)), self.culprits])
