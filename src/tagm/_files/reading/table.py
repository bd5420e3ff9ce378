"""Reading a whole file: the steps, in order."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypedDict, Unpack, overload

import numpy as np
import pandas as pd

from tagm._files.reading.columns.numbers import Columns
from tagm._files.reading.columns.roles import Roles, assign_roles, labels_in
from tagm._files.reading.formats.edf import is_edf, read_edf
from tagm._files.reading.formats.npy import read_npy
from tagm._files.reading.formats.parquet import read_parquet
from tagm._files.reading.formats.text import read_rows, read_text
from tagm._files.reading.formats.unpacking import (
    Source,
    errors_naming,
    read_bytes,
    refuse_other_formats,
)
from tagm._files.reading.formats.workbooks import read_sheet
from tagm._files.reading.grid import Grid, are_filled
from tagm._files.reading.names import find_name, find_names
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.rows.pivoting import pivot_table
from tagm._files.reading.rows.resampling import describe_grid, resample_table
from tagm._files.reading.rows.sequences import (
    NumericTable,
    are_whole,
    check_few_lost,
    check_transformable,
    describe_transform,
    order_rows,
    transform_rows,
)
from tagm._files.reading.wording import count, list_names, quote
from tagm._notices import warn


@dataclass(frozen=True)
class Reading:
    sequences: list[pd.DataFrame]
    notices: list[str]
    options: ReadOptions  # what a model remembers, to read later files the same way
    labels: list[np.ndarray] | None = None  # for each sequence, if the column `known` was found


class _Keywords(TypedDict, total=False):
    """The keywords of `read_table` that do not change the type of its result."""

    time: str | Sequence[str] | None
    columns: str | Sequence[str] | None
    exclude: str | Sequence[str] | None
    na: str | float | Sequence[str | float] | None
    sheet: str | int | None
    transform: Literal["difference", "log-return"] | None
    encoding: str | None
    separator: str | None
    decimal: Literal[".", ","] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    header_row: int | None
    transposed: bool | None
    pivot: str | Sequence[str] | None
    resample: str | float | None


@overload
def read_table(
    source: Source, *, split_by: None = None, **keywords: Unpack[_Keywords]
) -> pd.DataFrame: ...


@overload
def read_table(
    source: Source, *, split_by: str, **keywords: Unpack[_Keywords]
) -> list[pd.DataFrame]: ...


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
    pivot: str | Sequence[str] | None = None,
    resample: str | float | None = None,
) -> pd.DataFrame | list[pd.DataFrame]:
    """Read a time series from delimited text, gzip, xlsx, Parquet, npy, EDF, BDF or LAS.

    Whatever is assumed, left out or reordered is reported as a `TAGMWarning`.

    Parameters
    ----------
    source : path or open file
        The format is recognised from the content, not from the file's name.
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
        The text encoding ("cp1251"), the field separator (";"), the decimal mark (",") and the
        order of day, month and year ("dmy"). Each is detected by default.
    header_row : int, optional
        The row that names the columns, counted from 1; 0 if there is none.
    transposed : bool, optional
        Whether time runs along the columns.
    pivot : str or list of str, optional
        For a table in long form (time, tag, value), the column whose values name the variables.
        Detected by default, unless the tags could as well name sequences.
    resample : str or float, optional
        Average the rows onto an even grid with this step, such as "1min". A step without a
        reading is a row of NaN. If the times are plain numbers, so is the step.

    Returns
    -------
    DataFrame of shape (n_rows, n_variables), or a list of them with `split_by`
        Float columns in time order, with NaN where a value is missing, indexed by the time if
        there is one.

    Raises
    ------
    ValueError
        If the file is unreadable or ambiguous, or an option is invalid. The message names the
        cause and the remedy.
    OSError
        If the file cannot be opened.
    TypeError
        If `source` is neither a path nor an open file.

    Examples
    --------
    >>> import io
    >>> file = io.StringIO("day;flow\\n2024-01-01;1,5\\n2024-01-02;-999\\n2024-01-03;2,5")
    >>> tagm.read_table(file, na=-999)["flow"].tolist()
    [1.5, nan, 2.5]
    """
    keywords = {name: value for name, value in locals().items() if name != "source"}
    reading = read_sequences(source, ReadOptions.from_dict(keywords))
    for notice in reading.notices:
        warn(notice)
    return reading.sequences if split_by else reading.sequences[0]


def read_sequences(source: Source, options: ReadOptions, known: str | None = None) -> Reading:
    """Read a file as `read_table` does, but return the notices. Errors start with the path.

    `known` names a column that gives the state of some rows, and so is no variable.
    """
    notices: list[str] = []
    with errors_naming(source):
        grid = _read_grid(read_bytes(source), options, notices)
        return read_series(grid, options, known, notices)


def read_series(grid: Grid, options: ReadOptions, known: str | None, notices: list[str]) -> Reading:
    """The steps from a table's cells on."""
    if not len(grid.rows):
        raise ValueError("The table has no rows. Export it again.")
    columns = Columns(grid, options)
    roles = assign_roles(columns, options, known, notices)
    notices.append(_describe_time(roles, grid, options))
    columns.report(roles.variables, notices)
    name = find_name(known, grid.columns) if known else None
    table = NumericTable(
        values=columns.stack(roles.variables),
        names=roles.variables,
        times=roles.clock.index if roles.clock else None,
        groups=roles.groups,
        rows=grid.rows,
        labels=labels_in(grid.columns[name], options) if name else None,
    )
    _check_keys(table, roles, grid)
    texts = {name: labels_in(grid.columns[name], options) for name in roles.options.categories}
    if texts and (roles.tags or options.resample):
        raise ValueError(
            f"The input {list_names(list(texts))} holds text, which cannot be pivoted or averaged. "
            "Code it as numbers, or leave it out."
        )
    table = _one_row_per_time(table, roles, options, notices)
    # A model finds its columns by name, so they keep its spelling.
    numeric = tuple(name for name in options.columns if not find_name(name, texts))
    keeps_spelling = options.remembered and len(numeric) == len(table.names)
    names = numeric if keeps_spelling else tuple(table.names)
    if options.remembered:
        texts = dict(zip(options.categories, texts.values(), strict=True))
    found = replace(roles.options, columns=(*names, *texts), categories=tuple(texts))
    reading = _split(table, texts, roles.group_names, found, notices)
    if roles.clock and roles.clock.zone:
        for frame in reading.sequences:
            frame.attrs["tagm_zone"] = roles.clock.zone
    return reading


