"""Any number of rows, reduced to about as many cells as a picture has pixels across."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._data.dataset import Dataset
from tagm._data.frames import Table, as_index
from tagm._types import Flags, Floats, Integers
from tagm.plot._numbers import rounded


class Cells(NamedTuple):
    starts: Integers  # the first row of each
    sizes: Integers
    left: Floats
    middle: Floats
    right: Floats
    breaks: Integers  # the cells that do not join the one before

    @property
    def are_pooled(self) -> bool:
        return bool(self.sizes.max() > 1)

    def shares(self, path: Integers, n_states: int) -> Floats:
        """Of shape (cells, states)."""
        count = len(self.sizes)
        pairs = np.repeat(np.arange(count) * n_states, self.sizes) + path
        counts = np.bincount(pairs, minlength=count * n_states).reshape(count, n_states)
        return counts / self.sizes[:, None]

    def runs(self, values: Floats | Flags) -> tuple[Floats, Floats, Floats]:
        """The left, right and value of each run of one value other than 0."""
        firsts = np.union1d(np.flatnonzero(values[1:] != values[:-1]) + 1, np.r_[0, self.breaks])
        lasts, kept = np.r_[firsts[1:], len(values)] - 1, values[firsts] > 0
        return self.left[firsts[kept]], self.right[lasts[kept]], values[firsts[kept]].astype(float)

    def broken(self, values: Floats) -> Floats:
        """With a NaN at each break, where a line is to lift."""
        return np.insert(values, self.breaks, np.nan)


class Trace(NamedTuple):
    heights: Floats  # (3, cells): the least, the mean and the most, from 0 to 1
    bottom: float
    top: float
    is_clipped: bool

    def scale(self) -> list[tuple[str, float]]:
        """Labels, and their heights."""
        if not np.isfinite(self.top):
            return []
        span = self.top - self.bottom
        ends = [(self.bottom, 0.0), (self.top, 1.0)] if span else [(self.top, 0.5)]
        return [(rounded(value, span), height) for value, height in ends]


def cells_of(x: Floats, step: float, breaks: Integers, pixels: int) -> Cells:
    """Of rows that stand at `x`, usually `step` apart. No cell spans a row of `breaks`."""
    starts = np.arange(len(x)) if len(x) <= 2 * pixels else even_starts(x, pixels)
    return cells_from(starts, x, step, breaks)


def even_starts(x: Floats, count: int) -> Integers:
    """The first rows of at most this many cells of one width."""
    return np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], count, endpoint=False)))


def cells_from(starts: Integers, x: Floats, step: float, breaks: Integers) -> Cells:
    starts = np.union1d(starts, breaks)
    stops, broken = np.r_[starts[1:], len(x)], np.searchsorted(starts, breaks)
    left = x[starts] - step / 2
    right = np.r_[left[1:], x[-1] + step / 2]
    right[broken - 1] = x[breaks - 1] + step / 2
    return Cells(starts, stops - starts, left, (x[starts] + x[stops - 1]) / 2, right, broken)


def joined_times(tables: Sequence[Table]) -> pd.Index | None:
    if any(table.times is None for table in tables):
        return None
    first, *others = (as_index(table.times) for table in tables)
    times = first.append(others) if others else first
    if times.inferred_type == "date":
        return pd.DatetimeIndex(times)
    return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times


def latest_rows(data: Dataset, most: int) -> Dataset:
    """The end of the last sequence."""
    table, count = data.tables[-1], min(most, int(data.lengths[-1]))
    if (times := joined_times([table])) is None:
        times = pd.RangeIndex(len(table.values))
    latest = table._replace(values=table.values[-count:], times=times[-count:])
    inputs = None if data.inputs is None else data.inputs[-count:]
    return Dataset([latest], np.array([count]), data.columns, inputs=inputs)


def column_of(data: Dataset, position: int) -> Floats:
    return np.concatenate([np.asarray(table.values[:, position], float) for table in data.tables])


def trace_of(values: Floats, cells: Cells) -> Trace:
    known = np.isfinite(values)
    if not known.any():
        return Trace(np.full((3, len(cells.starts)), np.nan), np.nan, np.nan, False)
    least, most = np.nanmin(values), np.nanmax(values)
    bottom, top = least, most
    # A few outliers would flatten all the others.
    low, high = np.quantile(values[known][:: known.sum() // 100_000 + 1], [0.005, 0.995])
    if most - least > 4 * (high - low) > 0:
        bottom, top = max(least, low - (high - low) / 2), min(most, high + (high - low) / 2)
    heights = (
        (values.clip(bottom, top) - bottom) / (top - bottom) if top > bottom else values * 0 + 0.5
    )
    counts = np.add.reduceat(known, cells.starts, dtype=np.int64)
    sums = np.add.reduceat(np.where(known, heights, 0), cells.starts)
    pooled = [
        np.fmin.reduceat(heights, cells.starts),
        sums / np.where(counts, counts, np.nan),
        np.fmax.reduceat(heights, cells.starts),
    ]
    return Trace(np.array(pooled), bottom, top, bool(top < most or bottom > least))
