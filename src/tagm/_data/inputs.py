"""The columns of X that drive the rest: picking them out, and reading their coming values."""

from collections.abc import Hashable, Iterable, Sequence
from fnmatch import fnmatchcase
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from tagm._data.arranging import clock_of
from tagm._data.frames import Columns, Input, as_numbers, as_pandas
from tagm._notices import listed, warn
from tagm._series.distributed import is_dask
from tagm._types import Floats, Integers

_MAX_CATEGORIES = 100
UNKNOWN = -1.0  # The code of a category that the fit never saw.


def chosen_inputs(wanted: object, sequences: Sequence[object]) -> tuple[Input, ...]:
    """`wanted` holds names, patterns such as "*Set Point", or positions."""
    if wanted is None:
        return ()
    tables = [*map(as_pandas, sequences)]
    labels = _labels(tables[0])
    places = _all_places(wanted, labels)
    if len(places) == len(labels):
        raise ValueError("inputs takes every column, so none is left to model. Name fewer.")
    inputs = [Input(labels[place], place) for place in sorted(places)]
    return tuple(
        each._replace(categories=_categories([_column(t, each, len(labels)) for t in tables]))
        for each in inputs
    )


def are_inputs_of(columns: Columns, wanted: object) -> bool:
    places = set() if wanted is None else _all_places(wanted, columns.every)
    return places == {each.position for each in columns.inputs}


def _all_places(wanted: object, labels: list[Hashable]) -> set[int]:
    several = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    return {place for each in several for place in _places(each, labels)}


def _labels(table: Any) -> list[Hashable]:
    """Of the columns that are not its time."""
    if not hasattr(table, "columns"):
        return list(range(table.shape[1]))
    return [
        name
        for name, kind in table.dtypes.items()
        if not pd.api.types.is_datetime64_any_dtype(kind)
    ]


def _places(wanted: object, labels: list[Hashable]) -> list[int]:
    found = [at for at, label in enumerate(labels) if str(label) == str(wanted)]
    if not found and isinstance(wanted, str):
        found = [at for at, label in enumerate(labels) if fnmatchcase(str(label), wanted)]
    if not found and isinstance(wanted, Integral) and -len(labels) <= int(wanted) < len(labels):
        found = [int(wanted) % len(labels)]
    if not found or isinstance(wanted, bool | np.bool_):
        raise ValueError(
            f"inputs holds {wanted!r}, which matches no column. X has {listed('column', labels)}."
        )
    return found


def _column(table: Any, wanted: Input, width: int) -> pd.Series:
    """By name or, where the table or the model has none, by position. It is in memory."""
    labels = _labels(table)
    found = [label for label in labels if str(label) == str(wanted.name)]
    is_named = labels != list(range(len(labels)))
    if not (is_named and found):
        if is_named and wanted.name != wanted.position:
            raise ValueError(f"X lacks the model's input {wanted.name!r}. Rename or add it.")
        if len(labels) != width:
            raise ValueError(
                f"X has {len(labels)} features, but the model is expecting {width} features as "
                "input, its inputs included. Give the same columns, in the same order."
            )
        found = [labels[wanted.position]]
    column = table[found[0]] if hasattr(table, "columns") else table[:, found[0]]
    return pd.Series(column.compute() if is_dask(column) else column, name=found[0])


