"""Where each row stands: at its true time, except that holes shrink to breaks of one width."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from tagm._data.dataset import Dataset
from tagm._report.timeline.layers import Band
from tagm._types import Floats, Integers
from tagm.plot._names import shortened
from tagm.plot._traces import joined_times

Kind = Literal["date", "duration", "number"]

SECOND = 1e6  # Dates and durations are in microseconds, of which a float holds every one.
_MAX_BREAKS = 5_000
_MAX_HOLES = 1_000
_LONG_STEP = 10  # Times the 90th percentile of steps, as a night is between days of trading.
_BREAK_SHARE, _ALL_BREAKS_SHARE = 0.008, 0.08  # Of the axis.
_LEAST_STEP = 0.05  # Keeps rows of one time apart.


class Axis(NamedTuple):
    """A piece is the rows from one break to the next."""

    kind: Kind
    name: str  # of the numbers, such as "row" or "depth"
    times: Floats  # as a clock on the wall shows them
    x: Floats  # in usual steps
    breaks: Integers  # the first row of each piece but the first
    sequences: Integers  # of each piece
    is_own: bool  # whether the times are the data's, and not a count of all its rows


def axis_of(data: Dataset, band: Band) -> Axis:
    starts = np.cumsum(data.lengths)[:-1]
    index = joined_times(data.tables)
    if index is not None and (read := _read(index)):
        kind, times = read
        steps = np.diff(times)
        within = np.delete(steps, starts - 1)
        forward = within[within > 0] if (within > 0).any() else np.ones(1)
        usual, long = np.quantile(forward, [0.5, 0.9], method="lower")
        holes = np.union1d(data.holes(), np.flatnonzero(steps > _LONG_STEP * long) + 1)
        holes = holes[np.argsort(-steps[holes - 1], kind="stable")[:_MAX_HOLES]]
        breaks = np.unique(np.r_[starts, holes, np.flatnonzero(steps < 0) + 1])
        if len(breaks) <= _MAX_BREAKS and np.sum(within < 0) <= len(within) / 4:
            coming = None if band.times is None else _read(band.times)
            counted = times[-1] + usual * np.arange(1, len(band.mean) + 1)
            times = np.r_[times, coming[1] if coming else counted]
            x, sequences = _places(times, usual, breaks), _sequences(starts, breaks)
            return Axis(
                kind, _name(joined_times(data.tables[:1])), times, x, breaks, sequences, True
            )
    rows = np.arange(data.n_rows + len(band.mean), dtype=float)
    breaks = starts if len(starts) <= _MAX_BREAKS else starts[:0]
    sequences = _sequences(starts, breaks) if len(breaks) == len(starts) else np.array([-1])
    return Axis("number", "row", rows, _places(rows, 1, breaks), breaks, sequences, False)


def _read(index: pd.Index) -> tuple[Kind, Floats] | None:
    """None for labels that cannot be placed, such as text."""
    if isinstance(index, pd.MultiIndex) or index.hasnans:
        return None
    if isinstance(index, pd.DatetimeIndex):
        return "date", index.tz_localize(None).to_numpy().astype("M8[us]").view("i8").astype(float)
    if isinstance(index, pd.TimedeltaIndex):
        return "duration", index.to_numpy() / np.timedelta64(1, "us")
    if index.dtype.kind in "iuf" and np.isfinite(numbers := index.to_numpy(float)).all():
        return "number", numbers
    return None


def _name(index: pd.Index | None) -> str:
    if index is None or index.dtype.kind in "mM":
        return ""
    if index.name is not None:
        return shortened(index.name, 20)
    return "row" if isinstance(index, pd.RangeIndex) else "time"


def _places(times: Floats, usual: float, breaks: Integers) -> Floats:
    steps = np.maximum(np.diff(times) / usual, _LEAST_STEP)
    steps[breaks - 1] = 1
    steps[breaks - 1] += steps.sum() * min(_BREAK_SHARE, _ALL_BREAKS_SHARE / max(len(breaks), 1))
    return np.r_[0, np.cumsum(steps)]


def _sequences(starts: Integers, breaks: Integers) -> Integers:
    return starts.searchsorted(np.insert(breaks, 0, 0), "right")
