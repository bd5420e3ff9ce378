"""The times of the rows to come."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from tagm._series.times.schedule import (
    DAY,
    EVERY_DAY,
    HOUR,
    are_closures,
    in_zone,
    is_fixed,
    wall_clock,
    weekmask_of,
)
from tagm._types import Flags

_RECENT_ROWS = 100  # An old gap says little about the next step.
_RECENT_WEEKS = 6
_JITTER = 0.05  # How much a logger's steps may differ, as a share of the usual one.
_LEAST_REGULAR_SHARE = 0.8
_LATEST_STEPS = 5
_WEEK = 7 * DAY
_MONDAY = np.datetime64("1970-01-05")


def future_times(times: pd.Index, horizon: int) -> pd.Index | None:
    """The next times, if these are regular by the clock, the calendar or the opening hours."""
    found = _continued(times, horizon)
    return None if found is None else found.rename(times.name)


def _continued(times: pd.Index, horizon: int) -> pd.Index | None:
    ahead = np.arange(1, horizon + 1)
    if isinstance(times, pd.RangeIndex):
        return pd.Index(times[-1] + times.step * ahead)
    if isinstance(times, pd.PeriodIndex):
        stamps = _continued(times.to_timestamp(), horizon)
        return (
            times[-1:].repeat(horizon) + ahead if stamps is None else stamps.to_period(times.freq)
        )
    if isinstance(times, pd.DatetimeIndex) and (wall := _by_wall_clock(times)) is not None:
        coming = _continued(wall, horizon)
        return None if coming is None else in_zone(coming, times.tz)
    if getattr(times, "freq", None) is not None and times.freq.n > 0:
        return pd.Index([times[-1] + step * times.freq for step in range(1, horizon + 1)])
    recent = times[-_RECENT_ROWS:]
    if len(recent) < 3 or not (recent.is_monotonic_increasing and recent.is_unique):
        return None
    steps = recent[1:] - recent[:-1]
    usual = steps.sort_values()[(len(steps) - 1) // 2]
    if isinstance(times, pd.DatetimeIndex):
        if (scheduled := _by_schedule(times, usual.to_timedelta64(), horizon)) is not None:
            return scheduled
        with warnings.catch_warnings(action="ignore"):  # Its return type is changing; both serve.
            frequency = pd.infer_freq(recent) or _by_month(recent)
        if frequency:
            return pd.date_range(times[-1], periods=horizon + 1, freq=frequency)[1:]
    is_usual = abs(steps - usual) <= _JITTER * usual
    if not _is_regular(is_usual):
        return None
    if times.dtype.kind == "f":
        coming = times[-1] + ahead * steps[is_usual].to_numpy().mean()
        return pd.Index([float(f"{time:.15g}") for time in coming])
    return pd.Index([times[-1] + step * usual for step in ahead])


def _by_wall_clock(times: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """Days or longer steps without their zone, whose clocks may skip the hour that they keep."""
    if times.tz is None or is_fixed(times.freq):
        return None
    recent = times[-_RECENT_ROWS:]
    wall = recent.tz_localize(None)
    days = wall.normalize()
    usual = days + (wall - days).value_counts().idxmax()
    if not days.is_unique or not (in_zone(usual, times.tz) == recent).all():
        return None
    with suppress(ValueError):  # A skipped hour may have put it out of step.
        return pd.DatetimeIndex(usual, freq=times.freq)
    return usual


def _is_regular(is_usual: Flags) -> bool:
    """A few odd steps do no harm, unless they are among the latest."""
    return bool(is_usual.mean() >= _LEAST_REGULAR_SHARE and is_usual[-_LATEST_STEPS:].all())


def _by_schedule(times: pd.DatetimeIndex, usual: np.timedelta64, horizon: int) -> pd.Index | None:
    """Where nights or weekends are left out, the coming weeks repeat the latest ones."""
    times = times[times > times[-1] - _RECENT_WEEKS * _WEEK]
    wall = wall_clock(times)
    steps = np.diff(wall)
    long_steps = np.flatnonzero(steps > 1.5 * usual)
    if not len(long_steps) or not are_closures(times, long_steps, usual).any():
        return None
    times_of_day = wall - wall.astype("M8[D]")
    hours = times_of_day[-1:] if usual > 12 * HOUR else np.unique(times_of_day)
    if len(hours) > 1 and np.diff(hours).min() < usual / 2:  # The stamps keep to no grid.
        return None
    weekmask = weekmask_of(wall)
    slots = np.add.outer(np.flatnonzero([day == "1" for day in weekmask]) * DAY, hours).ravel()
    if weekmask != EVERY_DAY and len(hours) > 1 and wall[-1] - wall[0] > 3 * _WEEK:
        slots = np.unique((wall - _MONDAY) % _WEEK)  # Some days may have shorter hours.
    monday = wall[-1] - (wall[-1] - _MONDAY) % _WEEK
    coming = np.add.outer(monday + np.arange(horizon // len(slots) + 2) * _WEEK, slots).ravel()
    return in_zone(pd.DatetimeIndex(coming[coming > wall[-1]][:horizon]), times.tz)


def _by_month(times: pd.DatetimeIndex) -> pd.DateOffset | None:
    """pandas knows the starts and ends of months, but not each 15th, or a month that is missing."""
    steps = np.diff(12 * times.year + times.month)
    months = int(np.median(steps))
    if not steps.all() or not _is_regular(steps == months):
        return None
    if times.is_month_end.all():
        return pd.offsets.MonthEnd(months)
    return pd.DateOffset(months=months) if times.day.nunique() == 1 else None
