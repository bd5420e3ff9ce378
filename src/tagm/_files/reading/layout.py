"""Where the table starts among the first rows of a file, and which row names its columns."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from tagm._files.reading.cells import Kind, Row, kind_of, parse_number
from tagm._files.reading.levels import count_units, join_levels, pick_levels, unmerged
from tagm._files.reading.names import clean_name
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.side_notes import table_columns
from tagm._files.reading.spellings import looks_like_time

_MAX_HEADER_ROWS = 6
_RULED_LINE = re.compile(r"\s*[-*=_]{3}")


@dataclass(frozen=True)
class Layout:
    header: Row  # one name per column, empty where there is none
    header_at: int | None
    data_at: int
    value_columns: list[int]  # the columns that hold numbers or times
    levels: list[int] = field(default_factory=list)  # the rows of a header that has several
    other_headers: list[Row] = field(default_factory=list)  # names that older models may use

    @property
    def width(self) -> int:
        return len(self.header)


def take_head(rows: Iterable[Row], at_least: int) -> list[Row]:
    """Enough rows to get past a long title, and few enough to study cell by cell."""
    head, n_cells = [], 0
    for row in rows:
        head.append(row)
        n_cells += len(row) + 5
        if n_cells > 6_000 and len(head) >= at_least + 20:
            break
    return head


def find_layout(head: list[Row], options: ReadOptions) -> Layout:
    """Locate the header and the first row of data, ignoring notes beside the table."""
    dense, joined = table_columns(head)
    table = [[cell if at in joined else "" for at, cell in enumerate(row)] for row in head]
    kinds = [[kind_of(cell) for cell in row] for row in table]
    width, value_columns = _table_shape(kinds[options.header_row or 0 :])
    header_at: int | None
    if options.header_row is None:
        above, data_at = _find_start(table, kinds, width, value_columns)
        header_at = _best_header(table, above, width, dense)
        first = head[data_at]
        if tuple(map(clean_name, first)) == options.known_columns or (
            _is_numeric_header(first, kinds[data_at:], value_columns)
            and (header_at is None or _are_times(first))
        ):
            above, header_at, data_at = [], data_at, data_at + 1
    else:
        above, header_at, data_at = [], options.header_row - 1, options.header_row
    if header_at is None or header_at < 0:
        return Layout([""] * width, None, data_at, value_columns)

    header = uncomment(head[header_at])
    if len(header) == width - 1 and any(_n_filled(row[width - 1 :]) for row in head[data_at:]):
        header = ["", *header]  # R leaves its row names out of the header
    layout = Layout(header + [""] * (width - len(header)), header_at, data_at, value_columns)
    return _with_levels(layout, table, kinds, above) if above else layout


def _with_levels(
    layout: Layout, head: list[Row], kinds: list[list[Kind]], above: list[int]
) -> Layout:
    """Join the rows of the header, if it takes several to name the columns."""
    data_at, columns = layout.data_at, layout.value_columns
    starts = [row[0] for row in kinds[data_at : data_at + 3] if row]
    tops = [layout.header[at].strip() for at in columns if at]
    # A level of numbers, such as sensors 1 and 2, looks like a row of data that has no time.
    is_numbered = len(starts) == 3 and starts[0] is not Kind.VALUE and starts[1] is Kind.VALUE
    if is_numbered and data_at == above[-1] + 1 and len(set(tops) - {""}) < len(tops):
        above, data_at = [*above, data_at], data_at + 1
    rows = [head[at] for at in above]
    levels = [above[at] for at in pick_levels(rows, above.index(layout.header_at or 0), columns)]
    if not levels:
        return layout
    rows = [uncomment(head[at]) for at in levels]
    header = join_levels(rows)
    named = [row for row in rows if _n_filled(row[columns[-1] :]) or row is rows[0]]
    as_tuples = [str(cells) for cells in zip(*unmerged(named), strict=True)]
    header += [""] * (layout.width - len(header))
    return Layout(header, levels[0], data_at, columns, levels, [layout.header, as_tuples])


def runs_along_columns(head: list[Row], layout: Layout) -> bool:
    """Whether the header is a row of times, above rows that do not start with one."""
    first_cell = "".join(head[layout.data_at][:1]) if layout.data_at < len(head) else ""
    return kind_of(first_cell) is not Kind.VALUE and _are_times(layout.header)


def uncomment(row: Row) -> Row:
    """A header without the # that NumPy and gnuplot put before it."""
    if row[:1] == ["#"] and len(row) > 1:
        return ["", *row[1:]]
    return [cell.removeprefix("#") for cell in row[:1]] + row[1:]


