"""Floors under the variances, so that no state can win by shrinking onto a repeated value."""

import numpy as np

from tagm._search.settings import Settings
from tagm._series.survey import Survey
from tagm._types import Floats

TIED = 0.03  # A value that fills this share of the rows is one that a state could shrink onto.

# With this share of the squared step, splitting a flag by its value gains less in density than
# the chain pays for guessing the value, however often the flag is on.
_STEP_SHARE = 1 / 8
_TAIL_SHARE = 0.25  # About the variance of a Gaussian's tail, as a share of the whole's.
RESTING = 0.25  # A column rests at a value that it leaves this seldom, compared with chance.


def tie_floors(survey: Survey, settings: Settings) -> Floats:
    """For each column, as a share of its variance."""
    # Spread out, a repeated value would be as many standard deviations wide as its share of rows.
    floors = np.square(survey.tied)
    if survey.ties is None or settings.timescale == 1:
        return floors
    step, leaving, noise = survey.ties
    # A value that the column rests at is a state. It need be no wider than the other states.
    resting = np.minimum(floors, (noise / survey.scale) ** 2 / 2)
    floors = np.where(leaving < RESTING, resting, floors)
    # A limit stands for the whole tail beyond it, where rounding alone would tie fewer rows.
    limited = (survey.tied > TIED) & (survey.tied * noise > step)
    floors = np.maximum(floors, limited * _TAIL_SHARE * np.minimum(noise / survey.scale, 1) ** 2)
    return np.maximum(floors, _STEP_SHARE * (step / survey.scale) ** 2)
