"""The cells of a table, whatever kind of file held them, and the limits on their number."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tagm import _limits
from tagm._files.reading.names import clean_name
from tagm._files.reading.options import flag


@dataclass(frozen=True)
class Grid:
    """Named columns, of text or of the type they were stored in."""

    columns: dict[str, pa.ChunkedArray]
    rows: np.ndarray  # each row's number as an editor or a spreadsheet shows it
    unnamed: set[str] = field(default_factory=set)
    separator: str | None = None
    row_labels: set[str] = field(default_factory=set)  # known not to be variables
    units: dict[str, str] = field(default_factory=dict)
    time: str | None = None  # the column that the format names as its index
    na: tuple[str, ...] = ()  # what the file says stands for missing


def sample(cells: pa.ChunkedArray, size: int = 200) -> list[str]:
    """Text cells from all along a column."""
    if not is_textual(cells):
        return []
    positions = range(0, len(cells), 1 + len(cells) // size)
    return [text for at in positions if (text := cells[at].as_py())]


def is_textual(cells: pa.ChunkedArray) -> bool:
    return pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)


def check_unpacked_size(size: float) -> None:
    if size > _limits.MAX_UNPACKED_TABLE_BYTES:
        raise ValueError(
            f"The file unpacks to more than the limit of "
            f"{_limits.MAX_UNPACKED_TABLE_BYTES / 2**30:.3g} GiB. Split it into smaller files."
        )


def check_width(n_columns: int) -> None:
    if n_columns > _limits.MAX_COLUMNS:
        raise ValueError(
            f"The table has {n_columns:,} columns, and the limit is {_limits.MAX_COLUMNS:,}. "
            f"Keep fewer, or use {flag('transposed', True)} if time runs along the columns."
        )


def spellings_in(cells: pa.ChunkedArray) -> tuple[np.ndarray, list[str]]:
    """Each cell's place in a list of the distinct ones, as clean text in order of appearance."""
    encoded = cells.cast(pa.string()).fill_null("").combine_chunks().dictionary_encode()
    return encoded.indices.to_numpy(), [*map(clean_name, encoded.dictionary.to_pylist())]


def are_filled(cells: pa.ChunkedArray) -> np.ndarray:
    filled = pc.not_equal(cells, "") if is_textual(cells) else cells.is_valid()
    return filled.fill_null(False).to_numpy()
