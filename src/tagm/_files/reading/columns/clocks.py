"""Which columns tell the time, and the index that they make."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tagm._files.reading.columns.dates import (
    ORDER_NAMES,
    as_dates,
    format_named,
    from_digits,
    order_named,
    parse_times,
)
from tagm._files.reading.columns.kinds import CLOCK_NAME, Kinds, holds_times
from tagm._files.reading.columns.numbers import Columns
from tagm._files.reading.columns.parts import (
    find_parts,
    join_date,
    join_time_of_day,
    parts_in_order,
)
from tagm._files.reading.columns.zones import zone_of
from tagm._files.reading.grid import is_textual, sample
from tagm._files.reading.options import flag
from tagm._files.reading.wording import list_names
from tagm._series.times.schedule import wall_clock
from tagm._series.times.spacing import seconds_per_tick, ticks_of

_PERIOD_MARKS = {"quarter": "-q", "month": "-"}
_NO_MONTH = re.compile(r"\s*\d\d?\.(00|1[3-9]|[2-5]\d)\.\d\d\s*$")  # so 18.00.00 is no date
_TIME_WORD = re.compile(
    r"time|dat[eu]|zeit|stamp|epoch|clock|elapsed|year|day|hour|sec|hhmm|\b(m?jd|doy|utc|tow)\b",
    re.I,
)
_YEAR = 365.25 * 86_400
_TIME_UNITS = 1, 60, 3_600, 86_400, 7 * 86_400, _YEAR / 12, _YEAR  # in seconds
_TICKS_PER_UNIT = 1, 1e3, 1e6, 1e7, 1e9
_COMPARED_ROWS = 2_000


@dataclass(frozen=True)
class Clock:
    index: pd.Index
    date_order: str | None = None
    reading: str = ""  # how the cells were understood, where that is not obvious
    zone: str | None = None  # of the clock on the wall, where offsets put `index` in UTC


def find_time_columns(columns: Columns, dated: list[str], kinds: Kinds) -> list[str]:
    """The first of: a date (with its time of day), year and month columns, a clock, a counter."""
    numeric, counters = kinds.numeric, kinds.counters
    dates = [name for name in dated if not any(map(_NO_MONTH.match, sample(columns.cells[name])))]
    first = (dates or dated)[:1]
    times_of_day = [n for n in dated if _is_time_of_day(columns.cells[n], n not in first)]
    days = [name for name in dated if name not in times_of_day]
    # A stamp that never changes, such as the start of a query, is not the rows' time.
    days.sort(key=lambda name: pc.count_distinct(columns.cells[name][:10_000]).as_py() < 2)
    named = [name for name in numeric if "dat" in name.lower()]
    if not days and times_of_day:
        days = [name for name in named if name in counters]
    elif not days and find_parts(numeric, columns, after="day"):
        days = [name for name in named if _spells_days(columns.values(name))]
    if days:
        if _has_time_of_day(columns.cells[days[0]]):
            return days[:1]
        others = [name for name in numeric if name != days[0]]
        return days[:1] + (
            times_of_day[:1] or _clock_parts(others, columns.cells[days[0]], columns)
        )

    parts = find_parts(numeric, columns)
    if len(parts) > 1:
        ends_with_day = list(parts)[-1] in ("day", "day of year")
        return [*parts.values(), *(times_of_day[:1] if ends_with_day else [])]
    periods = [name for name in numeric + kinds.text if name.lower() in _PERIOD_MARKS]
    if parts and periods and holds_times(_join_period(columns, parts["year"], periods[0])):
        return [parts["year"], periods[0]]
    clocks = [name for name in counters if CLOCK_NAME.fullmatch(name)]
    return (times_of_day or clocks or counters)[:1]


def _spells_days(values: np.ndarray) -> bool:
    return 1e7 < np.fmax.reduce(values) < 1e8 and from_digits(values) is not None


def _has_time_of_day(cells: pa.ChunkedArray) -> bool:
    if not pa.types.is_timestamp(cells.type):
        return any(":" in cell for cell in sample(cells, size=20))
    early = pd.DatetimeIndex(cells[:1_000].to_pandas()).dropna()
    # Not every day starts at 00:00, since some zones change their clocks then.
    before = early - pd.Timedelta(1, early.unit)
    return bool((wall_clock(early).astype("M8[D]") == wall_clock(before).astype("M8[D]")).any())


def _clock_parts(names: list[str], days: pa.ChunkedArray, columns: Columns) -> list[str]:
    """The columns, such as hour and minute, that add a time of day to `days`.

    If days seldom repeat, a column named "time" is more likely a measurement, such as a duration.
    """
    parts = find_parts(names, columns, after="day")
    days_repeat = pc.count_distinct(days).as_py() <= len(days) / 2
    is_hour = parts.get("hour", "").lower() in ("hour", "hr")
    return list(parts.values()) if days_repeat or is_hour else []


def read_clock(columns: Columns, names: list[str], date_order: str | None) -> Clock:
    """Join the time columns into one index, which is missing where they cannot be read."""
    first, *rest = names
    numeric = [name for name in names if rest and not holds_times(columns.cells[name])]
    parts = max(find_parts(numeric, columns), parts_in_order(numeric, columns), key=len)
    if len(parts) > 1:
        clock = Clock(join_date(parts, columns))
    elif parts and len(rest) == 1 and rest[0].lower() in _PERIOD_MARKS:
        clock = Clock(parse_times(_join_period(columns, first, rest[0]).combine_chunks(), None)[0])
        parts["period"] = rest[0]
    else:
        clock = _read_column(columns, first, date_order)
        parts = find_parts([name for name in numeric if name != first], columns, after="day")
        if parts and clock.index.dtype.kind == "M":
            clock = replace(clock, index=clock.index + join_time_of_day(parts, columns))
        else:
            parts = {}
        parts["date"] = first
    rest = [name for name in names if name not in parts.values()]

    index = clock.index
    for name in rest:
        offset = _read_column(columns, name, None, after_date=True).index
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
    name = "time" if first in columns.grid.unnamed else " ".join(names)
    return replace(clock, index=index.rename(name))


def _join_period(columns: Columns, year: str, period: str) -> pa.ChunkedArray:
    """A year and its quarter or month as one cell, such as 2024-q1 or 2024-March."""
    years, periods = (
        pc.replace_substring_regex(cells.cast(pa.string()), r"^\s*[Qq]?|(\.0*)?\s*$", "")
        for cells in (columns.cells[year], columns.cells[period])
    )
    return pc.binary_join_element_wise(years, periods, _PERIOD_MARKS[period.lower()])


def _read_column(columns: Columns, name: str, order: str | None, after_date: bool = False) -> Clock:
    cells = columns.cells[name]
    if after_date and is_textual(cells):  # Then 10.03.04 is a time of day.
        cells = pc.replace_substring_regex(cells, r"^(\s*\d+)\.(\d\d)\.", r"\1:\2:")
    if pa.types.is_temporal(cells.type):
        return Clock(pd.Index(cells.to_pandas()))
    if holds_times(cells):
        times, order = parse_times(cells.combine_chunks(), order or order_named(name))
        if not (isinstance(times, pd.DatetimeIndex) and times.tz):
            return Clock(times, order, f"read {ORDER_NAMES[order]}" if order else "")
        reading = f"read {ORDER_NAMES[order]}" if order else "in UTC"
        return Clock(times, order, reading, zone_of(cells, times))
    values = columns.values(name)
    values = np.where(np.isinf(values), np.nan, values)
    dates = as_dates(name, values)
    return Clock(dates[0], reading=dates[1]) if dates else Clock(pd.Index(values))


def _is_time_of_day(cells: pa.ChunkedArray, after_date: bool) -> bool:
    """10.03.04 is taken for a date, unless another column has given the date."""
    if not is_textual(cells):
        return pa.types.is_duration(cells.type)
    clock = r"\s*\d+(:\d\d|\.\d\d\.\d\d\s*$)" if after_date else r"\s*\d+:\d\d"
    return any(re.match(clock, cell) for cell in sample(cells, size=20))


def _past_midnight(times: pd.TimedeltaIndex) -> pd.TimedeltaIndex:
    """Add a day each time that the time of day wraps from evening to morning."""
    hours = times.total_seconds().to_numpy() / 3600
    wraps = np.diff(hours, prepend=hours[:1]) < -12
    return times + pd.to_timedelta(np.cumsum(wraps), unit="D") if times.max().days < 1 else times


def is_named_for_format(columns: Columns, name: str) -> bool:
    return bool(format_named(name)) and as_dates(name, columns.values(name)) is not None


def second_clocks(columns: Columns, names: list[str], times: pd.Index) -> list[str]:
    """The columns of numbers that advance as the time does."""
    early = times[:_COMPARED_ROWS]
    seconds = np.where(early.notna(), ticks_of(early) * seconds_per_tick(times), np.nan)
    directions, found = np.diff(seconds), []
    for name in names:
        values = columns.values(name)[: len(seconds)]
        with np.errstate(all="ignore"):
            # Most measurements are ruled out because they often go back while the time goes on.
            if 10 * np.count_nonzero(np.diff(values) * directions < 0) > len(values):
                continue
            present = np.isfinite(values + seconds)
            if _keeps_time(name, values[present], seconds[present], times.dtype.kind):
                found.append(name)
    return found


def _keeps_time(name: str, values: np.ndarray, seconds: np.ndarray, kind: str) -> bool:
    """A meter may rise as steadily, so a clock needs a unit of time, and a name or an epoch."""
    moves = np.flatnonzero(np.diff(seconds))
    if len(moves) < 5 or values.min() == values.max():
        return False
    if kind == "M" and (dates := from_digits(values)) is not None:
        return bool((abs(ticks_of(dates) * seconds_per_tick(dates) - seconds) < 32 * 86_400).all())
    rates = np.diff(values)[moves] / np.diff(seconds)[moves]
    rate = np.median(rates)
    if not np.mean(abs(rates - rate) < 0.12 * rate) >= 0.9:  # Months differ by that much.
        if not np.corrcoef(seconds, values)[0, 1] > 0.9999:  # as if one of them is rounded
            return False
        rate = values.std() / seconds.std()
    is_named, age = bool(_TIME_WORD.search(name)), values[0] / rate
    if kind not in "mM":  # The time is plain numbers, of no known unit.
        return is_named
    has_unit = (abs(rate * np.divide.outer(_TIME_UNITS, _TICKS_PER_UNIT) - 1) < 0.03).any()
    return bool(has_unit and (is_named or age == 0 or age > 10 * _YEAR))
