"""The types of the public classes' arguments."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Literal, Protocol

import numpy as np


class SupportsArray(Protocol):
    """A NumPy or Dask array, a memory map, or a frame or series of pandas, polars or Dask."""

    def __array__(self) -> np.ndarray: ...


Rows = SupportsArray | Sequence[Sequence[float]]
Data = Rows | Sequence[Rows]  # One sequence, or several.
Targets = Data | Sequence[float]
Lengths = SupportsArray | Sequence[int] | None
StateLabel = int | float | str | None
Known = SupportsArray | Sequence[StateLabel] | Sequence[SupportsArray | Sequence[StateLabel]] | None
StateKey = int | str | Sequence[int | str]  # A number, a name, or a history of them.

Auto = Literal["auto"]
Counts = int | Iterable[int] | Auto
Alphas = float | Iterable[float] | Auto
Duration = int | str | timedelta | np.timedelta64 | None
BaselineKind = Literal["shared", "sequence"]
Seed = int | np.random.Generator | np.random.RandomState | None
