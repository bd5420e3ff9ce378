"""Rows at any times, averaged onto an even grid."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm import _limits
from tagm._files.reading.grid import check_unpacked_size
from tagm._files.reading.options import flag, parse_step
from tagm._files.reading.rows.sequences import NumericTable, order_rows
from tagm._files.reading.wording import count, quote
from tagm._series.times.schedule import in_zone, is_fixed
from tagm._series.times.spacing import seconds_per_tick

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
    description: str = ""


def resample_table(table: NumericTable, rule: str, notices: list[str]) -> NumericTable:
    def bins_of(positions: np.ndarray) -> Bins:
        assert table.times is not None
        times = table.times[positions]
        if not times.is_monotonic_increasing and times.duplicated().mean() > 0.3:
            raise ValueError(
                f"Time starts over, so {flag('resample')} would average separate recordings. "
                f"Tell them apart with {flag('split_by')}."
            )
        return even_bins(times, rule, len(table.names))

    sequences = order_rows(table, notices, spacing=False)
    new, rows = rebuilt(table, table.names, sequences, map(bins_of, sequences))
    new.values[:] = bin_means(rows, table.values[np.concatenate(sequences)], len(new.values))
    return new


def rebuilt(
    table: NumericTable, names: list[str], sequences: list[np.ndarray], bins: Iterable[Bins]
) -> tuple[NumericTable, np.ndarray]:
    """An empty table with a row for each bin, and the new row of each one in `sequences`."""
    parts, indexes, n_rows = [], [], 0
    for each in bins:
        parts.append(each.rows + n_rows)
        indexes.append(each.times)
        n_rows += len(each.times)
        check_unpacked_size(8 * len(names) * n_rows)
    rows, labels = np.concatenate(parts), table.labels
    if labels is not None:
        labels = _agreed_labels(rows, labels[np.concatenate(sequences)], n_rows)
    times = None if table.times is None else indexes[0].append(indexes[1:])
    groups = np.repeat([table.groups[each[0]] for each in sequences], [*map(len, indexes)])
    values = np.full((n_rows, len(names)), np.nan)
    return NumericTable(values, names, times, groups, rows=None, labels=labels), rows


def _agreed_labels(rows: np.ndarray, labels: np.ndarray, n_rows: int) -> np.ndarray:
    """The label of each merged row, or None if its rows disagree. Row i goes to `rows[i]`."""
    codes, names = pd.factorize(labels)
    rows, codes = rows[codes >= 0], codes[codes >= 0]
    merged = np.full(n_rows, -1)
    merged[rows] = codes
    merged[rows[merged[rows] != codes]] = -1
    return np.array([*names, None], object)[merged]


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
        return Bins((places - places.min()).astype(int), pd.Index(grid.round(12), name=times.name))
    if isinstance(step, float):
        raise ValueError(f"{flag('resample')} needs a unit, as in {step:g}s or {step:g}min.")
    order = np.argsort(times.asi8, kind="stable")
    seconds = _seconds(step, by_calendar=times.dtype.kind == "M")
    span = (float(times.asi8.max()) - float(times.asi8.min())) * seconds_per_tick(times)
    _check_size(span / seconds, len(times), n_columns, rule)
    if seconds < 1e-6:
        raise ValueError(f"{flag('resample')} must be at least 1us.")
    try:
        sizes = _bin_sizes(times[order], step)
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"A grid of {rule} cannot be laid from {times.min()} to {times.max()}. Correct a time "
            f"that lies far from the others, or give {flag('resample')} another step."
        ) from error
    rows = np.empty(len(times), np.int64)
    rows[order] = np.repeat(np.arange(len(sizes)), sizes)
    return Bins(rows, sizes.index.rename(times.name))


def _bin_sizes(times: pd.Index, step: pd.DateOffset) -> pd.Series:
    """How many of the ordered times fall in each bin. The bins start from a midnight."""
    if times.dtype.kind == "m":
        origin = pd.Timestamp(0).as_unit("us")
        sizes = _bin_sizes(origin + times, step)
        return sizes.set_axis(sizes.index - origin)
    if times.tz is None:
        return pd.Series(0, times).resample(step).size()
    # pandas fails in a zone whose clocks skip or repeat a midnight.
    wall = times.tz_localize(None)
    if is_fixed(step):
        origin = in_zone(wall[:1].normalize(), times.tz)[0].tz_convert("UTC")
        sizes = pd.Series(0, times.tz_convert("UTC")).resample(step, origin=origin).size()
        return sizes.tz_convert(times.tz)
    sizes = _bin_sizes(wall, step)
    return sizes.set_axis(in_zone(sizes.index, times.tz))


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


def _seconds(step: pd.DateOffset, by_calendar: bool = False) -> float:
    """The length of a step. That of a calendar's, such as a month, is about right."""
    with suppress(ValueError):
        return step.nanos / 1e9
    if not by_calendar:
        raise ValueError(
            f"The time has no dates, so {flag('resample')} needs a fixed step, such as 10s."
        )
    start = pd.Timestamp(0) + step.base
    return step.n * (start + 10 * step.base - start).total_seconds() / 10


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
