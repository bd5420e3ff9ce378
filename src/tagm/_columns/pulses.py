"""Outlying values that recur at one level, which are a state of the series and not errors."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tagm._series.pieces import Piece
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats, Integers

MIN_PULSE_ROWS = 5
PULSE_SHARE = 0.15  # Pulses fill less than this share of the rows.

_MIN_RUNS = 3
_ALIKE, _NEAR = 1.5, 3.0  # Ratios of distances from the median.


class _Level(NamedTuple):
    column: int
    height: float  # from the median, with its sign


def in_pulses(series: TimeSeries, rows: Integers, median: Floats, outlier_limits: Floats) -> Flags:
    """Which of these suspected outliers are outlying only at levels that recur.

    Such a level is reached several times, and stands clear of the values below it, where a heavy
    tail would thin out steadily.
    """
    if len(rows) < MIN_PULSE_ROWS:
        return np.zeros(len(rows), bool)
    deviations = series.gather(rows) - median
    far = np.abs(deviations) > outlier_limits
    levels = [
        _Level(int(j), height)
        for j in np.flatnonzero(far.sum(axis=0) >= MIN_PULSE_ROWS)
        for side in (deviations[:, j] > outlier_limits[j], deviations[:, j] < -outlier_limits[j])
        for height in _common_heights(deviations[side, j], rows[side])
    ]
    if levels:
        counts = np.sum(list(series.map(partial(_count, levels, median))), axis=0)
        for (j, height), (at, below) in zip(levels, counts, strict=True):
            if _NEAR * below < at:
                far[:, j] &= ~_between(deviations[:, j] / height, 1 / _NEAR, _NEAR)
    return np.asarray(~far.any(axis=1))


def _common_heights(heights: Floats, rows: Integers) -> list[float]:
    """The quartiles of one side's outlying values that have many near them, in several runs."""
    if len(heights) < MIN_PULSE_ROWS:
        return []
    found = []
    for height in np.unique(np.quantile(heights, [0.25, 0.5, 0.75], method="nearest")):
        alike = _between(heights / height, 1 / _ALIKE, _ALIKE)
        n_rows, n_runs = alike.sum(), (np.diff(rows[alike], prepend=-2) != 1).sum()
        # One exact value in lone rows, such as -9999, is a code for a failed reading.
        code = (heights[alike] == height).all() and n_rows < 1.5 * n_runs
        if n_runs >= _MIN_RUNS and n_rows >= max(MIN_PULSE_ROWS, len(heights) / 3) and not code:
            found.append(float(height))
    return found


def _count(levels: list[_Level], median: Floats, piece: Piece) -> Integers:
    """For each level, how many values are near it, and how many are at 1/3 to 2/3 of it."""
    cells, counts = piece.cells(), []
    for j, height in levels:
        ratios = (cells[:, j] - median[j]) / height
        at, below = _between(ratios, 1 / _ALIKE, _ALIKE), _between(ratios, 1 / _NEAR, 1 / _ALIKE)
        counts.append([at.sum(), below.sum()])
    return np.array(counts)


def _between(values: Floats, low: float, high: float) -> Flags:
    return (values >= low) & (values < high)
