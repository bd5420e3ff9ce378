"""One array or frame of the user's, as numbers with names and times."""

from collections.abc import Hashable, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import issparse

from tagm._notices import listed, warn
from tagm._series.distributed import array_of, is_dask
from tagm._types import Floats

if TYPE_CHECKING:
    from dask.array import Array


class Input(NamedTuple):
    """A column that drives the variables."""

    name: Hashable
    position: int  # among all the columns of X
    categories: tuple[str, ...] | None = None


class Columns(NamedTuple):
    names: list[Hashable]  # of the variables
    named: bool  # if not, the names are positions
    inputs: tuple[Input, ...] = ()
    zone: str | None = None  # of the fitted times, in which the seasons run

    @property
    def input_names(self) -> list[Hashable]:
        return [each.name for each in self.inputs]

    @property
    def every(self) -> list[Hashable]:
        """The variables and the inputs, in the order of X."""
        names = list(self.names)
        for each in self.inputs:
            names.insert(each.position, each.name)
        return names


class Table(NamedTuple):
    values: "np.ndarray | Array"  # (rows, columns)
    names: list[Hashable] | None
    times: pd.Index | pd.Series | None  # or Dask's kinds of those
    name: Hashable = None  # of the sequence
    is_timed: bool = False  # the reader took `times` for the time, even if they are plain numbers
    reading: Mapping[str, object] | None = None  # how the reader read its file
    zone: str | None = None  # that its file's offsets showed, while `times` are in UTC


def as_table(
    data: Any, wanted: Sequence[Hashable] | None, positions: Sequence[Hashable] = ()
) -> Table:
    """With `wanted`, a frame's columns are picked by those names.

    `positions` are the columns of a model without names, which a frame may hold in another order.
    """
    if not hasattr(data := as_pandas(data), "columns"):
        return Table(data, None, None)

    about = data.attrs if isinstance(data, pd.DataFrame) else {}
    stamps = [
        name for name, kind in data.dtypes.items() if pd.api.types.is_datetime64_any_dtype(kind)
    ]
    times = data.index
    if len(stamps) == 1 and times.dtype.kind != "M":
        times, data = data[stamps[0]], data.drop(columns=stamps)
    if is_dask(data) and times.dtype.kind != "M":
        times = None  # Row numbers may start again in each partition.
    labels = list(data.columns)
    named = labels != list(range(len(labels)))
    shuffled = named and wanted is None and set(labels) == set(positions)
    if named:
        data = _pick(data, positions if shuffled else wanted)
    values = array_of(data, as_numbers) if is_dask(data) else as_numbers(data)
    is_timed = bool(about.get("tagm_reading", {}).get("time")) and times.name is not None
    names = list(data.columns) if named else None
    zone = about.get("tagm_zone") if str(getattr(times, "tz", None)) == "UTC" else None
    name, reading = about.get("tagm_sequence"), about.get("tagm_reading")
    return Table(values, names, times, name, is_timed, reading, zone)


def as_pandas(data: Any, flat: bool = False) -> Any:
    """A frame of pandas or Dask, or else an array of numbers. With `flat`, a vector is a column."""
    if issparse(data):
        raise TypeError("X is a sparse matrix, and tagm needs a dense one: use X.toarray().")
    if type(data).__name__ == "LazyFrame":
        raise TypeError("X is a lazy frame, which has no rows yet: use X.collect().")
    if is_polars(data):
        data = data.to_pandas()
    elif hasattr(data, "__arrow_c_stream__") and not isinstance(data, pd.DataFrame | pd.Series):
        pa = import_module("pyarrow")
        arrow = pa.chunked_array(data)
        data = (pa.table(arrow) if pa.types.is_struct(arrow.type) else arrow).to_pandas()
    if hasattr(data, "to_frame"):
        return data.to_frame()
    if hasattr(data, "columns"):
        return data
    return pd.DataFrame(data) if flat and not is_dask(data) else _numbers(data)


def as_index(times: pd.Index | pd.Series) -> pd.Index:
    """A table's times, in memory."""
    times = times.compute() if is_dask(times) else times
    return times if isinstance(times, pd.Index) else pd.Index(times)


def is_polars(data: object) -> bool:
    return type(data).__module__.startswith("polars.")


