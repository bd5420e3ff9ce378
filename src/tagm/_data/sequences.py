"""How X divides into sequences: by being a list of tables, or by `lengths`."""

from collections.abc import Sequence
from datetime import date
from numbers import Integral
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from tagm._data.arguments import Data, Lengths
from tagm._data.arranging import clock_of
from tagm._data.frames import Columns, is_polars
from tagm._types import Integers

_PerRow = TypeVar("_PerRow")


def is_row_numbers(times: pd.Index | pd.Series) -> bool:
    return isinstance(times, pd.RangeIndex) and times.name is None


def sequences_of(X: Data, expected: Columns | None = None) -> Sequence[object]:
    """A list of rows is one sequence; a list of tables or of Series is several."""
    if not isinstance(X, list | tuple) or not X:
        return [X]
    first = X[0]
    if all(map(_is_series, X)):
        return [X] if _are_rows(X, expected) else X
    nested = isinstance(first, list | tuple) and first and np.ndim(first[0]) > 0
    is_table = getattr(first, "ndim", 0) >= 2 or hasattr(first, "columns")
    is_table = is_table or hasattr(first, "__arrow_c_stream__")
    return X if nested or is_table else [X]


def _is_series(data: object) -> bool:
    return hasattr(data, "to_frame") and not hasattr(data, "columns")


def _are_rows(series: Sequence[pd.Series], expected: Columns | None) -> bool:
    """Whether these Series are the rows of one frame, as `iterrows` gives them."""
    first = series[0]
    if not all(isinstance(each, pd.Series) and each.index.equals(first.index) for each in series):
        return False
    if first.index.inferred_type == "string":
        return clock_of(first.index) is None
    if expected is not None:
        return len(first) == len(expected.every) > 1
    are_labelled = all(isinstance(each.name, Integral | date) for each in series)
    return are_labelled and is_row_numbers(first.index) and len(series) > len(first)


def series_as_frames(sequences: Sequence[pd.Series]) -> Sequence[object]:
    """If Series differ in name, each name is taken for that of a sequence, not of a variable."""
    if not all(map(_is_series, sequences)) or len({each.name for each in sequences}) == 1:
        return sequences
    frames = []
    for each in sequences:
        frame = (each.to_pandas() if is_polars(each) else each).to_frame(name=0)
        if isinstance(frame, pd.DataFrame):
            frame.attrs = {**frame.attrs, "tagm_sequence": each.name}
        frames.append(frame)
    return frames


def in_order_of(X: Data, per_row: _PerRow) -> _PerRow:
    """A pandas Series or frame that has X's times in another order, put in X's order.

    Anything else is matched to X by position, and comes back as it is.
    """
    pandas_types = pd.Series, pd.DataFrame
    if not (isinstance(X, pandas_types) and isinstance(per_row, pandas_types)):
        return per_row
    index, own = X.index, per_row.index
    is_timed = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.MultiIndex)
    if not is_timed or type(own) is not type(index) or len(own) != len(index) or own.equals(index):
        return per_row
    if not (index.is_unique and own.is_unique and own.nlevels == index.nlevels):
        return per_row
    positions = own.get_indexer(index)
    return per_row.iloc[positions] if (positions >= 0).all() else per_row


def lengths_from(y: object, lengths: Lengths, X: Data) -> Lengths:
    """hmmlearn takes `lengths` second, where scikit-learn passes a `y` that is to be ignored."""
    if lengths is not None or y is None or len(sequences := sequences_of(X)) > 1:
        return lengths
    values, table = np.asarray(y), cast(Any, sequences[0])
    if values.ndim != 1 or values.dtype.kind not in "iuf" or (values % 1).any():
        return None
    # The shape of a Dask frame is lazy, and a sparse matrix has no `len`.
    is_counted = isinstance(table, list | tuple) or hasattr(table, "columns")
    n_rows = len(table) if is_counted else getattr(table, "shape", [0])[0]
    return values if len(values) < n_rows else None


def checked_lengths(lengths: Lengths, sizes: Integers) -> Integers:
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
