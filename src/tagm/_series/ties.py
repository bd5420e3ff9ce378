"""Statistics of columns with repeated values, such as switches and rounded readings."""

from typing import NamedTuple

import numpy as np

from tagm._types import Floats

_MEDIAN_CHANGE = 0.954  # Between two independent standard normal values.


class Ties(NamedTuple):
    step: Floats  # what the values were rounded to
    leaving: Floats  # the chance of leaving the commonest value, over that for independent rows
    noise: Floats  # the standard deviation of the other values, estimated from their changes


def measure_ties(rows: Floats, following: Floats, tied: Floats) -> Ties:
    """From some rows, and the row after each. Columns that are not `tied` are passed over."""
    step, leaving, noise = np.zeros(len(tied)), np.ones(len(tied)), np.zeros(len(tied))
    for j in np.flatnonzero(tied):
        seen = ~np.isnan(rows[:, j]) & ~np.isnan(following[:, j])
        now, later = rows[seen, j], following[seen, j]
        values, counts = np.unique(now, return_counts=True)
        if len(values) < 2:
            continue
        commonest = values[counts.argmax()]
        resting, rests_later = now == commonest, later == commonest
        step[j] = resolution(values)
        leaving[j] = np.mean(~rests_later[resting]) / np.mean(~resting)
        if (moving := ~resting & ~rests_later).any():
            noise[j] = np.median(np.abs(later - now)[moving]) / _MEDIAN_CHANGE
    return Ties(step, leaving, noise)


def resolution(column: Floats) -> float:
    """The step that the values were rounded to, or next to nothing if they were not."""
    values = np.unique(column[~np.isnan(column)])
    if len(values) < 2:
        return 0.0
    steps, sizes = np.diff(values), np.abs(values[1:])
    # Values that differ only in their last bits are one value, reached by other arithmetic.
    steps = steps[steps > 1e-14 * np.maximum(sizes, sizes[len(sizes) // 2])]
    return float(steps.min()) if len(steps) else 0.0
