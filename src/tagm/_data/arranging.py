"""The rows of a frame as sequences in time order, by what its index says."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._data.frames import Table
from tagm._notices import listed
from tagm._series.times.checks import Wording, describe_spacing, in_time_order
from tagm._types import Integers

# An index of plain numbers counts as time only if it has a name like these.
_CLOCK_NAME = re.compile(
    r"(t|time|time_?stamp|date|elapsed|seconds|year|step|cycle)([ _.]?[(\[].*|[ _.](s|ms|min|h))?",
    re.I,
)
_CALENDAR_PART = re.compile(r"(year|quarter|month|week|weekday|day|hour|minute|second)s?", re.I)
_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d|$)")
_WORDING = Wording(
    rows=lambda positions: listed("row", positions.tolist()),
    split="If these are several recordings, give a list of frames, or lengths.",
    resample=lambda step: (
        f"use X.resample({step!r}).mean()"
        if step[-1].isalpha()
        else f"reindex X in steps of {step}"
    ),
)


class Arrangement(NamedTuple):
    table: Table  # with its rows in the new order
    sequences: list[Integers]  # the original positions of each sequence's rows
    names: list[Hashable]


def arrange(
    table: Table, lengths: Integers | None, notices: list[str], fitting: bool
) -> Arrangement:
    """Split panel data by entity unless `lengths` splits it, and put each sequence in order.

    Small irregularities are reported only when `fitting`.
    """
    times, entities = table.times, None
    if isinstance(times, pd.MultiIndex):
        times, entities = _time_and_entities(times)
    rows = np.arange(table.values.shape[0])
    sequences: list[Integers]
    if entities is None or lengths is not None:
        sequences = [rows] if lengths is None else np.split(rows, np.cumsum(lengths)[:-1])
        names = [table.name] * len(sequences)
    else:
        codes, labels = pd.factorize(entities, use_na_sentinel=False)
        sequences = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        names, table = list(labels), table._replace(times=times)

    if (clock := clock_of(times, table.is_timed)) is not None:
        sequences = in_time_order(clock, sequences, _WORDING, notices)
        notices += describe_spacing(clock, sequences, _WORDING, holes_only=not fitting)
    order = np.concatenate(sequences)
    if (order != rows).any():
        table = table._replace(values=table.values[order], times=pd.Index(table.times)[order])
    return Arrangement(table, sequences, names)


def clock_of(labels: pd.Index | pd.Series, is_timed: bool = False) -> pd.Index | None:
    """The labels as instants, durations or numbers, if they tell the time.

    A row without a time takes that of the row before it.
    """
    if isinstance(labels, pd.MultiIndex):
        labels = _time_and_entities(labels)[0]
    times = labels if isinstance(labels, pd.Index) else pd.Index(labels)
    if isinstance(times, pd.MultiIndex) or not len(times):
        return None
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    elif times.dtype.kind in "iuf":
        if not (is_timed or _CLOCK_NAME.fullmatch(str(times.name))):
            return None
    elif times.dtype.kind == "m":
        times = pd.TimedeltaIndex(times)
    elif times.dtype.kind == "M" and not isinstance(times, pd.DatetimeIndex):  # from Arrow
        times = pd.DatetimeIndex(times.tolist(), name=times.name)
    elif times.dtype.kind != "M":
        if not _ISO_DATE.match(str(times[0])):
            return None
        texts = times.astype(str)
        is_zoned = bool(re.search(r":\d\d(\.\d+)?(Z|[-+][\d:]+)$", texts[0]))
        try:
            times = pd.to_datetime(texts, format="ISO8601", utc=is_zoned)
        except ValueError:
            return None
    if times.hasnans:
        times = pd.Index(times.to_series().ffill().bfill())
    return None if times.hasnans or times.dtype.kind == "O" else times


def _time_and_entities(index: pd.MultiIndex) -> tuple[pd.Index, pd.Index | None]:
    """The level that tells the time, and the others if they tell sequences apart.

    Levels such as (date, hour) are one time in parts, and stay as they are.
    """
    levels = [index.get_level_values(at) for at in range(index.nlevels)]
    clocks = [at for at, level in enumerate(levels) if clock_of(level[:100]) is not None]
    if not clocks:
        return index, None
    time = max(clocks, key=lambda at: (levels[at].dtype.kind not in "iuf", levels[at].nunique()))
    others = [at for at in range(index.nlevels) if at != time]
    if not others:
        return levels[time], None
    if any(_is_part_of_time(levels[at]) for at in others):
        return index, None
    entities = index.droplevel(time).to_flat_index()
    return levels[time], entities if entities.nunique() < len(entities) else None


def _is_part_of_time(level: pd.Index) -> bool:
    is_time_of_day = level.dtype.kind == "m" or level[:1].inferred_type == "time"
    return is_time_of_day or bool(_CALENDAR_PART.fullmatch(str(level.name)))
