"""Floors under the variances, so that no state can win by shrinking onto a repeated value."""

import numpy as np

from tagm._search.settings import Settings
from tagm._series.column_stats import ColumnStats
from tagm._types import Floats

TIED = 0.03  # A value that fills this share of the rows is one that a state could shrink onto.

# With a floor of this share of the squared rounding step, one state for each value of a flag gains
# less log-density than it loses in transitions, however often the flag is on.
_STEP_SHARE = 1 / 8
_TAIL_SHARE = 0.25  # About the variance of a Gaussian's tail, as a share of the whole's.
RESTING = 0.25  # A column rests at a value that it leaves this seldom, compared with chance.


def tie_floors(columns: ColumnStats, settings: Settings) -> Floats:
    """For each column, as a share of its variance."""
    # In a continuous column, a share p of the rows spans about p standard deviations. So p**2.
    floors = np.square(columns.tied)
    if columns.ties is None or settings.timescale == 1:
        return floors
    step, leaving, noise = columns.ties
    # A value that the column rests at is a state. It need be no wider than the other states.
    resting = np.minimum(floors, (noise / columns.scale) ** 2 / 2)
    floors = np.where(leaving < RESTING, resting, floors)
    # A value repeated more than rounding explains is a sensor's limit, and stands for a whole tail.
    clipped = (columns.tied > TIED) & (columns.tied * noise > step)
    floors = np.maximum(floors, clipped * _TAIL_SHARE * np.minimum(noise / columns.scale, 1) ** 2)
    return np.maximum(floors, _STEP_SHARE * (step / columns.scale) ** 2)
