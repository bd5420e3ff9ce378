"""The cells of a table, without the titles, notes and footers around them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tagm._files.reading.cells import Kind, Row, kind_of
from tagm._files.reading.footers import data_rows, row_text
from tagm._files.reading.layout import Layout
from tagm._files.reading.names import default_name, name_columns
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.side_notes import without_side_notes
from tagm._files.reading.wearables import sample_times, start_and_rate
from tagm._files.reading.wording import count, list_rows, quote


@dataclass(frozen=True)
class Grid:
    """Named columns, of text or of the type they were stored in."""

    columns: dict[str, pa.ChunkedArray]
    rows: np.ndarray  # each row's number as an editor or a spreadsheet shows it
    unnamed: set[str] = field(default_factory=set)
    separator: str | None = None
    row_labels: set[str] = field(default_factory=set)  # known not to be variables


def stack_rows(rows: Iterator[Row], width: int) -> pa.Table:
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


def make_grid(
    body: pa.Table,
    head: list[Row],
    layout: Layout,
    separator: str | None,
    options: ReadOptions,
    notices: list[str],
) -> Grid:
    """Name the columns of `body`, which starts at the first row of data, and keep its data."""
    _report_start(head, layout, notices)
    rows = np.arange(len(body)) + layout.data_at + 1
    keep = data_rows(body, rows, layout, notices)
    if not keep.all():
        body, rows = body.filter(keep), rows[keep]
    body, rows, header = without_side_notes(body, rows, head, layout.header, notices)
    if body.num_columns > layout.width:  # from `stack_rows`, so rows may differ in length
        _check_lengths(body, rows, layout, notices)

    if layout.header_at is None:
        if options.remembered:
            header = names_without_header(layout.width, options) or header
        known = "as in the model's data" if any(header) else "x1, x2 and so on"
        notices.append(
            f"No header was read, so the columns are named {known}. "
            f"If there is one, set {flag('header_row')}."
        )
    others = layout.other_headers
    # Older versions missed a header beside a side note, so their models say x1, x2 and so on.
    if len(options.known_columns) == layout.width and not header[-1]:
        others = [*others, [default_name(at) for at in range(layout.width)]]
    names = name_columns(header, others, options, notices)
    unnamed = {name for name, cell in zip(names, header, strict=True) if not cell.strip()}
    grid = Grid(dict(zip(names, body.columns, strict=False)), rows, unnamed, separator)
    if layout.header_at is None and (start := start_and_rate(head[layout.data_at :])):
        return _with_sample_times(grid, *start, notices)
    return grid


def _with_sample_times(grid: Grid, start: float, rate: float, notices: list[str]) -> Grid:
    notices.append(
        f"Read {list_rows(grid.rows[:2])} as the start time and the rate, {rate:g} Hz, not as data."
    )
    columns = {name: cells[2:] for name, cells in grid.columns.items()}
    times = sample_times(start, rate, len(grid.rows[2:]))
    return replace(grid, columns={"time": times} | columns, rows=grid.rows[2:])


def names_without_header(width: int, options: ReadOptions) -> Row:
    """Names for `width` bare fields: the model's whole file, or just the columns that it used."""
    split = [options.split_by] if options.split_by else []
    needed = options.value_fields
    used = {*options.time, *split, *needed}
    layouts = (
        options.known_columns,
        needed,
        [name for name in options.known_columns if name in used],
        [*options.time, *needed],
    )
    complete = (names for names in layouts if set(names) >= set(needed))
    return next((list(names) for names in complete if len(names) == width), [])


def _report_start(head: list[Row], layout: Layout, notices: list[str]) -> None:
    header_rows = {*layout.levels, layout.header_at}
    if layout.levels:
        notices.append(
            f"Joined {list_rows([at + 1 for at in layout.levels])} into one header, "
            f"with names such as {quote(layout.header[layout.value_columns[-1]])}."
        )
    skipped = [at for at in range(layout.data_at) if at not in header_rows and row_text(head[at])]
    if skipped:
        notices.append(
            f"Left out {list_rows([at + 1 for at in skipped])} above the data, "
            f"starting {quote(row_text(head[skipped[0]]))}."
        )
    if any(kind_of(cell) is Kind.VALUE for cell in layout.header):
        notices.append(
            f"Row {(layout.header_at or 0) + 1} was read as the header, although it holds values. "
            f"If it is data, use {flag('header_row', 0)}."
        )


def _check_lengths(body: pa.Table, rows: np.ndarray, layout: Layout, notices: list[str]) -> None:
    overflows = pc.not_equal(body.column(layout.width), "").fill_null(False).to_numpy()
    if overflows.any():
        raise ValueError(
            f"There are more than the usual {count(layout.width, 'field')} in "
            f"{list_rows(rows[overflows])}. Put quotes around cells that hold the separator, "
            f"or set {flag('separator')}."
        )
    short = body.column(layout.value_columns[-1]).is_null().to_numpy()
    if short.any():
        notices.append(f"Too few fields in {list_rows(rows[short])}: the last count as missing.")
