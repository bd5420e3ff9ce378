"""Which columns tell the time, and the index that they make."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tagm._files.reading.cells import Kind, kind_of, parse_number
from tagm._files.reading.dates import ORDER_NAMES, parse_times
from tagm._files.reading.grid import Grid
from tagm._files.reading.numbers import Numbers, is_textual, sample
from tagm._files.reading.options import flag
from tagm._files.reading.spellings import looks_like_time
from tagm._files.reading.wording import list_names

_UNIT = r"([ _.]?[(\[].*|[ _.](s|secs?|seconds|ms|us|ns|min|h|utc))?"
_CLOCK_NAME = re.compile(
    rf"((unix|epoch|elapsed)[ _]?)?(time[ _]?(stamp)?|date[ _]?(time)?|datum|zeit|fecha){_UNIT}",
    re.I,
)
_COUNTER_NAME = re.compile(
    r"(t|ts|unix|epoch|elapsed|year|month|week|day|hour|minute|sec|second|ms|millis|period|step"
    r"|uptime|micros|cycle|iteration|seq|counter|record|frame|sample|tick|index|idx|row|id|no|nr"
    rf"|n|obs|#|unnamed: 0)s?\.?{_UNIT}",
    re.I,
)
_CALENDAR_PARTS = ("year", "month", "day", "hour", "minute", "second")
_PERIOD_MARKS = {"quarter": "-q", "month": "-"}
_DIGIT_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


@dataclass(frozen=True)
class Clock:
    index: pd.Index
    date_order: str | None = None
    reading: str = ""  # how the cells were understood, where that is not obvious


def holds_times(cells: pa.ChunkedArray) -> bool:
    """Whether a column is mostly dates or times of day that cannot be taken for numbers."""
    if not is_textual(cells):
        return pa.types.is_temporal(cells.type)
    present = [cell for cell in sample(cells, size=20) if kind_of(cell) is not Kind.MISSING]
    n_times = sum(parse_number(cell) is None and looks_like_time(cell) for cell in present)
    return n_times > len(present) / 2


def find_time_columns(
    grid: Grid, dated: list[str], numeric: list[str], text: list[str], counters: list[str]
) -> list[str]:
    """The first of: a date (with its time of day), year and month columns, a clock, a counter."""
    of_day = [name for name in dated if _is_time_of_day(grid.columns[name], name != dated[0])]
    days = [name for name in dated if name not in of_day]
    days = days or [name for name in counters if of_day and "dat" in name.lower()]
    if days:
        hours = [name for name in numeric if name.lower() in ("hour", "hr")]
        has_clock = any(":" in cell for cell in sample(grid.columns[days[0]], size=20))
        return days[:1] if has_clock else days[:1] + (of_day or hours)[:1]

    by_part = {name.lower(): name for name in numeric}
    parts = [by_part[part] for part in takewhile(by_part.__contains__, _CALENDAR_PARTS)]
    if len(parts) > 1:
        return parts + of_day[:1] if len(parts) == 3 else parts
    periods = [name for name in numeric + text if name.lower() in _PERIOD_MARKS]
    if parts and periods and holds_times(_join_period(grid, parts[0], periods[0])):
        return [parts[0], periods[0]]
    clocks = [name for name in counters if _CLOCK_NAME.fullmatch(name)]
    return (of_day or clocks or counters)[:1]


def is_counter(name: str, values: np.ndarray, grid: Grid, groups: np.ndarray) -> bool:
    """Whether a numeric column counts rows or tells the time. A telling name needs less proof."""
    if groups.any():
        order = np.argsort(groups, kind="stable")
        values, groups = values[order], groups[order]
    elif not _CLOCK_NAME.fullmatch(name) and not _COUNTER_NAME.fullmatch(name):
        early = np.diff(values[:1_000])  # spares a long measurement the passes below
        if (early > 0).any() and (early < 0).any():
            return False
    steps = np.diff(values)[np.diff(groups) == 0]
    steps = steps[np.isfinite(steps)]
    is_first = name == next(iter(grid.columns))
    if not steps.any():
        return bool(_CLOCK_NAME.fullmatch(name)) and len(values) == 1
    one_way = max(np.mean(steps >= 0), np.mean(steps <= 0))
    if _CLOCK_NAME.fullmatch(name):
        return one_way >= 0.8 or _as_dates(name, values) is not None
    if one_way < 1:
        # Stacked recordings each count from the same start.
        restarts = np.mean(steps == 1) >= 0.8 and np.all(
            values[1:][np.diff(values) != 1] == values[0]
        )
        return bool(restarts and _COUNTER_NAME.fullmatch(name))
    is_whole = bool(np.all(steps % 1 == 0))
    is_even = bool(np.mean(np.abs(steps - np.median(steps)) < 0.05 * np.abs(steps)) >= 0.9)
    is_only_unnamed = is_first and name in grid.unnamed and len(grid.unnamed) < len(grid.columns)
    if _COUNTER_NAME.fullmatch(name) or is_only_unnamed:
        # T and n are also temperatures and counts, which may happen to rise.
        return is_even or (is_whole and len(name) > 1) or (is_first and len(steps) >= 20)
    if is_first and steps.all() and (_from_digits(values) is not None or _is_unix_time(values)):
        return True
    counts_rows = values[0] in (0, 1) and bool(np.all(steps == 1))
    return len(steps) >= 10 and (counts_rows or (is_first and is_even))


def _is_unix_time(values: np.ndarray) -> bool:
    """Large quantities also rise, but seldom within so narrow a band."""
    low, high = np.nanmin(values), np.nanmax(values)
    is_recent = any(1e9 * scale < low < 2.2e9 * scale for scale in _EPOCH_UNITS.values())
    return len(values) >= 20 and is_recent and high < 1.02 * low


def read_clock(
    grid: Grid, names: list[str], read: Callable[[str], Numbers], date_order: str | None
) -> Clock:
    """Join the time columns into one index, which is missing where they cannot be read."""
    first, *rest = names
    parts = [name for name in names if name.lower() in _CALENDAR_PARTS]
    if first.lower() == "year" and len(rest) == 1 and rest[0].lower() in _PERIOD_MARKS:
        clock = Clock(parse_times(_join_period(grid, first, rest[0]).combine_chunks(), None)[0])
        rest = []
    elif {"year", "month"} <= {name.lower() for name in parts}:
        fields = pd.DataFrame({"day": 1} | {name.lower(): read(name).values for name in parts})
        clock = Clock(pd.DatetimeIndex(pd.to_datetime(fields, errors="coerce")))
        rest = [name for name in names if name not in parts]
    else:
        clock = _read_column(first, grid.columns[first], read, date_order)

    index = clock.index
    for name in rest:
        cells = grid.columns[name]
        if is_textual(cells):  # after a date, 10.03.04 is a time of day
            cells = pc.replace_substring_regex(cells, r"^(\s*\d+)\.(\d\d)\.", r"\1:\2:")
        offset = _read_column(name, cells, read, None).index
        if offset.dtype.kind in "if" and offset.max() <= 24:
            offset = pd.to_timedelta(offset, unit="h")
        if index.dtype.kind != "M" or offset.dtype.kind != "m":
            raise ValueError(
                f"Columns {list_names(names)} do not join into one time. "
                f"Give {flag('time')} one column, or a date and then a time of day."
            )
        index = index + offset
    if index.isna().all():
        raise ValueError(
            f"No time could be read from {list_names(names)}. Write dates as 2024-01-31, "
            f"choose another column with {flag('time')}, or use {flag('exclude')}."
        )
    if isinstance(index, pd.TimedeltaIndex):
        index = _past_midnight(index)
    if index.dtype.kind in "mM":
        index = index.as_unit("us")
    return Clock(
        index.rename("time" if first in grid.unnamed else " ".join(names)),
        clock.date_order,
        clock.reading,
    )


def _join_period(grid: Grid, year: str, period: str) -> pa.ChunkedArray:
    """A year and its quarter or month as one cell, such as 2024-q1 or 2024-March."""
    years, periods = (
        pc.replace_substring_regex(
            grid.columns[name].cast(pa.string()), r"^\s*[Qq]?|(\.0*)?\s*$", ""
        )
        for name in (year, period)
    )
    return pc.binary_join_element_wise(years, periods, _PERIOD_MARKS[period.lower()])


def _read_column(
    name: str, cells: pa.ChunkedArray, read: Callable[[str], Numbers], date_order: str | None
) -> Clock:
    if pa.types.is_temporal(cells.type):
        return Clock(pd.Index(cells.to_pandas()))
    if holds_times(cells):
        times, order = parse_times(cells.combine_chunks(), date_order)
        if order:
            return Clock(times, order, f"read {ORDER_NAMES[order]}")
        return Clock(times, reading="in UTC" if getattr(times, "tz", None) else "")
    values = read(name).values
    values = np.where(np.isinf(values), np.nan, values)
    return _as_dates(name, values) or Clock(pd.Index(values))


def _as_dates(name: str, values: np.ndarray) -> Clock | None:
    """Numbers that spell dates, or count from the Unix or the Excel epoch."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if (dates := _from_digits(values)) is not None:
        return Clock(dates, reading="read as digits of a date")
    for unit, per_second in _EPOCH_UNITS.items():
        if low > 3e8 * per_second and high < 4e9 * per_second:
            times = np.round(values * (1e6 / per_second)).astype("datetime64[us]")
            return Clock(pd.DatetimeIndex(times, tz="UTC"), reading=f"read as Unix {unit}")
    if "dat" in name.lower() and low > 10_000 and high < 80_000:
        times = pd.to_datetime(values, unit="D", origin="1899-12-30").round("ms")
        return Clock(times, reading="read as Excel day numbers")
    return None


