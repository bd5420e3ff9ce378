"""`min_duration` as a number of rows."""

import math
from datetime import timedelta

import numpy as np
import pandas as pd

from tagm._estimators.arguments import Duration
from tagm._estimators.inputs import Input
from tagm._estimators.parameters import check_integer
from tagm._series.times.spacing import seconds_per_tick, spacing_of


def duration_in_rows(duration: Duration, data: Input | None) -> int:
    """A time is divided by the usual step between rows, and rounded up."""
    if duration is None:
        return 1
    if not isinstance(duration, str | timedelta | np.timedelta64):
        return check_integer(
            "min_duration", duration, 1, 2**31 - 1, "None, a time such as '5min', or "
        )
    try:  # pandas would read a bare number as nanoseconds.
        has_unit = not str(duration).strip().replace(".", "").isdigit()
        seconds = pd.Timedelta(duration).total_seconds() if has_unit else math.nan
    except (ValueError, OverflowError):
        seconds = math.nan
    if not seconds > 0:
        raise ValueError(
            f"min_duration must be a number of rows or a time such as '5min', not {duration!r}."
        )
    clocks = () if data is None else data.sequence_times()
    steps = [spacing_of(clock).usual * seconds_per_tick(clock) for _, clock in clocks]
    if not (steps := [step for step in steps if step > 0]):
        raise ValueError(
            f"min_duration={duration!r} is a time, but the rows have no times. Give a number of "
            "rows, or a frame with a time index."
        )
    return max(math.ceil(seconds / float(np.median(steps)) - 1e-6), 1)
