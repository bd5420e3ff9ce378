"""Whatever the user passes as X, as one checked series."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tagm._estimators.frames import Table, as_table
from tagm._limits import MAX_COLUMNS
from tagm._series.distributed import blocks_of, is_dask, require, series_of
from tagm._series.series import Series
from tagm._types import Integers

_SHORT_ROWS = 2_048  # Sequences that are shorter, on average, are cheaper to copy into one array.


class Columns(NamedTuple):
    names: list[Any]
    named: bool  # if not, the names are positions


class Input(NamedTuple):
    tables: list[Table]
    lengths: Integers
    columns: Columns

    @property
    def n_rows(self) -> int:
        return int(self.lengths.sum())

    def series(self, lags: int, whole: bool) -> Series:
        """With `whole`, rows in memory are cut only between sequences."""
        parts = [table.values for table in self.tables]
        if any(map(is_dask, parts)):
            found = [blocks_of(require("dask.array").asarray(part)) for part in parts]
            blocks, sizes = (
                [item for each in side for item in each] for side in zip(*found, strict=True)
            )
            series: Series = series_of(blocks, sizes, self.lengths, len(self.columns.names))
        else:
            if len(parts) > 1 and self.n_rows < _SHORT_ROWS * len(parts):
                parts = [np.concatenate(parts)]
            series = Series.of(parts, self.lengths, whole)
        series = series.checked(self.columns.names)
        if lags and series.has_gaps:
            raise ValueError(
                "lags cannot be combined with missing cells. Impute them first, or set lags=0."
            )
        return series.with_lags(lags) if lags else series

    def times(self, rows: Integers) -> Any:
        """The times of the given rows, or the rows themselves where X has no times."""
        times = [table.times for table in self.tables]
        if any(each is None for each in times):
            return rows
        computed = (each.compute() if is_dask(each) else each for each in times)
        first, *others = (
            each if isinstance(each, pd.Index) else pd.Index(each) for each in computed
        )
        index = first.append(others)[rows]
        return index.to_flat_index() if isinstance(index, pd.MultiIndex) else index


def read_input(X: Any, lengths: Any, expected: Columns | None = None, owner: str = "") -> Input:
    """Check X, against the columns that the model named `owner` expects if it has been fitted."""
    tables: list[Table] = []
    for sequence in sequences_of(X):
        wanted = (
            expected.names if expected and expected.named else tables[0].names if tables else None
        )
        table = as_table(sequence, wanted, expected.names if expected else ())
        if is_dask(table.values) and np.isnan(table.values.shape).any():
            table = table._replace(values=table.values.copy().compute_chunk_sizes())
        tables.append(table)
    width = tables[0].values.shape[1]
    columns = expected or Columns(tables[0].names or list(range(width)), bool(tables[0].names))
    for number, table in enumerate(tables):
        _check_shape(
            table.values.shape,
            f"Sequence {number} of X" if len(tables) > 1 else "X",
            columns,
            owner,
        )
    sizes = np.array([table.values.shape[0] for table in tables])
    return Input(tables, sizes if lengths is None else _checked_lengths(lengths, sizes), columns)


def sequences_of(X: Any) -> Sequence[Any]:
    """A list of rows is one sequence; a list of tables is several."""
    if not isinstance(X, list | tuple) or not X:
        return [X]
    first = X[0]
    nested = isinstance(first, list | tuple) and first and np.ndim(first[0]) > 0
    is_table = getattr(first, "ndim", 0) >= 2 or hasattr(first, "columns")
    return X if nested or is_table else [X]


def lengths_from(y: Any, lengths: Any, X: Any) -> Any:
    """hmmlearn takes `lengths` second, where scikit-learn passes a `y` that is to be ignored."""
    if lengths is not None or y is None or not hasattr(X, "shape"):
        return lengths
    values = np.asarray(y)
    looks_like_lengths = values.ndim == 1 and values.dtype.kind in "iu" and len(values) < X.shape[0]
    return y if looks_like_lengths else None


def _check_shape(shape: tuple[int, int], name: str, columns: Columns, owner: str) -> None:
    n_rows, width = shape
    if not n_rows:
        raise ValueError(f"{name} is empty: it has no rows. Give it some, or leave it out.")
    if not width:
        raise ValueError(
            f"{name} has 0 feature(s) (shape={shape}) while a minimum of 1 is required."
        )
    if width > MAX_COLUMNS:
        raise ValueError(
            f"{name} has {width:,} columns, and the limit is {MAX_COLUMNS:,}. If time runs "
            "along the columns, transpose it."
        )
    if width != len(columns.names):
        raise ValueError(
            f"{name} has {width} features, but {owner or 'sequence 0'} is expecting "
            f"{len(columns.names)} features as input. Give the same columns, in the same order."
        )


def _checked_lengths(lengths: Any, sizes: Integers) -> Integers:
    if len(sizes) > 1:
        raise ValueError("X is already a list of sequences. Leave out lengths.")
    given = np.asarray(lengths)
    if (
        given.ndim != 1
        or given.dtype.kind not in "iuf"
        or not ((given >= 1) & (given % 1 == 0)).all()
    ):
        raise ValueError("lengths must be a list of whole numbers, each at least 1.")
    if given.sum() != sizes[0]:
        raise ValueError(
            f"lengths add up to {given.sum():.0f}, but X has {sizes[0]} rows. Make them agree."
        )
    return given.astype(np.int64)
