"""Floors under the variances, so that no state can win by shrinking onto a repeated value."""

import numpy as np

from tagm._search.settings import Settings
from tagm._series.survey import Survey
from tagm._types import Floats


def tie_floors(survey: Survey, settings: Settings) -> Floats:
    """For each column, as a share of its variance."""
    # Spread out, a repeated value would be as many standard deviations wide as its share of rows.
    return np.square(survey.tied)
