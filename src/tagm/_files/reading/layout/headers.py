"""Where the table starts among the first rows of a file, and which rows name its columns."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product, zip_longest

import numpy as np

from tagm._files.reading.cells import Kind, Row, is_time, kind_of
from tagm._files.reading.delimited import split_again, split_line
from tagm._files.reading.layout.margins import Shape, trimmed
from tagm._files.reading.names import clean_name, distinct_names, find_name
from tagm._files.reading.options import ReadOptions, flag

_MAX_HEADER_ROWS = 6
_TABLE_ROWS, _TIMED_ROW_WEIGHT = 20, 4
_RULED_LINE = re.compile(r"\s*[-*=_]{3}")
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%°/].*|-+|units?|[kmµc]?[gmsvaw]|[hk]?pa|deg ?[cf]|hz|bar|pp[mb]", re.I
)
_BLANK_LEVEL = re.compile(r"^Unnamed: \d+_level_\d+$")


@dataclass(frozen=True, kw_only=True)
class Layout(Shape):
    """A file's shape, and where its table lies."""

    header_rows: list[int]
    data_at: int
    other_headers: Sequence[Row] = ()  # names that older models may use


def take_head(rows: Iterable[Row], at_least: int) -> list[Row]:
    """Enough rows to get past a long title, and few enough to study cell by cell."""
    head, n_cells = [], 0
    for row in rows:
        head.append(row)
        n_cells += len(row) + 5
        if n_cells > 6_000 and len(head) >= at_least + 20:
            break
    return head


def first_table(head: list[Row], start: int) -> list[Row]:
    """The rows up to a second header, so that a table below does not decide the layout.

    Settings may also have a header, but are few, or have no times and hold words.
    """
    width, weight = 0, 0
    for at, row in enumerate(head[start:], start):
        kinds = Counter(map(kind_of, row))
        if weight >= _TABLE_ROWS:  # The next table may have another separator.
            kinds = Counter(map(kind_of, split_again(row)))
        if kinds[Kind.WORD] > 1 and not kinds[Kind.VALUE]:
            if weight >= _TABLE_ROWS:
                return head[:at]
            width, weight = len(row), 0
        elif len(row) == width and kinds[Kind.VALUE] > 1 and weight < _TABLE_ROWS:
            weight += _TIMED_ROW_WEIGHT if any(map(is_time, row)) else not kinds[Kind.WORD]
    return head


def find_layout(head: list[Row], options: ReadOptions) -> Layout:
    """Locate the header and the first row of data, ignoring notes beside the table."""
    dense, joined = table_columns(head)
    table = [[cell if at in joined else "" for at, cell in enumerate(row)] for row in head]
    shape = _table_shape(table[options.header_row or 0 :])
    width, columns = shape.width, shape.value_columns
    if options.header_row is None:
        above, data_at = _find_start(table, shape)
        header_at = _best_header(table, above, width, dense)
        first = head[data_at]
        if tuple(map(clean_name, first)) == options.known_columns or (
            _is_numeric_header(first, shape) and (header_at < 0 or _are_times(first))
        ):
            above, header_at, data_at = [], data_at, data_at + 1
    else:
        above, header_at, data_at = [], options.header_row - 1, options.header_row
    if header_at < 0:
        return Layout(shape.header, columns, header_rows=[], data_at=data_at)

    header = _uncomment(head[header_at])
    n_names = len(trimmed(header))
    if len(header) == width - 1 and any(trimmed(row)[n_names:] for row in table[data_at:]):
        header = ["", *header]  # R leaves its row names out of the header
    layout = Layout(_padded(header, width), columns, header_rows=[header_at], data_at=data_at)
    return _with_levels(layout, table, above) if above else layout


def _with_levels(layout: Layout, head: list[Row], above: list[int]) -> Layout:
    """Join the rows of the header, if it takes several to name the columns."""
    data_at, columns = layout.data_at, layout.value_columns
    starts = [kind_of(row[0]) for row in head[data_at : data_at + 3] if row]
    tops = [layout.header[at].strip() for at in columns if at]
    # A level of numbers, such as sensors 1 and 2, looks like a row of data that has no time.
    is_numbered = len(starts) == 3 and starts[0] is not Kind.VALUE and starts[1] is Kind.VALUE
    if is_numbered and data_at == above[-1] + 1 and len(set(tops) - {""}) < len(tops):
        above, data_at = [*above, data_at], data_at + 1
    names_at = above.index(layout.header_rows[0])
    levels = [above[at] for at in _pick_levels([head[at] for at in above], names_at, columns)]
    if not levels:
        return layout
    rows = [_uncomment(head[at]) for at in levels]
    named = [row for row in rows if _n_filled(row[columns[-1] :]) or row is rows[0]]
    others = [layout.header, [str(cells) for cells in zip(*_unmerged(named), strict=True)]]
    header = _padded(join_levels(rows), layout.width)
    return Layout(header, columns, header_rows=levels, data_at=data_at, other_headers=others)


