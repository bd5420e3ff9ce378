"""From rows of text, out of a delimited file or a sheet, to a grid."""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby, islice, zip_longest

import pyarrow as pa
import pyarrow.csv

from tagm import _limits
from tagm._files.reading.cells import Kind, Row, decimal_shown, is_ambiguous, kind_of
from tagm._files.reading.delimited import WHITESPACE, find_separator, lines_of, split_lines
from tagm._files.reading.formats.las import is_las, split_las
from tagm._files.reading.formats.unpacking import arrow_buffer, to_utf8
from tagm._files.reading.grid import Grid, check_unpacked_size, check_width
from tagm._files.reading.layout.body import Body
from tagm._files.reading.layout.headers import (
    Layout,
    find_layout,
    first_table,
    runs_along_columns,
    take_head,
)
from tagm._files.reading.layout.margins import is_total, row_text
from tagm._files.reading.names import find_names
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.wording import list_names, quote

_PLAIN_NUMBER = re.compile(r" *(-?\d+(\.\d*)?([eE][-+]?\d+)?|nan|NaN)? *")


@dataclass(frozen=True)
class _Text:
    """Rows that are split afresh at each pass, since most files need only their first few."""

    data: bytes
    separator: str

    def __iter__(self) -> Iterator[Row]:
        return split_lines(lines_of(self.data), self.separator)


def read_text(data: bytes, options: ReadOptions, notices: list[str]) -> Grid:
    text = to_utf8(data, options.encoding, notices)
    if not text or text.isspace():
        raise ValueError("The file is empty. Export or copy it again.")
    if is_las(text):
        rows, header_row, null = split_las(text)
        options = replace(options, header_row=header_row, transposed=False)
        grid = read_rows(rows, ",", options, notices)  # As among commas, a point marks decimals.
        notices += [f"Read {value} as missing, as the file's header says." for value in null]
        return replace(grid, time=next(iter(grid.columns)), na=null)
    separator = find_separator(text, options, notices)
    return read_rows(_Text(text, separator), separator, options, notices)


def read_rows(
    rows: _Text | list[Row], separator: str | None, options: ReadOptions, notices: list[str]
) -> Grid:
    head = take_head(rows, at_least=options.header_row or 0)
    n_fields = max(map(len, head), default=0)
    if n_fields > _limits.MAX_COLUMNS:  # Too wide unless transposed; 100 cells show which.
        head = [row[:100] for row in head]
    head = first_table(head, start=max(0, (options.header_row or 0) - 1))
    layout = find_layout(head, options)
    is_along = runs_along_columns(head, layout)
    if is_along if options.transposed is None else options.transposed:
        table = [*islice(rows, min([*layout.header_rows, layout.data_at]), None)]
        turned = _turned(_without_total(table, options, notices), notices)
        if is_along:
            turned = _without_flags(turned, notices)
            turned[0][0] = "time"  # the corner cell described the names, not the times
        notices.append(
            "Time runs along the columns, so the table was transposed; "
            "row numbers in other messages count the file's columns."
        )
        options = replace(options, transposed=False, header_row=None)
        return read_rows(turned, separator, options, notices)

    check_width(n_fields)
    if separator == WHITESPACE and all(len(row) < layout.width for row in head[layout.data_at :]):
        raise ValueError(
            "The header has more words than the rows have fields. Put quotes around names that "
            "hold spaces, or save the file with commas."
        )
    cells = _read_rectangle(rows, head, layout, options) if isinstance(rows, _Text) else None
    if cells is None:
        cells = _stack_rows(islice(rows, layout.data_at, None), layout.width)
    return Body(cells, head, layout, notices).to_grid(separator, options)


def _without_total(rows: list[Row], options: ReadOptions, notices: list[str]) -> list[Row]:
    """The last row with values goes if it is a total of those above, unless it is asked for."""
    with_values = (at for at in range(len(rows))[:1:-1] if Kind.VALUE in map(kind_of, rows[at][1:]))
    if (at := next(with_values, None)) is None:
        return rows
    label = next(filter(None, rows[at]))
    if not is_total(label) or find_names(options.columns, [label])[0]:
        return rows
    notices.append(f"Left out {quote(label)} as a total; {flag('columns')} keeps it.")
    return rows[:at] + rows[at + 1 :]


