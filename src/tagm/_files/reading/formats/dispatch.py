"""From the bytes of each kind of file to a grid. The content tells the kind, never the name."""

import io
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm import _limits
from tagm._files.reading.cells import Row
from tagm._files.reading.delimited import WHITESPACE, find_separator, lines_of, split_lines
from tagm._files.reading.formats.edf import is_edf, read_edf
from tagm._files.reading.formats.parquet import read_parquet
from tagm._files.reading.formats.text import read_rectangle
from tagm._files.reading.formats.unpacking import damaged, refuse_other_formats, to_utf8
from tagm._files.reading.formats.workbooks import read_sheet
from tagm._files.reading.grid import Grid, check_unpacked_size, check_width
from tagm._files.reading.layout.body import make_grid, names_without_header, stack_rows
from tagm._files.reading.layout.headers import Layout, find_layout, runs_along_columns, take_head
from tagm._files.reading.names import distinct_names
from tagm._files.reading.options import ReadOptions


def read_grid(data: bytes, options: ReadOptions, notices: list[str]) -> Grid:
    if data.startswith(b"PAR1"):
        return read_parquet(data, options, notices)
    if data.startswith(b"\x93NUMPY"):
        return _from_frame(_read_npy(data, options), options, notices)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheet = read_sheet(data, options, notices)
        return _from_rows(lambda: sheet, None, options, notices)
    if is_edf(data):
        return read_edf(data, options, notices)

    refuse_other_formats(data)
    text = to_utf8(data, options.encoding, notices)
    if not text or text.isspace():
        raise ValueError("The file is empty. Export or copy it again.")
    separator = find_separator(text, options, notices)
    return _from_rows(
        lambda: split_lines(lines_of(text), separator),
        separator,
        options,
        notices,
        fast_path=lambda head, layout: read_rectangle(text, separator, head, layout, options),
    )


def _from_rows(
    rows: Callable[[], Iterable[Row]],
    separator: str | None,
    options: ReadOptions,
    notices: list[str],
    fast_path: Callable[[list[Row], Layout], pa.Table | None] = lambda *_: None,
) -> Grid:
    """Find the table among rows of text. `rows` starts again from the top at each call."""
    head = take_head(rows(), at_least=options.header_row or 0)
    n_fields = max(map(len, head), default=0)
    if n_fields > _limits.MAX_COLUMNS:  # Too wide unless transposed; 100 cells show which.
        head = [row[:100] for row in head]
    layout = find_layout(head, options)
    if options.transposed or (options.transposed is None and runs_along_columns(head, layout)):
        start = layout.data_at if layout.header_at is None else layout.header_at
        table = [row for row in islice(rows(), start, None) if any(row)]
        check_width(len(table))
        check_unpacked_size(8 * len(table) * max(map(len, table)))
        transposed_rows = [list(column) for column in zip_longest(*table, fillvalue="")]
        if runs_along_columns(head, layout):
            transposed_rows[0][0] = "time"  # the corner cell described the names, not the times
        notices.append(
            "Time runs along the columns, so the table was transposed; "
            "row numbers in other messages count the file's columns."
        )
        as_transposed = replace(options, transposed=False, header_row=None)
        return _from_rows(lambda: transposed_rows, separator, as_transposed, notices)

    check_width(n_fields)
    if separator == WHITESPACE:
        _check_spaced_header(head, layout)
    body = fast_path(head, layout)
    if body is None:
        body = stack_rows(islice(rows(), layout.data_at, None), layout.width)
    return make_grid(body, head, layout, separator, options, notices)


def _check_spaced_header(head: list[Row], layout: Layout) -> None:
    if all(len(row) < layout.width for row in head[layout.data_at :]):
        raise ValueError(
            "The header has more words than the rows have fields. Put quotes around names that "
            "hold spaces, or save the file with commas."
        )


def _from_frame(frame: pd.DataFrame, options: ReadOptions, notices: list[str]) -> Grid:
    header = [str(name) if isinstance(name, str) else "" for name in frame.columns]
    if options.remembered and not any(header):
        header = names_without_header(len(header), options) or header
    names = distinct_names(header, notices)
    columns = {name: _to_arrow(frame.iloc[:, at]) for at, name in enumerate(names)}
    unnamed = {name for name, cell in zip(names, header, strict=True) if not cell}
    return Grid(columns, np.arange(len(frame)) + 1, unnamed)


def _to_arrow(column: pd.Series) -> pa.ChunkedArray:
    """Keep numbers and times as they are. Anything else is read as its text."""
    if column.dtype.kind in "biuf":
        return pa.chunked_array([column.to_numpy(np.float64, na_value=np.nan)])
    if column.dtype.kind not in "mM":
        column = column.astype(object).map(str, na_action="ignore").astype("string")
    return pa.chunked_array(pa.table({"": column}).column(0))


def _read_npy(data: bytes, options: ReadOptions) -> pd.DataFrame:
    file = io.BytesIO(data)
    with damaged("npy"):
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0(file)
            if is_first_version
            else np.lib.format.read_array_header_2_0(file)
        )
    if dtype.hasobject or dtype.kind == "c" or len(shape) not in (1, 2):
        raise ValueError(
            f"The array holds {dtype} in shape {shape}. Save real numbers, as rows by columns."
        )
    check_width(
        len(dtype.names or ()) or math.prod(shape[:-1] if options.transposed else shape[1:])
    )
    check_unpacked_size(math.prod(shape) * max(8, dtype.itemsize))
    with damaged("npy"):
        if math.prod(shape) * dtype.itemsize > len(data):
            raise EOFError
        array = np.load(io.BytesIO(data), allow_pickle=False)
        array = array.astype(dtype.newbyteorder("="), copy=False)
        return pd.DataFrame(array.T if options.transposed else array)