def find_named_header(
    lines: Sequence[str], needed: Sequence[str], separators: Iterable[str]
) -> tuple[Row, str] | None:
    """A header that has all the needed names and ends with the last line, and its separator."""
    for n_levels, separator in product(range(1, len(lines) + 1), separators):
        header = join_levels(
            [_uncomment(split_line(line, separator)) for line in lines[-n_levels:]]
        )
        names = distinct_names(header, [])
        if all(find_name(name, names) for name in needed):
            return header, separator if len(header) > 1 else ";"
    return None


def runs_along_columns(head: list[Row], layout: Layout) -> bool:
    """Whether the header is a row of times, above rows that do not start with one."""
    first_cell = "".join(head[layout.data_at][:1]) if layout.data_at < len(head) else ""
    return kind_of(first_cell) is not Kind.VALUE and _are_times(layout.header)


def _uncomment(row: Row) -> Row:
    """A header without the # that NumPy and gnuplot put before it."""
    if row[:1] == ["#"] and len(row) > 1:
        return ["", *row[1:]]
    return [cell.removeprefix("#") for cell in row[:1]] + row[1:]


def _table_shape(rows: list[Row]) -> Shape:
    """The number of fields in the rows that hold most of the values, and where they hold them."""
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    values_by_width: Counter[int] = Counter()
    for row in kinds:
        values_by_width[len(row)] += row.count(Kind.VALUE)
    if not values_by_width.total():
        raise ValueError(
            "No rows of numbers were found. If there are some, "
            f"check {flag('separator')} and {flag('header_row')}."
        )
    width = max(values_by_width, key=values_by_width.__getitem__)
    typical = [row for row in kinds if len(row) == width and Kind.VALUE in row]
    leads = [each.count(Kind.VALUE) - each.count(Kind.WORD) for each in zip(*typical, strict=True)]
    return Shape([""] * width, [at for at in range(width) if leads[at] > 0] or [*range(width)])


def _find_start(head: list[Row], shape: Shape) -> tuple[list[int], int]:
    """The positions of the rows that may be the header, and of the first row of data."""
    width, value_columns, tallies = shape.width, shape.value_columns, [*map(shape.tally, head)]
    values = np.array([tally[Kind.VALUE] for tally in tallies])
    words = np.array([tally[Kind.WORD] for tally in tallies])
    filled = np.array([_n_filled(row) for row in head])

    # Start from a row that is surely data, then add those above it that have gaps or typos.
    sure = (values > np.median(values[values > 0]) / 2) & (words == words[values > 0].min())
    # A setting such as "Samples 8192 8192" has a word where the data has none.
    labelled = np.array([kind_of(_cell(row, 0)) is Kind.WORD for row in head])
    if 2 * labelled[sure].sum() < sure.sum() and 0 not in value_columns:
        later_headers = np.flatnonzero((words > len(value_columns) / 2) & (values == 0))
        first_plain = np.argmax(sure & ~labelled)
        sure[: later_headers[later_headers < first_plain].max(initial=0)] = False
    data_at = int(np.argmax(sure))
    above = [at for at in range(data_at) if filled[at]]
    while above and not shape.is_title(head[above[-1]]) and len(head[above[-1]]) > width / 2:
        data_at = above.pop()

    adjoining: list[int] = []
    for at in reversed(above[-_MAX_HEADER_ROWS:]):
        ends_settings = (
            filled[at] == 1 and _RULED_LINE.match(head[at][0]) and filled[adjoining].any()
        )
        # A blank row ends the header, unless all that stands under it is an index's name.
        is_apart = bool(adjoining) and at != adjoining[0] - 1
        if ends_settings or (
            is_apart and not (len(adjoining) == 1 and _names_index(head[adjoining[0]], width))
        ):
            break
        adjoining.insert(0, at)
    return adjoining, data_at


def _names_index(row: Row, width: int) -> bool:
    return len(row) == width > 2 and _n_filled(row) == _n_filled(row[:1])


def _best_header(head: list[Row], above: list[int], width: int, dense: range) -> int:
    """Tell the names from titles, group labels and units just above the data. -1 if none."""
    needed = min(width, len(dense) + 1) // 2
    candidates = [at for at in reversed(above) if _n_filled(head[at][1:width]) >= needed]

    def rank(at: int) -> tuple[int, int, int]:
        names = {clean_name(cell) for cell in _uncomment(head[at])} - {""}
        units = _count_units(list(names))
        # Above a narrow table, "key, value" lines look just like a header.
        return -abs(len(names) - width), -units, at if width <= 2 else -at

    return max(candidates, key=rank, default=-1)


