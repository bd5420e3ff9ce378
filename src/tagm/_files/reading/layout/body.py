"""The cells of a table, without the titles, notes and footers around them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tagm._files.reading.cells import Kind, Row, kind_of, parse_number
from tagm._files.reading.grid import Grid
from tagm._files.reading.layout.headers import Layout, table_columns
from tagm._files.reading.layout.margins import data_rows, row_text
from tagm._files.reading.names import default_name, name_columns
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.wording import cell_name, count, list_names, list_rows, quote

_MAX_NOTE_CELLS = 30
_FEW_CELLS = 3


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


def without_side_notes(
    body: pa.Table, rows: np.ndarray, head: list[Row], header: Row, notices: list[str]
) -> tuple[pa.Table, np.ndarray, Row]:
    """Blank the sparse columns that stand apart from the table, or have no name in its header.

    A row that held nothing else goes too.
    """
    dense, joined = table_columns(head)
    header, places, texts = list(header), [], []
    for at, name in enumerate(header):
        is_nameless = any(header) and not name.strip()
        if at in dense or (at in joined and not is_nameless):
            continue
        cells = body.column(at)
        filled = np.flatnonzero(_are_filled(cells))
        if len(filled) > min(_MAX_NOTE_CELLS, len(body) / 2):
            continue
        own = [str(cells[row]) for row in filled.tolist()]
        are_values = all(kind_of(cell) is not Kind.WORD for cell in own)
        if not own or (name.strip() and are_values and len(own) > _FEW_CELLS):
            continue
        places += [cell_name(at, rows[row]) for row in filled]
        texts += own
        header[at] = ""
        body = body.set_column(at, str(at), pa.repeat("", len(body)))
    if places:
        notices.append(
            f"Left out {list_names(places)} as a note beside the table: {quote(texts[0])}."
        )
        keep = np.any([_are_filled(cells) for cells in body.columns], axis=0)
        body, rows = body.filter(keep), rows[keep]
    return body, rows, header


def _are_filled(cells: pa.ChunkedArray) -> np.ndarray:
    filled = pc.not_equal(cells, "") if pa.types.is_string(cells.type) else cells.is_valid()
    return filled.fill_null(False).to_numpy()


def start_and_rate(rows: list[Row]) -> tuple[float, float] | None:
    """Wearables write the Unix time of the start, then the rate, in every column."""
    numbers = [{parse_number(cell) or 0.0 for cell in row} for row in rows[:3]]
    if [len(each) for each in numbers[:2]] != [1, 1]:
        return None
    [start], [rate], *data = numbers
    is_plausible = is_start(start) and 0.01 <= rate <= 1e5
    return (start, rate) if is_plausible and not any(map(is_start, set().union(*data))) else None


def is_start(number: float) -> bool:
    return 1e9 < number < 2.2e9


def sample_times(start: float, rate: float, n_rows: int) -> pa.ChunkedArray:
    ticks = round(start * 1e6) + np.round(np.arange(n_rows) * 1e6 / rate).astype(np.int64)
    return pa.chunked_array([pa.array(ticks, pa.timestamp("us", "UTC"))])
