"""A sequence's own *levels*: an offset for each column and, with a pivot, a log gain for each.

A gain stretches a column about the pivot, so the offset is what the sequence adds at that value.
"""

from typing import NamedTuple

import numpy as np

from tagm._types import Floats, Integers


def removed(cells: Floats, levels: Floats, pivot: Floats | None) -> Floats:
    if pivot is None:
        return cells - levels
    offsets, log_gains = np.split(levels, 2, axis=-1)
    return pivot + (cells - offsets - pivot) * np.exp(-log_gains)


class Offsets(NamedTuple):
    """Levels that change at given rows. A row past the end has the last."""

    firsts: Integers  # sorted
    levels: Floats
    pivot: Floats | None = None

    @classmethod
    def none(cls, n_columns: int) -> "Offsets":
        return cls(np.zeros(1, np.int64), np.zeros((1, n_columns)))

    def removed(self, cells: Floats, rows: Integers) -> Floats:
        return removed(cells, self._at(rows), self.pivot)

    def restored(self, cells: Floats, rows: Integers) -> Floats:
        if self.pivot is None:
            return cells + self._at(rows)
        offsets = self._at(rows)[:, : len(self.pivot)]
        return self.pivot + offsets + (cells - self.pivot) * self.gains(rows)

    def gains(self, rows: Integers) -> Floats:
        if self.pivot is None:
            return np.broadcast_to(1.0, (len(rows), self.levels.shape[1]))
        return np.exp(self._at(rows)[:, len(self.pivot) :])

    def between(self, first: int, stop: int) -> "Offsets":
        low, high = np.searchsorted(self.firsts, [first + 1, stop])
        return Offsets(self.firsts[low - 1 : high], self.levels[low - 1 : high], self.pivot)

    def _at(self, rows: Integers) -> Floats:
        return self.levels[np.searchsorted(self.firsts, rows, "right") - 1]
