"""Reading a whole file: the steps, in order."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from tagm._files.reading.clocks import Clock, read_clock
from tagm._files.reading.formats import read_grid
from tagm._files.reading.grid import Grid
from tagm._files.reading.numbers import NumberReader
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.roles import assign_roles
from tagm._files.reading.sequences import check_transformable, order_rows, transform_rows
from tagm._files.reading.unpacking import Source, read_bytes
from tagm._files.reading.wording import count, list_names, quote
from tagm._notices import warn


@dataclass(frozen=True)
class Reading:
    sequences: list[pd.DataFrame]
    notices: list[str]
    options: ReadOptions  # what a model remembers, to read later files the same way


def read_table(
    source: Source,
    *,
    time: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
    exclude: str | Sequence[str] | None = None,
    split_by: str | None = None,
    na: str | float | Sequence[str | float] | None = None,
    sheet: str | int | None = None,
    transform: Literal["difference", "log-return"] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    header_row: int | None = None,
    transposed: bool | None = None,
) -> pd.DataFrame | list[pd.DataFrame]:
    """Read a time series from delimited text, gzip, xlsx, Parquet or npy.

    Whatever is assumed, left out or reordered is reported as a `TAGMWarning`.

    Parameters
    ----------
    source : path or binary file
    time : str or list of str, optional
        The time column, or a date and a time of day to join. Detected by default.
    columns, exclude : str or list of str, optional
        The variables to use, or to leave out. By default, every column of numbers is used.
    split_by : str, optional
        A column whose values tell independent sequences apart.
    na : str, float or list of them, optional
        Further values that mean missing, such as -999.
    sheet : str or int, optional
        The sheet of a workbook, by name or by number from 1.
    transform : {"difference", "log-return"}, optional
        Use the change from row to row. Each sequence loses its first row.
    encoding, separator, decimal, date_order : str, optional
        Settle what the file leaves open: "cp1251", ";", "," and "dmy", for example.
    header_row : int, optional
        The row that names the columns, counted from 1; 0 if there is none.
    transposed : bool, optional
        Whether time runs along the columns.

    Returns
    -------
    DataFrame, or a list of them with `split_by`
        Float columns in time order, indexed by the time if there is one.

    Raises
    ------
    ValueError
        If the file is unreadable or ambiguous. The message names the cause and the remedy.
    """
    keywords: dict[str, Any] = {k: v for k, v in locals().items() if k != "source"}
    reading = read_sequences(source, ReadOptions(**keywords))
    for notice in reading.notices:
        warn(notice)
    return reading.sequences if split_by else reading.sequences[0]


def read_sequences(source: Source, options: ReadOptions) -> Reading:
    """Read a file as `read_table` does, but return the notices. Errors start with the path."""
    notices: list[str] = []
    try:
        grid = read_grid(read_bytes(source), options, notices)
        return _read(grid, options, notices)
    except ValueError as error:
        if not isinstance(source, str | os.PathLike):
            raise
        raise ValueError(f"{os.fspath(source)}: {error}") from error.__cause__


def _read(grid: Grid, options: ReadOptions, notices: list[str]) -> Reading:
    if not len(grid.rows):
        raise ValueError("The table has no rows. Export it again.")
    numbers = NumberReader(grid, options)
    read = numbers.read
    roles = assign_roles(grid, read, options, notices)
    clock = read_clock(grid, roles.time, read, options.date_order) if roles.time else None
    notices.append(_describe_time(clock, roles.time, grid, options))
    numbers.report({name: read(name) for name in roles.variables}, notices)

    values = numbers.stack(roles.variables)
    check_transformable(values, options.transform, roles.variables, grid.rows)
    # A model finds its columns by name, so they keep its spelling.
    keeps_spelling = options.remembered and len(options.columns) == len(roles.variables)
    names = options.columns if keeps_spelling else tuple(roles.variables)
    remembered = replace(
        options,
        time=tuple(roles.time),
        columns=names,
        exclude=tuple(roles.excluded),
        split_by=roles.split_by,
        decimal=options.decimal or numbers.decimal,
        date_order=(clock and clock.date_order) or options.date_order,
        header_row=None,
        known_columns=tuple(grid.columns),
    )

    times = clock.index if clock else None
    sequences = [
        _make_frame(values, times, positions, remembered)
        for positions in order_rows(times, roles.groups, grid.rows, notices)
    ]
    if roles.split_by:
        notices.append(
            f"Split by {quote(roles.split_by)} into {count(len(sequences), 'sequence')}."
        )
    if options.transform:
        sequences = _report_transform(sequences, options.transform, notices)
    return Reading(sequences, notices, remembered)


def _make_frame(
    values: np.ndarray, times: pd.Index | None, positions: np.ndarray, options: ReadOptions
) -> pd.DataFrame:
    if len(positions) < len(values) or (np.diff(positions) != 1).any():
        values = values[positions]
    index = pd.RangeIndex(len(positions)) if times is None else times[positions]
    if index.dtype.kind == "f" and (index % 1 == 0).all() and abs(index).max() < 2**53:
        index = index.astype(np.int64)
    if options.transform:
        values, index = transform_rows(values, options.transform), index[1:]
    frame = pd.DataFrame(values, index, list(options.columns), copy=False)
    frame.attrs["tagm_reading"] = options.to_dict()
    return frame


def _report_transform(
    sequences: list[pd.DataFrame], transform: str, notices: list[str]
) -> list[pd.DataFrame]:
    kept = [frame for frame in sequences if len(frame)]
    if not kept:
        raise ValueError(f"{flag('transform')} needs at least two rows in a sequence.")
    notices.append(f"Took the {transform} of each row, so each sequence loses its first.")
    if len(kept) < len(sequences):
        notices.append(f"Left out {count(len(sequences) - len(kept), 'sequence')} of one row.")
    return kept


def _describe_time(clock: Clock | None, names: list[str], grid: Grid, options: ReadOptions) -> str:
    if clock is None:
        return f"No time column was found, so rows stay in file order; {flag('time')} names one."
    origin = ("the unnamed column " if names[0] in grid.unnamed else "") + list_names(names)
    sentence = ", ".join(filter(None, [f"Time comes from {origin}", clock.reading]))
    if clock.date_order and options.date_order not in (None, clock.date_order):
        return f"{sentence}: the dates rule out {options.date_order}."
    return f"{sentence}."
