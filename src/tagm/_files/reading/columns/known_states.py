"""A column that gives the state of some rows."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._files.reading.cells import ExtraMissing
from tagm._files.reading.names import clean_name, find_name, find_names
from tagm._files.reading.options import ReadOptions
from tagm._files.reading.wording import quote


def exclude_labels(name: str, columns: Collection[str], options: ReadOptions) -> ReadOptions:
    """Add the column of labels to `exclude`, so that later files leave it out too."""
    for option in "time", "columns", "pivot":
        if name in find_names(getattr(options, option), columns)[0]:
            raise ValueError(
                f"Column {quote(name)} is in both --known and --{option}. Leave it out of one."
            )
    if find_name(name, options.exclude):
        return options
    return replace(options, exclude=(*options.exclude, name))


def labels_in(cells: pa.ChunkedArray, options: ReadOptions) -> np.ndarray:
    """Each row's label as text, or None where the cell is blank or says that it is missing."""
    codes, spellings = pd.factorize(cells.cast(pa.string()).fill_null("").to_numpy())
    missing = ExtraMissing(options.na)

    def label(cell: str) -> str | None:
        cell = clean_name(cell)
        number = missing.parse_number(cell, ".")
        if number is None:
            return cell
        # In a column of faults or activities, "none" is a state like any other.
        if cell.lower() == "none" and not find_name("none", options.na):
            return cell.lower()
        if np.isnan(number) or number == -1:
            return None
        is_whole = number.is_integer() and not any(map(str.isalpha, cell))
        return str(int(number)) if is_whole else cell

    return np.array(list(map(label, spellings)), object)[codes]


def agreed_labels(rows: np.ndarray, labels: np.ndarray, n_rows: int) -> np.ndarray:
    """The label of each merged row, or None if its rows disagree. Row i goes to `rows[i]`."""
    codes, names = pd.factorize(labels)
    rows, codes = rows[codes >= 0], codes[codes >= 0]
    merged = np.full(n_rows, -1)
    merged[rows] = codes
    merged[rows[merged[rows] != codes]] = -1
    return np.array([*names, None], object)[merged]