def _read_grid(data: bytes, options: ReadOptions, notices: list[str]) -> Grid:
    """The content tells the kind of file, never the name."""
    if data.startswith(b"PAR1"):
        return read_parquet(data, options, notices)
    if data.startswith(b"\x93NUMPY"):
        return read_npy(data, options, notices)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_rows(read_sheet(data, options, notices), None, options, notices)
    if is_edf(data):
        return read_edf(data, options, notices)
    refuse_other_formats(data)
    return read_text(data, options, notices)


def _check_keys(table: NumericTable, roles: Roles, grid: Grid) -> None:
    """A row needs its time and its tag, unless it holds nothing."""
    if table.times is not None and table.times.hasnans:
        is_written = are_filled(grid.columns[roles.options.time[0]])
        is_used = is_written | ~np.isnan(table.values).all(axis=1)
        remedy = f"keep the file's order by naming the time with {flag('exclude')}"
        check_few_lost(grid.rows, table.times.isna() & is_used, "readable time", remedy)
    if roles.tags:
        lost = (roles.tags.codes < 0) & ~np.isnan(table.values).all(axis=1)
        check_few_lost(grid.rows, lost, "tag", f"name another column with {flag('pivot')}")


def _one_row_per_time(
    table: NumericTable, roles: Roles, options: ReadOptions, notices: list[str]
) -> NumericTable:
    if options.resample and table.times is None:
        raise ValueError(f"{flag('resample')} needs a time column. Name it with {flag('time')}.")
    if roles.tags:
        if not options.remembered:  # Names that match no column may be tags.
            known = roles.options.known_columns
            columns, exclude = (find_names(n, known)[1] for n in (options.columns, options.exclude))
            options = replace(options, columns=tuple(columns), exclude=tuple(exclude))
        table = pivot_table(table, roles.tags, options, notices)
    elif options.resample:
        table = resample_table(table, options.resample, notices)
    if options.resample:
        notices.append(describe_grid(options.resample, table.values))
    return table


def _split(
    table: NumericTable,
    texts: Mapping[str, np.ndarray],
    names: Sequence[str | None],
    options: ReadOptions,
    notices: list[str],
) -> Reading:
    check_transformable(table.values, options.transform, table.names, table.rows)
    frames, labels, sequences = [], [], order_rows(table, notices)
    for positions in sequences:
        if len(frame := _make_frame(table, positions, options)):
            for name, cells in texts.items():
                frame[name] = pd.Categorical(cells[positions[-len(frame) :]])
            frames.append(frame)
            if options.split_by:
                frame.attrs["tagm_sequence"] = names[table.groups[positions[0]]]
            if table.labels is not None:
                labels.append(table.labels[positions[-len(frame) :]])
    if not frames:
        raise ValueError(f"{flag('transform')} needs at least two rows in a sequence.")
    if column := options.split_by:
        notices.append(f"Split by {quote(column)} into {count(len(sequences), 'sequence')}.")
    if options.transform:
        notices.append(describe_transform(options.transform))
    if len(frames) < len(sequences):
        notices.append(f"Left out {count(len(sequences) - len(frames), 'sequence')} of one row.")
    return Reading(frames, notices, options, labels or None)


def _make_frame(table: NumericTable, positions: np.ndarray, options: ReadOptions) -> pd.DataFrame:
    values, times = table.values, table.times
    if len(positions) < len(values) or (np.diff(positions) != 1).any():
        values = values[positions]
    index = pd.RangeIndex(len(positions)) if times is None else times[positions]
    if are_whole(index):
        index = index.astype(np.int64)
    if options.transform:
        values, index = transform_rows(values, options.transform), index[1:]
    frame = pd.DataFrame(values, index, list(options.columns[: values.shape[1]]), copy=False)
    frame.attrs["tagm_reading"] = options.to_dict()
    return frame


def _describe_time(roles: Roles, grid: Grid, options: ReadOptions) -> str:
    clock, names = roles.clock, roles.options.time
    if clock is None:
        return f"No time column was found, so rows stay in file order; {flag('time')} names one."
    origin = ("the unnamed column " if names[0] in grid.unnamed else "") + list_names(names)
    sentence = ", ".join(filter(None, [f"Time comes from {origin}", clock.reading]))
    if clock.date_order and options.date_order not in (None, clock.date_order):
        return f"{sentence}: the dates rule out {options.date_order}."
    return f"{sentence}."
