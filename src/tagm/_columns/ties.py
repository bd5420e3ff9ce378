"""Columns with repeated values, such as switches, and the variance floors that they need."""

from typing import NamedTuple

import numpy as np

from tagm._types import Floats

TIED = 0.03  # A value that fills this share of the rows is one that a state could shrink onto.

# With a floor of this share of the squared rounding step, one state for each value of a flag gains
# less log-density than it loses in transitions, however often the flag is on.
_STEP_SHARE = 1 / 8
_TAIL_SHARE = 0.25  # About the variance of a Gaussian's tail, as a share of the whole's.
RESTING = 0.25  # A column rests at a value that it leaves this seldom, compared with chance.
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


def tie_floors(tied: Floats, ties: Ties | None, scale: Floats) -> Floats:
    """So that no state can win by shrinking onto a repeated value. As shares of the variances."""
    # In a continuous column, a share p of the rows spans about p standard deviations. So p**2.
    floors = np.square(tied)
    if ties is None:
        return floors
    step, leaving, noise = ties
    # A value that the column rests at is a state. It need be no wider than the other states.
    floors = np.where(leaving < RESTING, np.minimum(floors, (noise / scale) ** 2 / 2), floors)
    # A value repeated more than rounding explains is a sensor's limit, and stands for a whole tail.
    clipped = (tied > TIED) & (tied * noise > step)
    floors = np.maximum(floors, clipped * _TAIL_SHARE * np.minimum(noise / scale, 1) ** 2)
    return np.maximum(floors, _STEP_SHARE * (step / scale) ** 2)