def _from_digits(values: np.ndarray) -> pd.DatetimeIndex | None:
    present = values[np.isfinite(values)]
    if not len(present) or (present % 1).any():
        return None
    first = f"{present[0]:.0f}"
    if len(first) not in _DIGIT_FORMATS or not "1800" <= first[:4] <= "2100":
        return None
    digits = pd.Index(values).astype("Int64").astype(str)
    dates = pd.to_datetime(digits, format=_DIGIT_FORMATS[len(first)], errors="coerce")
    return dates if dates.notna().sum() == len(present) else None


def _is_time_of_day(cells: pa.ChunkedArray, after_date: bool) -> bool:
    """10.03.04 is taken for a date, unless another column has given the date."""
    if not is_textual(cells):
        return pa.types.is_duration(cells.type)
    clock = r"\s*\d+(:\d\d|\.\d\d\.\d\d\s*$)" if after_date else r"\s*\d+:\d\d"
    return any(re.match(clock, cell) for cell in sample(cells, size=20))


def _past_midnight(times: pd.TimedeltaIndex) -> pd.TimedeltaIndex:
    """Let a time of day run on, where it wraps round from evening to morning."""
    hours = times.total_seconds().to_numpy() / 3600
    wraps = np.diff(hours, prepend=hours[:1]) < -12
    return times + pd.to_timedelta(np.cumsum(wraps), unit="D") if times.max().days < 1 else times
