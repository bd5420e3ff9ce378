"""From rows in file order to sequences in time order."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._files.reading.options import flag
from tagm._files.reading.wording import count, list_rows, quote
from tagm._series.times.checks import Wording, describe_spacing, in_time_order

_FEW_ROWS, _FEW_SHARE = 3, 0.01


class NumericTable(NamedTuple):
    """Columns of numbers, with each row's time and sequence."""

    values: np.ndarray
    names: list[str]
    times: pd.Index | None
    groups: np.ndarray
    rows: np.ndarray | None  # each row's number in the file, unless the table was rebuilt
    labels: np.ndarray | None  # each row's known state, or None


def order_rows(table: NumericTable, notices: list[str], spacing: bool = True) -> list[np.ndarray]:
    """The positions of each sequence's rows. Rows that have no time are left out."""
    times, groups = table.times, table.groups
    rows = np.arange(len(groups)) + 1 if table.rows is None else table.rows
    positions = np.argsort(groups, kind="stable")
    if times is not None and times.hasnans:
        notices.append(
            f"Left out {list_rows(rows[times.isna()])}, where the time could not be read."
        )
        positions = positions[times.notna()[positions]]
    starts = np.flatnonzero(np.diff(groups[positions])) + 1
    sequences: list[np.ndarray] = np.split(positions, starts)
    if times is None:
        return sequences

    wording = Wording(
        rows=lambda positions: list_rows(rows[positions]),
        split=f"If a column tells recordings apart, use {flag('split_by')}.",
        resample=lambda step: f"use {flag('resample', step)}",
    )
    sequences = in_time_order(times, sequences, wording, notices)
    if spacing:
        notices += describe_spacing(times, sequences, wording)
    return sequences


def transform_rows(values: np.ndarray, transform: str) -> np.ndarray:
    """The change from each row to the next."""
    return np.diff(np.log(values) if transform == "log-return" else values, axis=0)


def describe_transform(transform: str) -> str:
    return f"Took the {transform} of each row, so each sequence loses its first."


def check_transformable(
    values: np.ndarray, transform: str | None, names: list[str], rows: np.ndarray | None = None
) -> None:
    if transform == "log-return" and (values <= 0).any():
        row, column = np.argwhere(values <= 0)[0]
        raise ValueError(
            f"Log returns need positive values, but {quote(names[column])} is "
            f"{values[row, column]:g}{'' if rows is None else f' in row {rows[row]}'}. "
            f"Use {flag('transform', 'difference')}, or leave the column out."
        )


def are_whole(times: pd.Index) -> bool:
    return times.dtype.kind == "f" and bool(((times % 1 == 0) & (abs(times) < 2**53)).all())


def check_few_lost(rows: np.ndarray, lost: np.ndarray, lacking: str, remedy: str) -> None:
    """Refuse to leave out more rows than a few slips would explain."""
    if (n_lost := np.count_nonzero(lost)) > max(_FEW_ROWS, _FEW_SHARE * len(rows)):
        raise ValueError(
            f"{n_lost:,} of {count(len(rows), 'row')} would be lost, as there is no {lacking} in "
            f"{list_rows(rows[lost])}. Correct or delete those, or {remedy}."
        )
