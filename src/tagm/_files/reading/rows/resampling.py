"""Rows at any times, averaged onto an even grid."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm import _limits
from tagm._files.reading.columns.known_states import agreed_labels
from tagm._files.reading.options import flag, parse_step
from tagm._files.reading.rows.sequences import order_rows
from tagm._files.reading.wording import count, quote

_SECONDS = {
    "s|secs?|seconds?": 1,
    "ms|millis": 1e-3,
    "us|micros": 1e-6,
    "min": 60,
    "h|hours?": 3_600,
}
_MAX_ADDED_ROWS, _MAX_GROWTH = 10**6, 100


class Bins(NamedTuple):
    """Which row of a new table each of the old rows goes to."""

    rows: np.ndarray
    times: pd.Index


class NumericTable(NamedTuple):
    """Columns of numbers, with each row's time and sequence."""

    values: np.ndarray
    names: list[str]
    times: pd.Index | None
    groups: np.ndarray
    labels: np.ndarray | None = None  # each row's known state, or None


def resample_table(
    table: NumericTable, rows: np.ndarray, rule: str, notices: list[str]
) -> NumericTable:
    assert table.times is not None
    parts, indexes, groups, labels = [], [], [], []
    for positions in order_rows(table.times, table.groups, rows, notices, spacing=False):
        times = table.times[positions]
        if not times.is_monotonic_increasing and times.duplicated().mean() > 0.3:
            raise ValueError(
                f"Time starts over, so {flag('resample')} would average separate recordings. "
                f"Tell them apart with {flag('split_by')}."
            )
        bins = even_bins(times, rule, len(table.names))
        parts.append(bin_means(bins.rows, table.values[positions], len(bins.times)))
        indexes.append(bins.times)
        groups.append(np.full(len(bins.times), table.groups[positions[0]]))
        if table.labels is not None:
            labels.append(agreed_labels(bins.rows, table.labels[positions], len(bins.times)))
    times, known = indexes[0].append(indexes[1:]), np.concatenate(labels) if labels else None
    return NumericTable(np.concatenate(parts), table.names, times, np.concatenate(groups), known)


def even_bins(times: pd.Index, rule: str, n_columns: int) -> Bins:
    """Bins of one step each, labelled as pandas does: by their start, but weeks by their end."""
    step = parse_step(rule)
    assert step is not None
    if times.dtype.kind not in "mM":
        size = step if isinstance(step, float) else _in_own_units(step, str(times.name))
        with np.errstate(over="ignore"):
            places = np.floor(times.to_numpy(float) / size + 1e-9)
        _check_size(places.max() - places.min(), len(times), n_columns, rule)
        grid = (places.min() + np.arange(places.max() - places.min() + 1)) * size
        return Bins(
            (places - places.min()).astype(np.int64), pd.Index(grid.round(12), name=times.name)
        )
    if isinstance(step, float):
        raise ValueError(f"{flag('resample')} needs a unit, as in {step:g}s or {step:g}min.")
    order = np.argsort(times.asi8, kind="stable")
    if times.dtype.kind == "m" or isinstance(step, pd.offsets.Tick):
        span = (times.max() - times.min()).total_seconds()
        _check_size(span / _seconds(step), len(times), n_columns, rule)
        if _seconds(step) < 1e-6:
            raise ValueError(f"{flag('resample')} must be at least 1us.")
    # From midnight, so that a time of day gets the grid that it would get with a date.
    origin = pd.Timestamp(0).as_unit("us") if times.dtype.kind == "m" else None
    stamps = times if origin is None else origin + times
    sizes = pd.Series(0, stamps[order]).resample(step).size()
    grid = sizes.index if origin is None else sizes.index - origin
    rows = np.empty(len(times), np.int64)
    rows[order] = np.repeat(np.arange(len(sizes)), sizes)
    return Bins(rows, grid.rename(times.name))


def bin_means(rows: np.ndarray, values: np.ndarray, n_rows: int) -> np.ndarray:
    """The mean of the values that go to each row; NaN where none does."""
    found = pd.DataFrame(values, copy=False).groupby(rows).mean()
    return found.reindex(pd.RangeIndex(n_rows)).to_numpy(copy=True)


def describe_grid(rule: str, values: np.ndarray) -> str:
    n_rows, n_empty = len(values), int(np.isnan(values).all(axis=1).sum())
    empty = f" Steps without a reading count as missing: {n_empty:,} of them." if n_empty else ""
    return (
        f"Resampled to a grid of {rule}: {count(n_rows, 'row')}, each the mean of its step.{empty}"
    )


def _seconds(step: pd.DateOffset) -> float:
    try:
        return step.nanos / 1e9
    except ValueError:
        raise ValueError(
            f"The time has no dates, so {flag('resample')} needs a fixed step, such as 10s."
        ) from None


def _in_own_units(step: pd.DateOffset, name: str) -> float:
    for unit, size in _SECONDS.items():
        if re.search(rf"(?<![a-z])({unit})[)\]]?$", name.lower()):
            return _seconds(step) / size
    raise ValueError(
        f"The time {quote(name)} is plain numbers, and its name gives no unit. Give "
        f"{flag('resample')} a plain number too, such as 0.5."
    )


def _check_size(n_bins: float, n_rows: int, n_columns: int, rule: str) -> None:
    most = max(_MAX_ADDED_ROWS, _MAX_GROWTH * n_rows)
    if not n_bins <= min(most, _limits.MAX_UNPACKED_TABLE_BYTES / 8 / n_columns):
        raise ValueError(
            f"A grid of {rule} would turn {count(n_rows, 'row')} into {n_bins:,.0f}. Give "
            f"{flag('resample')} a longer step, or correct a time that lies far from the others."
        )
