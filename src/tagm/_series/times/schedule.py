"""The days and hours in which a market or an office is closed, which do not count as gaps."""

from datetime import datetime, tzinfo

import numpy as np
import pandas as pd

from tagm._types import Flags, Integers

DAY, HOUR = np.timedelta64(1, "D"), np.timedelta64(1, "h")
EVERY_DAY = "1111111"

# Open days from Monday on, as NumPy writes them, and how many closed days it takes to show each.
_WEEKMASKS = {"1111100": 2, "1111001": 4, "1111110": 3, "1111101": 3}
_MOST_ON_CLOSED_DAYS = 0.02
_LONGEST_HOLIDAY = 6  # in open days, as at the Chinese New Year
MONDAY = datetime(1970, 1, 5)


def wall_clock(times: pd.DatetimeIndex) -> np.ndarray:
    return times.tz_localize(None).to_numpy()


def in_zone(wall: pd.DatetimeIndex, zone: tzinfo | None) -> pd.DatetimeIndex:
    """A time that the clocks repeat is the first of the two, and one that they skip moves on."""
    return wall.tz_localize(zone, np.ones(len(wall), bool), "shift_forward")


def is_fixed(step: pd.DateOffset | None) -> bool:
    """Whether a step always lasts the same. A day does not, although pandas 2 calls it a tick."""
    return isinstance(step, pd.offsets.Tick) and not isinstance(step, pd.offsets.Day)


def weekmask_of(wall: np.ndarray) -> str:
    """The open days of the week, as NumPy's weekmask. Every day, unless daily rows skip some."""
    days = np.unique(wall.astype("M8[D]"))
    for weekmask, needed in _WEEKMASKS.items():
        is_open = np.is_busday(days, weekmask)
        if len(days) < 2 or np.mean(~is_open) > _MOST_ON_CLOSED_DAYS:
            continue
        open_steps = np.busday_count(days[:-1], days[1:], weekmask)
        closed_passed = (np.diff(days).astype(int) - open_steps)[open_steps <= 2].sum()
        if np.median(open_steps) == 1 and closed_passed >= needed:
            return weekmask
    return EVERY_DAY


def are_closures(times: pd.DatetimeIndex, long_steps: Integers, usual: np.timedelta64) -> Flags:
    """Which of the long steps, each given by the row it starts from, only pass closed time."""
    if usual > DAY + HOUR:
        return np.zeros(len(long_steps), bool)
    wall = wall_clock(times)
    weekmask = weekmask_of(wall)
    before, after = wall[long_steps], wall[long_steps + 1]
    last_day, next_day = before.astype("M8[D]"), after.astype("M8[D]")
    open_days = np.busday_count(last_day, next_day, weekmask)
    closed_time = next_day - last_day - open_days * DAY
    is_weekend = after - before - closed_time <= 1.5 * usual

    # Nights and holidays end at the usual opening hour, give or take daylight saving.
    opening = after - next_day
    overnight = next_day > last_day
    hours, counts = np.unique(opening[overnight].astype("m8[h]"), return_counts=True)
    if not len(hours):
        return is_weekend
    reopens = overnight & (abs(opening.astype("m8[h]") - hours[counts.argmax()]) <= HOUR)
    if weekmask != EVERY_DAY:
        recurs = usual >= DAY - HOUR or reopens.sum() >= 2
        return is_weekend | (recurs & reopens & (open_days <= _LONGEST_HOLIDAY + 1))
    is_night = reopens & (open_days == 1)
    n_nights = len(np.unique(wall.astype("M8[D]"))) - 1
    return is_night & (is_night.sum() >= max(2, n_nights / 2))


def local_seconds(times: pd.Index, zone: str | None) -> np.ndarray:
    """By the clock on the wall in that zone, from a Monday. NaN unless they are dates."""
    if not isinstance(times, pd.DatetimeIndex):
        return np.full(len(times), np.nan)
    local = wall_clock(times.tz_convert(zone) if zone and times.tz else times)
    return np.asarray((local - np.datetime64(MONDAY, "s")) / np.timedelta64(1, "s"))


def zone_name(times: object) -> str | None:
    """Of an index or a column, if pandas can find the zone again by that name."""
    zone = getattr(getattr(times, "dtype", None), "tz", None)
    return str(zone) if zone is not None and is_zone(str(zone)) else None


def is_zone(name: str) -> bool:
    try:
        pd.Timestamp(0, tz=name)
    except (ValueError, KeyError, TypeError, OSError):
        return False
    return True