def _is_numeric_header(row: Row, shape: Shape) -> bool:
    """Whether a row of values names the columns: times, "0, 1, 2" or "depth, 10, 20"."""
    numbered = [cell.strip() for cell in row if kind_of(cell) is Kind.VALUE]
    counts_from_zero = numbered == [str(n) for n in range(len(numbered))]
    has_corner = shape.value_columns[0] == 0 and kind_of(row[0]) is not Kind.VALUE
    return (
        _are_times(row)
        or (counts_from_zero and (len(numbered) > 2 or has_corner))
        or (shape.is_labelled(row) and len(numbered) > 0)
    )


def _are_times(row: Row) -> bool:
    """Whether the row is mostly dates, or evenly spaced years."""
    cells = [cell.strip() for cell in row if kind_of(cell) is Kind.VALUE]
    most_words = max(4, len(cells) // 4)
    if len(cells) < 3 or len({cell.strip() for cell in row} - {*cells, ""}) > most_words:
        return False
    if all(re.fullmatch(r"(1[89]|20)\d\d", cell) for cell in cells):
        steps = set(np.diff([int(cell) for cell in cells]))
        return len(steps) == 1 and steps != {0}
    return all(map(is_time, cells))


def _n_filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _count_units(cells: Sequence[str]) -> int:
    return sum(bool(_UNIT.fullmatch(name)) for name in set(map(clean_name, cells)))


def join_levels(levels: Sequence[Row]) -> Row:
    """One name for each column, such as "Close AAPL". The outermost level comes first."""
    *upper, index_names = levels
    if len(upper) > 1 and (n_named := _n_index_names(index_names)):
        return [*map(clean_name, index_names[:n_named]), *join_levels(upper)[n_named:]]
    return [" ".join(filter(None, cells)) for cells in zip(*_unmerged(levels), strict=True)]


def _unmerged(levels: Sequence[Row]) -> list[Row]:
    """The levels, with the name of a merged cell repeated over all the columns under it."""
    width = max(map(len, levels))
    rows = [[clean_name(_BLANK_LEVEL.sub("", c)) for c in _padded(row, width)] for row in levels]
    for row, below in reversed(list(pairwise(rows))):
        for at in range(1, width):
            if not row[at] and below[at] and below[at - 1]:
                row[at] = row[at - 1]
    return rows


def _pick_levels(rows: Sequence[Row], names_at: int, columns: Sequence[int]) -> list[int]:
    """Which of the rows just above the data name `columns` together; none if one row does.

    `names_at` is the best header of a single row. The others may be titles, groups or units.
    """
    n_index = _n_index_names(rows[-1])
    columns = [at for at in columns if at >= max(n_index, 1)]
    levels = [at for at, row in enumerate(rows) if any(_cell(row, c) for c in columns)]
    if len(levels) < 2:
        return []

    def n_names(chosen: Sequence[int]) -> int:
        names = join_levels([rows[at] for at in chosen])
        return len({_cell(names, at) for at in columns} - {""})

    lowest = [_cell(rows[levels[-1]], at) for at in columns]
    are_units = _count_units(lowest) > len(set(lowest)) / 2
    is_titled = not _count_units([_cell(rows[levels[-1]], 0) or "-"])  # as by "Ticker"
    is_from_pandas = n_index > 0 and (
        is_titled or not are_units or n_names([names_at]) < len(columns)
    )
    if is_from_pandas:  # Only pandas writes the index's name in a row of its own.
        whole = [at for at in levels if len(rows[at]) > columns[-1] and _cell(rows[at], columns[0])]
        return [*whole, len(rows) - 1] if len(whole) > 1 else []

    chosen = [names_at]
    if are_units and names_at == levels[-1] and min(map(len, lowest)) > 1:
        chosen = levels[-2:]  # A row of units needs the names above it, even if all units differ.
    for at in reversed(levels):
        if at != names_at and n_names(more := sorted([*chosen, at])) > n_names(chosen):
            chosen = more
    return chosen if len(chosen) > 1 else []


def _n_index_names(row: Row) -> int:
    """How many cells are filled, if those are the first few and the rest are blank."""
    filled = [bool(cell.strip()) for cell in row]
    count = sum(filled)
    return count if all(filled[:count]) and count <= min(2, len(row) / 2) else 0


def _cell(row: Row, at: int) -> str:
    return row[at].strip() if at < len(row) else ""


def _padded(row: Row, width: int) -> Row:
    return row + [""] * (width - len(row))


def table_columns(head: list[Row]) -> tuple[range, range]:
    """The span of the well-filled columns, and that span widened up to the first empty ones."""
    counts = [sum(map(bool, map(str.strip, cells))) for cells in zip_longest(*head, fillvalue="")]
    most = max(counts, default=0)
    dense = [at for at, count in enumerate(counts) if count > most / 2]
    if not dense:
        return range(len(counts)), range(len(counts))
    empty = [at for at, count in enumerate(counts) if not count]
    start = max((at + 1 for at in empty if at < dense[0]), default=0)
    stop = min((at for at in empty if at > dense[-1]), default=len(counts))
    return range(dense[0], dense[-1] + 1), range(start, stop)
