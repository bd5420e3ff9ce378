"""What a timeline shows beside the columns. Rows are in time order, with sequences end to end."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._types import Floats, Integers

NO_STATE = -1


class Strip(NamedTuple):
    """One way to divide the rows into states."""

    title: str
    caption: str
    path: Integers  # each row's state, or NO_STATE
    labels: Sequence[str]  # of the states
    command: str = ""  # that fits it


class Mark(NamedTuple):
    """A stretch to point out."""

    first: int
    last: int
    label: str
    column: int | None = None  # in whose lane it is outlined


class Band(NamedTuple):
    """A forecast past the last row. Each array has the shape (horizon, columns)."""

    mean: Floats
    low: Floats
    high: Floats
    times: pd.Index | None = None  # without them, the rows follow at the usual step

    @classmethod
    def empty(cls, n_columns: int) -> "Band":
        none = np.empty((0, n_columns))
        return cls(none, none, none)

    def widened(self, n_columns: int) -> "Band":
        """With blank columns at the end, for those that are not forecast."""
        blank = np.full((len(self.mean), n_columns - self.mean.shape[1]), np.nan)
        mean, low, high = (np.hstack([each, blank]) for each in (self.mean, self.low, self.high))
        return Band(mean, low, high, self.times)