def _categories(columns: list[pd.Series]) -> tuple[str, ...] | None:
    """None for numbers."""
    values = pd.concat(columns).dropna()
    if not len(values):
        raise ValueError(f"Column {columns[0].name!r} is empty. Leave it out.")
    is_declared = isinstance(columns[0].dtype, pd.CategoricalDtype)
    if (
        not is_declared
        and pd.to_numeric(values.iloc[:: len(values) // 999 + 1], errors="coerce").notna().mean()
        > 0.9
    ):
        return None
    categories = sorted(set(map(_text, values.unique())))
    if len(categories) > _MAX_CATEGORIES:
        raise ValueError(
            f"The input {columns[0].name!r} has {len(categories):,} categories, and the limit is "
            f"{_MAX_CATEGORIES}. Group them, or leave it out."
        )
    return tuple(categories)


def _text(value: object) -> str:
    """A code is the same category whether it comes as 2 or as 2.0."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def without_inputs(
    sequence: object, inputs: Sequence[Input], width: int | None
) -> tuple[Any, Floats]:
    """A table's other columns, and its inputs as numbers. `width` counts them all."""
    table = as_pandas(sequence)
    labels = _labels(table)
    columns = [_column(table, each, width or len(labels)) for each in inputs]
    values = np.column_stack([*map(_coded, columns, inputs)])
    names = [column.name for column in columns]
    if not hasattr(table, "columns"):
        return table[:, [at for at in labels if at not in names]], values
    rest = table.drop(columns=names)
    if labels == list(range(len(labels))):  # Positions stay positions.
        rest = rest.rename(columns={old: new for new, old in enumerate(_labels(rest))})
    return rest, values


def _coded(column: pd.Series, wanted: Input) -> Floats:
    if wanted.categories is None:
        values = as_numbers(column.to_frame())[:, 0].astype(float)
        if np.isinf(values).any():
            raise ValueError(
                f"Row {np.isinf(values).argmax()}, column {wanted.name!r} is infinite. Correct it, "
                "or make it NaN to treat it as missing."
            )
        return values
    codes, found = pd.factorize(column)
    return np.array([*(code_of(each, wanted) for each in found), np.nan])[codes]


def code_of(value: object, wanted: Input) -> float:
    if (text := _text(value)) in (known := wanted.categories or ()):
        return float(known.index(text))
    warn(
        f"The input {wanted.name!r} holds {text!r}, which the fit never saw, so it is given the "
        "average effect."
    )
    return UNKNOWN


def carried_forward(values: Floats, lengths: Integers) -> Floats:
    """A missing input keeps its last value in its sequence, as a set point does."""
    if not np.isnan(values).any():
        return values
    return np.array(
        pd.DataFrame(values).groupby(np.repeat(np.arange(len(lengths)), lengths)).ffill()
    )


def coming_inputs(future: Any, columns: Columns, times: pd.Index | None, horizon: int) -> Floats:
    """The inputs of the next rows, whose `times` are given where they are known."""
    inputs = columns.inputs
    if not inputs:
        raise ValueError("future holds coming inputs, but the model has none. Fit it with inputs.")
    table = as_pandas(pd.DataFrame(future) if isinstance(future, dict) else future, flat=True)
    table = table.compute() if is_dask(table) else table
    labels = _labels(table)
    names = {str(label): label for label in labels}
    missing = [each.name for each in inputs if str(each.name) not in names]
    if labels == list(range(len(labels))) or not ((columns.named and missing != []) or not missing):
        by_width = {
            len(columns.every): [e.position for e in inputs],
            len(inputs): [*range(len(inputs))],
        }
        if len(labels) not in by_width:
            raise ValueError(
                f"future has {len(labels)} columns. Give one for each of the model's "
                f"{listed('input', [each.name for each in inputs])}."
            )
        picked = [labels[at] for at in by_width[len(labels)]]
    elif missing:
        raise ValueError(
            f"future lacks the model's {listed('input', missing)}. Rename or add them."
        )
    else:
        picked = [names[str(each.name)] for each in inputs]
    frame = _coming_rows(pd.DataFrame(table), times, horizon)
    values = np.column_stack(
        [_coded(frame[at], own) for at, own in zip(picked, inputs, strict=True)]
    )
    if np.isnan(values).any():
        row, at = np.argwhere(np.isnan(values))[0]
        raise ValueError(f"future is missing {inputs[at].name!r} at step {row + 1}. Fill it in.")
    return values


def _coming_rows(frame: pd.DataFrame, times: pd.Index | None, horizon: int) -> pd.DataFrame:
    """By their times where both sides have dates, and else the first ones."""
    stamps = frame.select_dtypes(["datetime", "datetimetz"])
    own = clock_of(stamps.iloc[:, 0] if stamps.shape[1] == 1 else frame.index)
    wanted = None if times is None else clock_of(times)
    if isinstance(own, pd.DatetimeIndex) and isinstance(wanted, pd.DatetimeIndex):
        if (own.tz is None) != (wanted.tz is None):
            own, wanted = own.tz_localize(None), wanted.tz_localize(None)
        is_first = ~own.duplicated()
        places = own[is_first].get_indexer(wanted)
        if (places < 0).any():
            raise ValueError(
                f"future has no row for {wanted[(places < 0).argmax()]}: it runs from {own.min()} "
                f"to {own.max()}, and the forecast from {wanted[0]} to {wanted[-1]}. Give a row "
                "for each step."
            )
        return frame[is_first].iloc[places]
    if len(frame) < horizon:
        raise ValueError(
            f"future has {len(frame):,} rows, and the horizon is {horizon:,}. Give a row for each "
            "step."
        )
    return frame.iloc[:horizon]
