"""The steps from row to row: the usual one, and those that are longer."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._series.times.schedule import are_closures
from tagm._types import Integers

_GAP, _HOLE = 1.5, 10  # in usual steps
_STANDS_OUT = 3  # A hole is this many times the 90th percentile of steps, and the median nearby.
_NONE = np.empty(0, np.int64)
_STEP_UNITS = {"D": 86_400, "h": 3_600, "min": 60, "s": 1, "ms": 1e-3, "us": 1e-6}


class Spacing(NamedTuple):
    """Each array holds the positions of the rows that come just after such a step."""

    usual: float  # in ticks
    repeats: Integers
    gaps: Integers  # a row or more is missing
    holes: Integers  # those of the gaps that are far longer than the usual step


def ticks_of(times: pd.Index) -> np.ndarray:
    """Times as plain numbers."""
    return times.asi8 if times.dtype.kind in "mM" else times.to_numpy(float)


def spacing_of(times: pd.Index) -> Spacing:
    steps = np.diff(ticks_of(times))
    if len(steps) and 0 < steps.max() <= _GAP * steps.min():
        return Spacing(float(steps[0]), _NONE, _NONE, _NONE)
    repeats, forward = np.flatnonzero(steps == 0) + 1, np.flatnonzero(steps > 0)
    if not len(forward):
        return Spacing(0.0, repeats, _NONE, _NONE)
    sizes = steps[forward]
    usual, long = np.quantile(sizes, [0.5, 0.9], method="lower").astype(float)
    gaps = np.flatnonzero(sizes > _GAP * usual)
    if len(gaps) and isinstance(times, pd.DatetimeIndex):
        gaps = gaps[~are_closures(times, forward[gaps], np.timedelta64(int(usual), times.unit))]
    # Bursts of rows, and a stretch at a slower rate, are uneven but have no holes.
    holes = gaps[sizes[gaps] > max(_HOLE * usual, _STANDS_OUT * long)]
    nearby = np.pad(sizes, 2)[holes[:, None] + np.arange(5)]
    holes = holes[sizes[holes] > _STANDS_OUT * np.median(nearby, axis=1)]
    return Spacing(usual, repeats, forward[gaps] + 1, forward[holes] + 1)


def shortest_hole(times: pd.Index) -> float:
    """In seconds: the step above which a later row would follow a hole, to judge by these rows."""
    found, steps = spacing_of(times), np.diff(ticks_of(times))
    ordinary = np.delete(steps, found.holes - 1).max(initial=0)
    return float(max(_HOLE * found.usual, _GAP * ordinary) * seconds_per_tick(times))


def seconds_per_tick(times: pd.Index) -> float:
    """A clock of plain numbers is taken to count seconds."""
    is_numeric = times.dtype.kind not in "mM"
    return 1.0 if is_numeric else np.timedelta64(1, times.unit) / np.timedelta64(1, "s")


def step_name(seconds: float, calendar: bool = True) -> str:
    """A step as pandas writes it, in the largest unit that is within 2% of it: "5min"."""
    for months, name in ((1, "MS"), (3, "QS"), (12, "YS")):
        if calendar and abs(seconds / (months * 30.44 * 86_400) - 1) < 0.03:
            return name
    for unit, size in _STEP_UNITS.items():
        if abs(round(seconds / size) * size - seconds) <= 0.02 * seconds:
            return f"{round(seconds / size)}{unit}"
    return f"{max(1, round(seconds * 1e6))}us"
