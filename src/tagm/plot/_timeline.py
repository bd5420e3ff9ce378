"""Where each row stands on the horizontal axis."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from tagm._data.dataset import Dataset
from tagm._types import Floats, Integers
from tagm.plot._names import shortened
from tagm.plot._traces import joined_times

_MAX_BREAKS = 200
# For ticks that are years, months, days, hours, minutes or seconds apart.
_date_formatter = partial(
    dates.ConciseDateFormatter,
    formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"],
    zero_formats=["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
    offset_formats=["", "%Y", "%Y", "%d %b %Y", "%d %b %Y", "%d %b %Y %H:%M"],
)


class Timeline(NamedTuple):
    x: Floats  # never decreasing
    step: float  # the usual distance between rows
    breaks: Integers  # the rows that follow a hole in time or start a sequence, if they are few
    label: str
    stamps: pd.DatetimeIndex | None  # if x stands for dates

    def following(self, count: int) -> Floats:
        """The places of rows to come. The mean step allows for weekends and uneven months."""
        steps = np.diff(self.x)
        step = steps[steps <= 5 * self.step].mean() if len(steps) else self.step
        return self.x[-1] + step * np.arange(1, count + 1)

    def mark(self, ax: Axes, inches: float) -> None:
        """Put ticks on an axis of about this length."""
        most = max(int(inches * 1.1), 3)
        if self.stamps is None:
            whole = self.step >= 1
            ax.xaxis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))
            if whole and 1e4 <= np.abs(self.x[[0, -1]]).max() < 1e8:
                ax.xaxis.set_major_locator(MaxNLocator(most - 1, steps=[1, 2, 5, 10]))
                ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
            return
        zone = self.stamps.tz
        locator = dates.AutoDateLocator(zone, minticks=2, maxticks=max(most, 5) + 1)
        ax.xaxis.axis_date(zone)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(_date_formatter(locator, zone))


def timeline_of(data: Dataset) -> Timeline:
    """By time where that orders the rows and they fill enough of it, and otherwise by row."""
    sequence_starts = np.cumsum(data.lengths)[:-1]
    times = joined_times(data.tables)
    if times is not None and (x := _numbers(times)).size and _is_ordered(x):
        steps = np.diff(x)
        step = float(np.median(steps[steps > 0])) if steps.any() else 1.0
        holes = np.flatnonzero(steps > max(5 * step, (x[-1] - x[0]) / 100))
        if steps[holes].sum() <= 0.6 * (x[-1] - x[0]):
            stamps = times if isinstance(times, pd.DatetimeIndex) else None
            breaks = np.union1d(
                holes + 1, sequence_starts if len(sequence_starts) <= _MAX_BREAKS else holes + 1
            )
            return Timeline(x, step, breaks, _label(times), stamps)
    label = "row, with the sequences end to end" if len(sequence_starts) else "row"
    breaks = sequence_starts if len(sequence_starts) <= _MAX_BREAKS else sequence_starts[:0]
    return Timeline(np.arange(data.n_rows, dtype=float), 1.0, breaks, label, None)


def _numbers(times: pd.Index) -> Floats:
    """Empty if the times are not of a kind that can be placed."""
    if isinstance(times, pd.DatetimeIndex):
        return np.asarray(
            dates.date2num((times.tz_convert(None) if times.tz else times).to_numpy())
        )
    if isinstance(times, pd.TimedeltaIndex):
        return times.total_seconds().to_numpy()
    return times.to_numpy(float, na_value=np.nan) if times.dtype.kind in "iuf" else np.empty(0)


def _is_ordered(x: Floats) -> bool:
    return bool(np.isfinite(x).all() and (np.diff(x) >= 0).all() and (len(x) == 1 or x[-1] > x[0]))


def _label(times: pd.Index) -> str:
    if isinstance(times, pd.DatetimeIndex):
        return ""
    if isinstance(times, pd.TimedeltaIndex):
        return "seconds"
    if times.name is not None:
        return shortened(times.name, 20)
    return "row" if isinstance(times, pd.RangeIndex) else "time"
