"""Phrases that keep a message to one short line, whatever the file holds."""

from collections.abc import Sequence

import numpy as np

_SHOWN = 5


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def quote(text: object) -> str:
    text = str(text).strip()
    return repr(text if len(text) <= 50 else text[:47] + "...")


def list_names(names: Sequence[str], shown: int = 10) -> str:
    return _join([quote(name) for name in names[:shown]], len(names))


def list_rows(rows: Sequence[int] | np.ndarray) -> str:
    listed = _join([str(row) for row in rows[:_SHOWN]], len(rows))
    return f"row {listed}" if len(rows) == 1 else f"rows {listed}"


def cell_name(column: int, row: int) -> str:
    """As a spreadsheet shows it, such as F3, for a column counted from 0."""
    letters, column = "", column + 1
    while column > 0:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{row}"


def _join(shown: list[str], total: int) -> str:
    return ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")
