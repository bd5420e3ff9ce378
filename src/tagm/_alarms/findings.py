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
    expected: Floats  # the culprit's value, as the model sees it
    seen: Floats  # likewise
    actual: Floats  # as it was given
    is_echo: Flags  # whether its score is only what is left of a fault that is over

    @classmethod
    def of(
        cls, rows: Readings, scores: Floats, kinds: Integers, culprits: Integers, expected: Floats
    ) -> Self:
        """No gap is blamed: where every residual is zero, the first observed cell is."""
        numbers, missing = np.arange(len(scores)), np.isnan(rows.cells)
        is_gap = missing[numbers, culprits]
        culprits = np.where(is_gap, missing.argmin(axis=1), culprits)
        seen, actual = rows.cells[numbers, culprits], rows.given[numbers, culprits]
        culprits, is_echo = np.where(missing.all(axis=1), -1, culprits), np.zeros(len(scores), bool)
        return cls(scores, kinds, culprits, np.where(is_gap, seen, expected), seen, actual, is_echo)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def hits(self, threshold: float) -> Flags:
        """The rows that count towards an event."""
        return (self.scores > threshold) & ~self.is_echo

    def in_units(self, gains: Floats | None) -> Self:
        """With `expected` in the user's units, given any gains that were taken off each row."""
        own = 1.0 if gains is None else gains[np.arange(len(gains)), self.culprits]
        return self._replace(expected=(self.actual - own * self.seen) + own * self.expected)