def _pick(frame: pd.DataFrame, wanted: Sequence[Hashable] | None) -> pd.DataFrame:
    have = {str(name): name for name in frame.columns}
    if len(have) < len(frame.columns):
        texts = pd.Index([str(name) for name in frame.columns])
        raise ValueError(f"Two columns are named {texts[texts.duplicated()][0]!r}. Rename one.")
    if wanted is None or list(frame.columns) == list(wanted):
        return frame
    # The reader joins the levels of a header: ("Close", "A") is "Close A".
    joined = {" ".join(map(str, n)): text for text, n in have.items() if isinstance(n, tuple)}
    for name in wanted:
        if str(name) not in have and str(name) in joined:
            have[str(name)] = have.pop(joined[str(name)])
    if missing := [name for name in wanted if str(name) not in have]:
        raise ValueError(
            f"X lacks the model's {listed('column', missing)}; it has "
            f"{listed('column', list(frame.columns))}. Rename or add them."
        )
    picked = [have.pop(str(name)) for name in wanted]
    if have:
        warn(f"The model does not use {listed('column', list(have.values()))}.")
    return frame[picked]


def as_numbers(frame: pd.DataFrame, first_row: int = 0) -> np.ndarray:
    kinds = set(frame.dtypes)
    if len(kinds) == 1 and all(
        isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in kinds
    ):
        return frame.to_numpy()
    values = np.empty(frame.shape)
    for position, (name, column) in enumerate(frame.items()):
        if column.dtype.kind in "mMc":
            raise ValueError(
                f"Column {name!r} holds {column.dtype}, not real numbers. Make it the index, or "
                "leave it out."
            )
        try:
            values[:, position] = column.to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            values[:, position] = [
                _number(cell, row, name) for row, cell in enumerate(column, first_row)
            ]
    return values


def _number(cell: Any, row: int, column: Hashable) -> float:
    try:
        return np.nan if cell is None or cell is pd.NA else float(cell)
    except ValueError:
        raise ValueError(
            f"Row {row}, column {column!r} is the text {cell!r}, not a number. Correct it, or "
            "leave the column out."
        ) from None
    except TypeError as error:
        raise TypeError(f"Row {row}, column {column!r} is not a number: {error}.") from None


def _numbers(data: Any) -> "np.ndarray | Array":
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        values = data if is_dask(data) else np.asarray(data)
    except ValueError:
        raise ValueError(
            "The rows of X differ in length. Give each a value for every column."
        ) from None
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise ValueError(f"X is a file name. Read it first, with tagm.read_table({str(data)!r}).")
    if values.size == 0 and values.ndim < 2:
        raise ValueError("X is empty. Give it rows of numbers.")
    if values.ndim != 2:
        remedy = (
            "list(X) for several sequences"
            if values.ndim > 2
            else "X.reshape(-1, 1) for one column"
        )
        raise ValueError(
            f"X must be rows by columns, but its shape is {values.shape}. "
            f"Reshape your data: {remedy}."
        )
    if values.dtype.kind == "c":
        raise ValueError("Complex data not supported. Give real and imaginary parts as columns.")
    return values if values.dtype.kind in "biuf" else as_numbers(pd.DataFrame(values))


def with_values(
    originals: Sequence[Any], values: Floats, columns: Columns
) -> Floats | pd.DataFrame:
    """The originals end to end, with new values for the variables. A frame stays a frame."""
    first, names = originals[0], columns.names
    places = np.delete(np.arange(len(columns.every)), [each.position for each in columns.inputs])
    if is_polars(first) and all(map(is_polars, originals)):
        frame = with_values([each.to_pandas() for each in originals], values, columns)
        return import_module("polars").from_pandas(frame)
    if not all(isinstance(each, pd.DataFrame) for each in originals):
        if not columns.inputs:
            return values
        rows = np.concatenate([np.asarray(as_pandas(each), float) for each in originals])
        rows[:, places] = values
        return rows
    frame = pd.concat(originals)
    have = {" ".join(map(str, n)): n for n in frame.columns if isinstance(n, tuple)}
    have |= {str(name): name for name in frame.columns}
    if not all(str(name) in have for name in names):  # Matched by position.
        variables = frame.select_dtypes(exclude=["datetime", "datetimetz"])
        have = dict(zip(map(str, names), variables.columns[places], strict=True))
    frame[[have[str(name)] for name in names]] = values
    return frame