def _table_shape(kinds: list[list[Kind]]) -> tuple[int, list[int]]:
    """The number of fields in the rows that hold most of the values, and where they hold them."""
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
    columns = enumerate(zip(*typical, strict=True))
    surplus = {at: column.count(Kind.VALUE) - column.count(Kind.WORD) for at, column in columns}
    return width, [at for at, lead in surplus.items() if lead > 0] or list(surplus)


def _find_start(
    head: list[Row], kinds: list[list[Kind]], width: int, value_columns: list[int]
) -> tuple[list[int], int]:
    """The positions of the rows that may be the header, and of the first row of data."""
    tallies = [Counter(row[at] for at in value_columns if at < len(row)) for row in kinds]
    values = np.array([tally[Kind.VALUE] for tally in tallies])
    words = np.array([tally[Kind.WORD] for tally in tallies])
    filled = np.array([_n_filled(row) for row in head])

    # Start from a row that is surely data, then add those above it that have gaps or typos.
    sure = (values > np.median(values[values > 0]) / 2) & (words == words[values > 0].min())
    # A setting such as "Samples 8192 8192" has a word where the data has none.
    labelled = np.array([row[:1] == [Kind.WORD] for row in kinds])
    if 2 * labelled[sure].sum() < sure.sum() and 0 not in value_columns:
        later_headers = np.flatnonzero((words > len(value_columns) / 2) & (values == 0))
        first_plain = np.argmax(sure & ~labelled)
        sure[: later_headers[later_headers < first_plain].max(initial=0)] = False
    data_at = int(np.argmax(sure))
    above = [at for at in range(data_at) if filled[at]]
    while above and words[above[-1]] <= values[above[-1]] and len(head[above[-1]]) > width / 2:
        if set("".join(head[above[-1]])) - {" "} == {"-"}:  # an underline, or "no unit"
            break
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


def _best_header(head: list[Row], above: list[int], width: int, dense: range) -> int | None:
    """Tell the names from titles, group labels and units among the rows just above the data."""
    needed = min(width, len(dense) + 1) // 2
    candidates = [at for at in reversed(above) if _n_filled(head[at][1:width]) >= needed]

    def rank(at: int) -> tuple[int, int, int]:
        names = {clean_name(cell) for cell in uncomment(head[at])} - {""}
        units = count_units(list(names))
        # Above a narrow table, "key, value" lines look just like a header.
        return -abs(len(names) - width), -units, at if width <= 2 else -at

    return max(candidates, key=rank, default=None)


def _is_numeric_header(row: Row, kinds: list[list[Kind]], value_columns: list[int]) -> bool:
    """Whether a row of values names the columns: times, "0, 1, 2" or "depth, 10, 20"."""
    cells = [cell.strip() for cell in row]
    numbered = [cell for cell in cells if kind_of(cell) is Kind.VALUE]
    counts_from_zero = numbered == [str(n) for n in range(len(numbered))]
    labels_first_column = value_columns[0] == 0 and kinds[0][0] is not Kind.VALUE
    return (
        _are_times(row)
        or (counts_from_zero and (len(numbered) > 2 or labels_first_column))
        or (labels_first_column and kinds[0][0] is Kind.WORD and len(numbered) > 0)
    )


def _are_times(row: Row) -> bool:
    """Whether the row is mostly dates, or evenly spaced years."""
    cells = [cell.strip() for cell in row if kind_of(cell) is Kind.VALUE]
    if len(cells) < 3 or len(cells) < _n_filled(row) - 4:
        return False
    if all(re.fullmatch(r"(1[89]|20)\d\d", cell) for cell in cells):
        steps = set(np.diff([int(cell) for cell in cells]))
        return len(steps) == 1 and steps != {0}
    return all(looks_like_time(cell) and parse_number(cell) is None for cell in cells)


def _n_filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)
