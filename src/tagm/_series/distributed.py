"""A series whose rows stay on Dask's workers."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import pairwise
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd

from tagm._series.pieces import Piece
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

if TYPE_CHECKING:
    import dask.dataframe as dd
    from dask.array import Array
    from dask.delayed import Delayed

_Result = TypeVar("_Result")


def is_dask(data: object) -> bool:
    return hasattr(data, "__dask_graph__")


def require(module: str) -> ModuleType:
    """Import one of Dask's modules, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            "This needs Dask. Install tagm with its extra 'distributed': in tagm's folder, run "
            'pip install ".[distributed]"'
        ) from error


@dataclass(frozen=True)
class DaskTimeSeries(TimeSeries):
    """Each piece is one block, and holds the task that makes it in place of its cells.

    Tasks are pure, so the scheduler can repeat those of a lost worker with the same result.
    """

    @property
    def in_memory(self) -> bool:
        return False

    def map(
        self, function: Callable[..., _Result], *arguments: Iterable[object]
    ) -> Iterator[_Result]:
        return iter(require("dask").compute(*self._tasks(function, *arguments)))

    def _remade(self, function: Callable[[Piece, Floats], Floats], others: list[Floats]) -> Self:
        blocks = zip(self.pieces, self._tasks(function, others), strict=True)
        return replace(self, pieces=[replace(piece, parts=block) for piece, block in blocks])

    def _tasks(self, function: Callable[..., object], *arguments: Iterable[object]) -> list[Any]:
        delayed = require("dask").delayed
        return [
            delayed(_Job(function, replace(piece, parts=()), others), pure=False)(piece.parts)
            for piece, *others in zip(self.pieces, *arguments, strict=True)
        ]


@dataclass(frozen=True)
class _Job:
    """Keeps the arguments out of the graph, which Dask would search and rebuild."""

    function: Callable[..., object]
    piece: Piece
    arguments: Sequence[object]

    def __call__(self, block: np.ndarray) -> object:
        return self.function(replace(self.piece, parts=[block]), *self.arguments)


def array_of(frame: "dd.DataFrame", convert: Callable[[pd.DataFrame, int], Floats]) -> "Array":
    """A frame as an array of known size, by `convert(partition, its_first_row)`."""
    arrays, delayed = require("dask.array"), require("dask").delayed
    parts = frame.to_delayed()
    sizes = require("dask").compute(*map(delayed(len), parts))
    firsts = np.cumsum([0, *sizes[:-1]]).tolist()
    return arrays.concatenate(
        [
            arrays.from_delayed(delayed(convert)(part, first), (size, len(frame.columns)), float)
            for part, first, size in zip(parts, firsts, sizes, strict=True)
        ]
    )


def blocks_of(array: "Array") -> tuple[list["Delayed"], list[int]]:
    """The tasks that make an array's blocks of rows, and their sizes. Empty blocks are left out."""
    array = array.rechunk({1: -1})
    # Dask 2025.1 loses track of blocks that a cluster already holds when it fuses tasks on them.
    blocks = array.to_delayed(optimize_graph=not _is_persisted(array))[:, 0]
    pairs = [pair for pair in zip(blocks, array.chunks[0], strict=True) if pair[1]]
    return [block for block, _ in pairs], [int(size) for _, size in pairs]


def _is_persisted(array: "Array") -> bool:
    distributed = sys.modules.get("distributed")  # Without it, there can be no cluster.
    return distributed is not None and bool(distributed.futures_of(array))


def runs_forward(times: "dd.Series | dd.Index") -> bool:
    """Whether a Dask index or column is sorted. Only each partition's ends are fetched."""
    dask = require("dask")
    found = dask.compute(*map(dask.delayed(_ends), times.to_delayed()))
    ends = [time for each in found if each is not None for time in each]
    return None not in found and all(a <= b for a, b in pairwise(ends))


def _ends(times: pd.Series | pd.Index) -> list[pd.Timestamp | float] | None:
    index = pd.Index(times).dropna()
    return [*index[:1], *index[-1:]] if index.is_monotonic_increasing else None


def series_of(
    blocks: list["Delayed"], sizes: list[int], lengths: Integers, width: int
) -> DaskTimeSeries:
    return DaskTimeSeries.of_blocks(blocks, np.cumsum([0, *sizes]), lengths, width)
