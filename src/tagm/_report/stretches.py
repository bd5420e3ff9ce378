"""When each state held, and for how long."""

from typing import NamedTuple

import numpy as np

from tagm._types import Integers


class Stretches(NamedTuple):
    """Runs of one state within one sequence."""

    starts: Integers
    sizes: Integers
    states: Integers

    @classmethod
    def of(cls, path: Integers, lengths: Integers, holes: Integers | None = None) -> "Stretches":
        """`holes` are the rows that follow a hole in time, which no run spans."""
        stops = np.union1d(np.flatnonzero(path[1:] != path[:-1]) + 1, np.cumsum(lengths))
        stops = stops if holes is None else np.union1d(stops, holes)
        starts = np.r_[0, stops[:-1]]
        return cls(starts, stops - starts, path[starts])

    @property
    def number(self) -> int:
        return len(self.starts)

    def of_state(self, state: int) -> "Stretches":
        return self._pick(np.flatnonzero(self.states == state))

    def longest(self, most: int) -> "Stretches":
        """In the order of the rows."""
        return self._pick(np.sort(np.argsort(-self.sizes, kind="stable")[:most]))

    def listed(self) -> list[tuple[int, int, int]]:
        """The state, the first row and the last row of each."""
        lasts = self.starts + self.sizes - 1
        return list(zip(self.states.tolist(), self.starts.tolist(), lasts.tolist(), strict=True))

    def _pick(self, chosen: Integers) -> "Stretches":
        return Stretches(self.starts[chosen], self.sizes[chosen], self.states[chosen])
