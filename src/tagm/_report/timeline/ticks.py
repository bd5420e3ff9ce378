"""The labels of the still picture's axis. scripts/ticks.js makes those of the live one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._report.timeline.axis import SECOND, Axis
from tagm._types import Floats
from tagm.plot._names import shortened
from tagm.plot._numbers import MINUS

DAY = 86_400 * SECOND
_MONTH = 30.44 * DAY
_MINUTES = 1, 2, 5, 10, 15, 30
CLOCK_STEPS = [
    *(SECOND * each for each in _MINUTES),
    *(60 * SECOND * each for each in _MINUTES),
    *(3_600 * SECOND * each for each in (1, 2, 3, 6, 12)),
    *(DAY * each for each in (1, 2, 7, 14)),
]
_EMS_PER_LABEL = 7


class Tick(NamedTuple):
    place: float  # from 0 to 1
    text: str


class Ticks(NamedTuple):
    headings: list[Tick]  # at the start of a piece: its sequence and its date
    times: list[Tick]


def ticks_of(axis: Axis, n_rows: int, sequence_names: Sequence[str], most: int) -> Ticks:
    """For the first `n_rows`, with room for `most` labels on each line."""
    left, width = axis.x[0] - 0.5, axis.x[n_rows - 1] - axis.x[0] + 1
    firsts = np.r_[0, axis.breaks[axis.breaks < n_rows]]
    lasts = np.r_[firsts[1:], n_rows] - 1
    lengths = (axis.x[lasts] - axis.x[firsts] + 1) / width
    least = (axis.times[lasts] - axis.times[firsts]).sum() / lengths.sum() / most
    is_dated = axis.kind == "date" and (len(firsts) > 1 or least < 6 * _MONTH)
    headings, times = [], []
    for first, last, length, sequence in zip(firsts, lasts, lengths, axis.sequences, strict=False):
        words = [sequence_names[sequence]] if len(sequence_names) > 1 and sequence >= 0 else []
        if is_dated:
            words.append(_date(axis.times[first], "%d %b %Y"))
        if words:
            room = max(length * most, 1) * _EMS_PER_LABEL
            headings.append(
                Tick((axis.x[first] - 0.5 - left) / width, shortened(", ".join(words), room))
            )
        if length * most >= 0.8 and least > 0:
            own = slice(first, last + 1)
            for time, text in _round_times(axis, axis.times[own], least):
                if is_dated and time == axis.times[first]:  # The heading says it.
                    continue
                times.append(
                    Tick((np.interp(time, axis.times[own], axis.x[own]) - left) / width, text)
                )
    return Ticks(
        _spaced(headings, 1 / most, 1 - 0.8 / most), _spaced(times, 0.6 / most, 1 - 0.4 / most)
    )


def _round_times(axis: Axis, times: Floats, least: float) -> list[tuple[float, str]]:
    """Those among the times' span that are at least `least` apart, with their labels."""
    if axis.kind == "date" and least > CLOCK_STEPS[-1]:
        return _round_months(times, least)
    step = _round_step(least)
    if axis.kind != "number" and SECOND < least <= CLOCK_STEPS[-1]:
        step = next(each for each in CLOCK_STEPS if each >= least)
    if axis.name == "row":
        step = max(step, 1)
    multiples = range(math.ceil(times[0] / step), math.floor(times[-1] / step) + 1)
    return [(each * step, _label(axis, each * step, step)) for each in multiples]


def _round_months(times: Floats, least: float) -> list[tuple[float, str]]:
    step = next((each for each in (1, 2, 3, 6) if each * _MONTH >= least), 0)
    step = step or 12 * int(_round_step(max(least / _MONTH / 12, 1)))
    first, last = times[[0, -1]].astype("i8").view("M8[us]").astype("M8[M]").view("i8")
    months = np.arange(first, last + 1)
    found = months[(months + 1970 * 12) % step == 0].view("M8[M]").astype("M8[us]").view("i8")
    pattern = "%b %Y" if step < 12 else "%Y"
    return [(time, _date(time, pattern)) for time in found if time >= times[0]]


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(each * power for each in (1, 2, 5, 10) if each * power >= least)


def _label(axis: Axis, time: float, step: float) -> str:
    if axis.kind == "number":
        return f"{time:.12g}".replace("-", MINUS)
    if axis.kind == "duration":
        text = str(pd.Timedelta(microseconds=abs(time))).removeprefix("0 days ")
        return MINUS * (time < 0) + text.removesuffix(" 00:00:00")
    if time % DAY == 0:
        return _date(time, "%d %b")
    if step < SECOND:
        return _date(time, "%H:%M:%S.%f").rstrip("0").rstrip(".")
    return _date(time, "%H:%M:%S" if step < 60 * SECOND else "%H:%M")


def _date(time: float, pattern: str) -> str:
    text = pd.Timestamp(np.datetime64(int(time), "us")).strftime(pattern)
    return text.lstrip("0") if pattern.startswith("%d") else text


def _spaced(ticks: Sequence[Tick], least: float, end: float) -> list[Tick]:
    kept: list[Tick] = []
    for tick in ticks:
        if tick.place <= end and (not kept or tick.place - kept[-1].place >= least):
            kept.append(tick)
    return kept
