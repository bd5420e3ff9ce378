"""A path of states as segments: runs of one state within one sequence."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._data.dataset import Dataset
from tagm._types import Integers


class Segments(NamedTuple):
    starts: Integers
    sizes: Integers
    states: Integers

    @classmethod
    def of(cls, path: Integers, lengths: Integers, holes: Integers) -> "Segments":
        """`holes` are the rows that follow a hole in time, which no run spans."""
        stops = np.union1d(np.flatnonzero(path[1:] != path[:-1]) + 1, np.cumsum(lengths))
        stops = np.union1d(stops, holes)
        starts = np.r_[0, stops[:-1]]
        return cls(starts, stops - starts, path[starts])

    @property
    def number(self) -> int:
        return len(self.starts)

    @property
    def ends(self) -> Integers:
        """The last row of each."""
        return self.starts + self.sizes - 1

    def columns(self, lengths: Integers) -> dict[str, Integers]:
        """The columns of `segments()` that follow the times."""
        return {
            "state": self.states.astype(np.int64),
            "n_rows": self.sizes,
            "sequence": np.searchsorted(np.cumsum(lengths), self.starts, "right"),
        }

    def of_state(self, state: int) -> "Segments":
        return self._pick(np.flatnonzero(self.states == state))

    def longest(self, most: int) -> "Segments":
        """In the order of the rows."""
        return self._pick(np.sort(np.argsort(-self.sizes, kind="stable")[:most]))

    def listed(self) -> list[tuple[int, int, int]]:
        """The state, the first row and the last row of each."""
        return list(
            zip(self.states.tolist(), self.starts.tolist(), self.ends.tolist(), strict=True)
        )

    def _pick(self, chosen: Integers) -> "Segments":
        return Segments(self.starts[chosen], self.sizes[chosen], self.states[chosen])


def segment_table(path: Integers, data: Dataset) -> pd.DataFrame:
    segments = Segments.of(path, data.lengths, data.holes())
    return pd.DataFrame(
        {
            "start": data.times(segments.starts),
            "end": data.times(segments.ends),
            **segments.columns(data.lengths),
        }
    )


def visit_table(segments: pd.DataFrame, n_states: int) -> pd.DataFrame:
    size = (int(segments["sequence"].max()) + 1) * n_states
    groups = segments["sequence"].to_numpy() * n_states + segments["state"].to_numpy()
    visits = np.bincount(groups, minlength=size)
    rows = np.bincount(groups, segments["n_rows"].to_numpy(), size).reshape(-1, n_states)
    sequences, states = np.divmod(np.arange(size), n_states)
    return pd.DataFrame(
        {
            "sequence": sequences,
            "state": states,
            "share": (rows / rows.sum(axis=1, keepdims=True)).ravel(),
            "n_visits": visits,
            "mean_duration": rows.ravel() / np.where(visits > 0, visits, np.nan),
        }
    )
