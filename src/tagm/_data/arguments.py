"""The types of the public classes' arguments.

Tables are described by protocols, so that the types hold whichever of pandas' stubs, polars and
Dask are installed.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Literal, Protocol, TypedDict, TypeVar

import numpy as np


class SupportsArray(Protocol):
    """A NumPy or Dask array, a memory map, or a frame or series of pandas, polars or Dask."""

    def __array__(self) -> np.ndarray: ...


class DaskCollection(SupportsArray, Protocol):
    """A Dask array or frame."""

    def __dask_graph__(self) -> object: ...


class Frame(SupportsArray, Protocol):
    """A frame of pandas, polars or Dask. Arrays and series have no `join`."""

    @property
    def join(self) -> Callable[..., object]: ...


FrameT = TypeVar("FrameT", bound=Frame)

Values = Sequence[float | None]
# A table, a list of rows, or a list of either. Each level has a single Sequence, since mypy cannot
# infer the type of a list literal from a union of several.
Data = SupportsArray | Sequence[SupportsArray | Sequence[float | Values | None]]
Targets = SupportsArray | Sequence[float | SupportsArray | Sequence[float | Values | None] | None]
Row = (
    SupportsArray
    | Values
    | Mapping[str, float | None]
    | Mapping[int, float | None]
    | Mapping[Hashable, float | None]
)
Lengths = SupportsArray | Sequence[int] | None
StateLabel = int | float | str | None
Known = SupportsArray | Sequence[StateLabel | SupportsArray | Sequence[StateLabel]] | None
StateKey = int | str | Sequence[int | str]  # A number, a name, or a history of them.

Auto = Literal["auto"]
Counts = int | Iterable[int] | Auto
Alphas = float | Iterable[float] | Auto
Duration = int | str | timedelta | np.timedelta64 | None
BaselineKind = Literal["shared", "sequence", "scaled"]
Inputs = Hashable | Iterable[Hashable]
Season = float | str | timedelta | np.timedelta64
Seasons = Season | Sequence[Season] | None
Seed = int | np.random.Generator | np.random.RandomState | None


class Keywords(TypedDict, total=False):
    """The parameters of the estimators, which `from_params` passes on."""

    n_states: Counts
    alpha: Alphas
    standardize: bool
    ridge: float | Auto
    timescale: float | Auto
    stickiness: float | Auto
    lags: int | Auto
    dof: float | None
    n_init: int
    max_iter: int
    tol: float
    warm_start: bool
    random_state: Seed
    n_jobs: int | None
    verbose: int
    min_duration: Duration
    baseline: BaselineKind
    inputs: Inputs
    seasons: Seasons
    transition_order: Counts
    emission_order: Counts
    window: int | None
    max_states: int | None
