"""The cells of a table, cut free of the titles, notes and footers around them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tagm._files.reading.cells import Kind, kind_of, parse_number
from tagm._files.reading.layout import Layout, Row
from tagm._files.reading.names import clean_name, default_name, name_columns
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.side_notes import without_side_notes
from tagm._files.reading.wording import count, list_rows, quote

SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|sum(me|mary)?|gesamt|mean|average|avg|median|min(imum)?|max(imum)?"
    r"|count|std|stdev|source|notes?|copyright|end)\b",
    re.I,
)
_ANNOTATION = re.compile(r"#(group|datatype|default)")  # InfluxDB repeats these over each table.
_FOOTER_ROWS = 30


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
    keep = _data_rows(body, rows, layout, notices)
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
    # A model may have been fitted when a side note still hid the header.
    if len(options.known_columns) == layout.width and not header[-1]:
        others = [*others, [default_name(at) for at in range(layout.width)]]
    names = name_columns(header, others, options, notices)
    unnamed = {name for name, cell in zip(names, header, strict=True) if not cell.strip()}
    grid = Grid(dict(zip(names, body.columns, strict=False)), rows, unnamed, separator)
    if layout.header_at is None and (start := start_and_rate(head[layout.data_at :])):
        return _timed(grid, *start, notices)
    return grid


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


def _timed(grid: Grid, start: float, rate: float, notices: list[str]) -> Grid:
    notices.append(
        f"Read {list_rows(grid.rows[:2])} as the start time and the rate, {rate:g} Hz, not as data."
    )
    rows = grid.rows[2:]
    ticks = round(start * 1e6) + np.round(np.arange(len(rows)) * 1e6 / rate).astype(np.int64)
    times = pa.chunked_array([pa.array(ticks, pa.timestamp("us", "UTC"))])
    columns = {name: cells[2:] for name, cells in grid.columns.items()}
    return replace(grid, columns={"time": times} | columns, rows=rows)


def names_without_header(width: int, options: ReadOptions) -> Row:
    """Names for `width` bare fields: the model's whole file, or just the columns that it used."""
    split = [options.split_by] if options.split_by else []
    needed = [*options.pivot, *options.pivoted] if options.pivot else options.columns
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
    skipped = [at for at in range(layout.data_at) if at not in header_rows and _text(head[at])]
    if skipped:
        notices.append(
            f"Left out {list_rows([at + 1 for at in skipped])} above the data, "
            f"starting {quote(_text(head[skipped[0]]))}."
        )
    if any(kind_of(cell) is Kind.VALUE for cell in layout.header):
        notices.append(
            f"Row {(layout.header_at or 0) + 1} was read as the header, although it holds values. "
            f"If it is data, use {flag('header_row', 0)}."
        )


def _data_rows(body: pa.Table, rows: np.ndarray, layout: Layout, notices: list[str]) -> np.ndarray:
    """Mark the rows that are not blank, a note, a footer or part of a second table."""
    keep = np.ones(len(body), dtype=bool)
    end, blanks = len(body), []
    notes: list[int] = []
    for at, row in _fetch(body, _rows_without_digits(body, layout)):
        after_break = at > 0 and not keep[at - 1]
        is_titled = bool(notes) and not keep[notes[-1] : at].any()
        if not _text(row):
            blanks.append(at)
        elif _ANNOTATION.fullmatch(row[0]):
            pass
        elif after_break and at + 1 < end and _starts_table(row, layout, is_titled):
            end = int(np.flatnonzero(keep[:at]).max(initial=-1)) + 1
            notices.append(f"A second table follows at row {rows[at]}, and was left out.")
            break
        elif _is_note(row, layout):
            notes.append(at)
        else:
            continue
        keep[at] = False

    last_rows = np.flatnonzero(keep[:end])[::-1][:_FOOTER_ROWS]
    for at, row in _fetch(body, last_rows):
        if not _is_footer(row, layout, after_break=at > 0 and not keep[at - 1]):
            break
        notes.append(at)
        keep[at] = False
    keep[end:] = False

    last = np.flatnonzero(keep).max(initial=0)
    if blanks := [at for at in blanks if at < last]:
        notices.append(f"Skipped {count(len(blanks), 'blank row')}: {list_rows(rows[blanks])}.")
    if notes := sorted(at for at in notes if at < end):
        [(_, example)] = _fetch(body, np.array(notes[:1]))
        notices.append(
            f"Left out {list_rows(rows[notes])} as a note or footer: {quote(_text(example))}."
        )
    return keep


def _rows_without_digits(body: pa.Table, layout: Layout) -> np.ndarray:
    """The few rows that are worth a closer look, found without a loop over the others."""
    suspects = np.arange(len(body))
    types = body.schema.types
    for position in sorted(layout.value_columns, key=lambda at: types[at] == pa.string()):
        if not len(suspects):
            break
        cells = body.column(position)
        cells = cells if len(suspects) == len(body) else cells.take(suspects)
        if pa.types.is_floating(cells.type):
            numeric = cells.is_valid()
        else:
            numeric = pc.match_substring_regex(cells, r"^[^\pL#]*\d").fill_null(False)
        suspects = suspects[~numeric.to_numpy()]
    return suspects


def _starts_table(row: Row, layout: Layout, is_titled: bool) -> bool:
    """Whether a row after a break is a new header. The old one, untitled, only starts a page."""
    words = {row[at] for at in layout.value_columns if kind_of(row[at]) is Kind.WORD}
    is_header = len(words) > max(1, len(layout.value_columns) / 2)
    return is_header and (is_titled or not _repeats_header(row, layout))


def _repeats_header(row: Row, layout: Layout) -> bool:
    return [*map(clean_name, row[: layout.width])] == [*map(clean_name, layout.header)]


def _is_note(row: Row, layout: Layout) -> bool:
    """A comment, a repeated header, or words alone where a row has several values."""
    if row[0].startswith("# ") or _repeats_header(row, layout):
        return True
    is_lone_word = kind_of(row[0]) is Kind.WORD and not _text(row[1:])
    return is_lone_word and layout.width > 1


def _is_footer(row: Row, layout: Layout, after_break: bool) -> bool:
    beyond = range(layout.value_columns[-1] + 1, layout.width)
    end = next((at for at in beyond if not (row[at] or layout.header[at])), layout.width)
    kinds = [kind_of(cell) for cell in row[:end]]  # without any side note
    words = [cell for cell, kind in zip(row, kinds, strict=False) if kind is Kind.WORD]
    if not words:
        return False
    starts_with_word = kinds[0] is Kind.WORD and layout.value_columns[0] == 0
    is_sparse = 2 * kinds.count(Kind.VALUE) < len(layout.value_columns)
    if starts_with_word and (after_break or (is_sparse and layout.width > 1)):
        return True
    # In a column of labels, "Max" may be somebody's name.
    label = SUMMARY.match(words[0])
    return label is not None and (starts_with_word or "total" in label[0].lower())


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


def _fetch(body: pa.Table, positions: np.ndarray) -> Iterable[tuple[int, Row]]:
    columns = body.columns
    for at in positions.tolist():
        yield at, [str(column[at]) if column[at].is_valid else "" for column in columns]


def _text(row: Row) -> str:
    return " ".join(" ".join(row).replace("\x1a", "").split())  # DOS ends a file with ^Z
