"""Headers of several rows, as pandas and yfinance write them, joined into one."""

import re
from collections.abc import Sequence
from itertools import pairwise

from tagm._files.reading.cells import Row
from tagm._files.reading.names import clean_name

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%°/].*|-+|units?|[kmµc]?[gmsvaw]|[hk]?pa|deg ?[cf]|hz|bar|pp[mb]", re.I
)
_BLANK_LEVEL = re.compile(r"Unnamed: \d+_level_\d+")


def count_units(cells: Sequence[str]) -> int:
    return sum(bool(_UNIT.fullmatch(name)) for name in set(map(clean_name, cells)))


def join_levels(levels: Sequence[Row]) -> Row:
    """One name for each column, such as "Close AAPL". The outermost level comes first."""
    *upper, index_names = levels
    if len(upper) > 1 and (n_named := _n_index_names(index_names)):
        return [*map(clean_name, index_names[:n_named]), *join_levels(upper)[n_named:]]
    return [" ".join(filter(None, cells)) for cells in zip(*unmerged(levels), strict=True)]


def unmerged(levels: Sequence[Row]) -> list[Row]:
    """The levels, with the name of a merged cell repeated over all the columns under it."""
    width = max(map(len, levels))
    rows = [[_cleaned(cell) for cell in row] + [""] * (width - len(row)) for row in levels]
    for row, below in reversed(list(pairwise(rows))):
        for at in range(1, width):
            if not row[at] and below[at] and below[at - 1]:
                row[at] = row[at - 1]
    return rows


def pick_levels(rows: Sequence[Row], names_at: int, columns: Sequence[int]) -> list[int]:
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
    are_units = count_units(lowest) > len(set(lowest)) / 2
    is_titled = not count_units([_cell(rows[levels[-1]], 0) or "-"])  # as by "Ticker"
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


def _cleaned(cell: str) -> str:
    return "" if _BLANK_LEVEL.fullmatch(cell) else clean_name(cell)