def _turned(rows: Iterable[Row], notices: list[str]) -> list[Row]:
    """Each column as a row. Blocks at the end that hold no values are notes."""
    blocks = [[*block] for is_filled, block in groupby(rows, any) if is_filled]
    notes: list[Row] = []
    while blocks[1:] and not any(Kind.VALUE in map(kind_of, row[1:]) for row in blocks[-1]):
        notes = blocks.pop() + notes
    if notes:
        notices.append(f"Left out the notes below the table: {quote(row_text(notes[0]))}.")
    table = [row for block in blocks for row in block]
    check_width(len(table))
    check_unpacked_size(8 * len(table) * max(map(len, table)))
    return [list(column) for column in zip_longest(*table, fillvalue="")]


def _without_flags(turned: list[Row], notices: list[str]) -> list[Row]:
    """Drop the columns between the times that hold marks such as "p" for provisional."""
    first = next((at for at, row in enumerate(turned) if kind_of(row[0]) is Kind.VALUE), 0)
    if not any(map(any, turned[:first])):  # The names stand after the values, or there are none.
        named = (row for row in turned if kind_of(row[0]) is Kind.WORD)
        names = max(named, key=lambda row: len(set(row)), default=[""] * len(turned[0]))
        first, turned = 1, [names, *(row for row in turned[first:] if row is not names)]
    kept, flags = turned[:first], set()
    for row in turned[first:]:
        if Kind.VALUE in map(kind_of, row):
            kept.append(row)
        else:
            flags |= {cell for cell in row[1:] if kind_of(cell) is Kind.WORD}
    if flags:
        notices.append(f"Left out the flags beside the values: {list_names(sorted(flags))}.")
    return kept


def _read_rectangle(
    text: _Text, head: list[Row], layout: Layout, options: ReadOptions
) -> pa.Table | None:
    """The fast way through rows of one length, as text or plain numbers. None if it cannot be."""
    data, separator = text.data, text.separator
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    above = list(islice(lines, layout.data_at))
    if any(line.count('"') % 2 for line in [*above, next(lines, "")]) or not separator.isascii():
        return None
    start = len("".join(above).encode())
    has_quotes = data.find(b'"', start) >= 0
    if has_quotes and (data.count(b'"', start) % 2 or f'{separator} "'.encode() in data):
        return None

    names = [str(position) for position in range(layout.width)]

    def read(numeric: list[str]) -> pa.Table:
        types = dict.fromkeys(names, pa.string()) | dict.fromkeys(numeric, pa.float64())
        return pyarrow.csv.read_csv(
            arrow_buffer(data).slice(start),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=has_quotes
            ),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[""]),
        )

    # Text is kept where 1.234 might be a thousand, or a label that differs from 1.2340.
    rows = head[layout.data_at :]
    cells = [cell for row in rows for cell in row]
    has_commas = "," in "".join(cells) if separator == "," else b"," in data
    is_unsure = separator != "," and decimal_shown(cells) != "." and any(map(is_ambiguous, cells))
    if not (has_commas or is_unsure or options.decimal == "," or options.split_by):
        columns = zip(names, zip(*filter(None, rows), strict=False), strict=False)
        plain = [
            n for n, cells in columns if any(cells) and all(map(_PLAIN_NUMBER.fullmatch, cells))
        ]
        with suppress(pa.ArrowInvalid):
            return read(plain)
    with suppress(pa.ArrowInvalid):
        return read([])
    return None


def _stack_rows(rows: Iterator[Row], width: int) -> pa.Table:
    """Rows of any length as `width` columns, and one more for what overflows them.

    A cell that its row lacks is null.
    """
    schema = pa.schema([(str(position), pa.string()) for position in range(width + 1)])
    batches = []
    while batch := list(islice(rows, 1 + 100_000 // width)):
        fitted = [r if len(r) <= width else [*r[:width], "".join(r[width:]).strip()] for r in batch]
        columns = [column[1:] for column in zip_longest([""] * (width + 1), *fitted)]
        batches.append(pa.record_batch(columns, schema=schema))
    return pa.Table.from_batches(batches, schema)
