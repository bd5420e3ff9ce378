"""Dates and times of day, however they are spelled.

A cell is cut into its day and its clock. Clocks are read in bulk; days repeat, so each distinct
one is read once.
"""

import re
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tagm._files.reading.cells import MONTH, MONTHS, split_times
from tagm._files.reading.options import flag
from tagm._files.reading.wording import quote

ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_DIGIT_FORMATS = {
    6: "%Y%m",
    7: "%Y%j",
    8: "%Y%m%d",
    10: "%Y%m%d%H",
    12: "%Y%m%d%H%M",
    14: "%Y%m%d%H%M%S",
}
_FIELDS = {"yyyy": "%Y", "yy": "%y", "mm": "%m", "ddd": "%j", "dd": "%d", "hh": "%H", "ss": "%S"}
_FORMAT_NAME = re.compile(r"(?<![a-z])(?:(?:yy|mm|ddd?|hh|ss)[-/._: ]?){2,8}(?![a-z])")
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


def parse_times(cells: pa.Array, order: str | None) -> tuple[pd.Index, str | None]:
    """Read cells as instants, or as durations if none has a day. Unreadable cells become NaT.

    Also returns the order of day, month and year, if the spelling left it open. `order` is
    followed unless the dates rule it out.
    """
    for iso_type in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        with suppress(pa.ArrowInvalid):
            cells[:100].cast(iso_type)  # failing is slow, so fail on a few
            return pd.DatetimeIndex(cells.cast(iso_type).to_pandas()), None

    parts = split_times(cells)
    day, zone, east = (_part(parts, name) for name in ("day", "zone", "east"))
    clock = _clock(parts)
    if day.null_count == len(day):
        return clock, None

    codes, spellings = pd.factorize(day.to_numpy(zero_copy_only=False))
    clock = clock.fillna(pd.Timedelta(0))
    _check_years(spellings, has_clock=bool(clock.asi8.any()))
    readings = {}
    for candidate in ORDER_NAMES:
        days = [*(_parse_day(spelling, candidate) for spelling in spellings), None]
        readings[candidate] = pd.DatetimeIndex(np.array(days, "datetime64[us]")[codes]) + clock
    order = _choose_order(readings, order, example=spellings[0])
    times = readings[order or "ymd"].as_unit("us")
    is_utc = pc.is_in(zone, pa.array(["z", "utc", "gmt"]))
    zoned = east.null_count < len(east) or pc.any(is_utc).as_py()
    return (times.tz_localize("UTC") if zoned else times), order


def _part(parts: pa.StructArray, name: str) -> pa.Array:
    part = pc.struct_field(parts, name)
    return pc.if_else(pc.equal(part, ""), None, part)


def minutes_east(cells: pa.Array) -> np.ndarray:
    """Each cell's offset from UTC, or 0 if it gives none."""
    return _offsets(split_times(cells))


def _offsets(parts: pa.StructArray) -> np.ndarray:
    hours, minutes = (np.nan_to_num(_number(parts, name)) for name in ("east", "east_minute"))
    return np.asarray(60 * hours + np.copysign(minutes, hours))


def _number(parts: pa.StructArray, name: str) -> np.ndarray:
    digits = pc.replace_substring(_part(parts, name), ",", ".")
    return np.asarray(digits.cast(pa.float64()).to_numpy(zero_copy_only=False))


def _clock(parts: pa.StructArray) -> pd.TimedeltaIndex:
    """The time since midnight, in UTC if an offset is given."""
    half = pc.utf8_slice_codeunits(pc.struct_field(parts, "half"), 0, 1).fill_null("")
    morning, afternoon = (np.asarray(pc.equal(half, letter)) for letter in "ap")
    hour = _number(parts, "hour")
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)
    minutes = 60 * hour + _number(parts, "minute") - _offsets(parts)
    second = np.nan_to_num(_number(parts, "second"))
    return pd.TimedeltaIndex(np.round((60 * minutes + second) * 1e6).astype("timedelta64[us]"))


def _check_years(spellings: np.ndarray, has_clock: bool) -> None:
    """Jan 05 is a month of 2005, unless a clock or the next row shows that 05 is a day."""
    if not all(re.fullmatch(rf"{MONTH}[-/ ]?\d\d", spelling) for spelling in spellings):
        return
    months = np.array([spelling[:-2] for spelling in spellings])
    could_be_days = all(1 <= int(spelling[-2:]) <= 31 for spelling in spellings)
    if has_clock or (could_be_days and np.sum(months[1:] == months[:-1]) > len(months) / 2):
        raise ValueError(
            f"Dates such as {quote(spellings[0])} seem to have no year. Write it in four digits, "
            f"or keep the file's order by naming that column with {flag('exclude')}."
        )


def _parse_day(text: str, order: str) -> date | None:
    numbers = re.findall(r"\d+", text)
    month = re.search(MONTH, text)
    if month or len(numbers) == 2:
        year = numbers.pop(0 if len(numbers[0]) == 4 else -1)
        if month:
            numbers.insert(0, next(n for n, m in enumerate(MONTHS, 1) if re.match(m, month[0])))
        numbers, order = [year, *numbers, 1][:3], "ymd"
    elif len(numbers) == 1:
        numbers, order = [text[:4], text[4:6], text[6:]], "ymd"
    elif len(numbers[0]) == 4:
        order = "ymd"
    fields = dict(zip(order, map(int, numbers), strict=True))
    year, period = fields["y"], fields["m"]
    if year < 100:
        year += 2000 if year < 69 else 1900  # as strptime does
    try:
        if "w" in text:
            return date.fromisocalendar(year, period, 1)
        return date(year, 3 * period - 2 if "q" in text else period, fields["d"])
    except ValueError:
        return None


def _choose_order(
    readings: dict[str, pd.DatetimeIndex], stated: str | None, example: str
) -> str | None:
    if all(times.equals(readings["ymd"]) for times in readings.values()):
        return None
    fewest = min(times.isna().sum() for times in readings.values())
    possible = [order for order, times in readings.items() if times.isna().sum() == fewest]
    if stated in possible:
        return stated
    # Read in the wrong order, evenly spaced dates become uneven.
    unevenness = {order: _unevenness(readings[order]) for order in possible}
    likely = [order for order in possible if unevenness[order] <= 5 * min(unevenness.values())]
    if len(likely) > 1:
        likely = [order for order in likely if order != "ymd"]
    if "." in example and "dmy" in likely:  # nobody writes month.day.year
        return "dmy"
    if len(likely) == 1:
        return likely[0]
    if readings["dmy"].equals(readings["mdy"]):
        return "dmy"
    raise ValueError(
        f"Dates such as {quote(example)} may have the day or the month first. "
        f"Say which with {flag('date_order', 'dmy')} or mdy."
    )


def _unevenness(times: pd.DatetimeIndex) -> float:
    """The longest step between dates, over the median step."""
    steps = np.abs(np.diff(times.dropna().asi8))
    steps = steps[steps > 0]
    return steps.max() / np.median(steps) if len(steps) else 1.0


def as_dates(name: str, values: np.ndarray) -> tuple[pd.DatetimeIndex, str] | None:
    """Numbers that spell dates, or count from the Unix or the Excel epoch, and which of those."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if (dates := from_digits(values, format_named(name))) is not None:
        return dates, "read as digits of a date"
    for unit, per_second in _EPOCH_UNITS.items():
        if low > 3e8 * per_second and high < 4e9 * per_second:
            times = np.round(values * (1e6 / per_second)).astype("datetime64[us]")
            return pd.DatetimeIndex(times, tz="UTC"), f"read as Unix {unit}"
    if "dat" in name.lower() and low > 10_000 and high < 80_000:
        times = pd.to_datetime(values, unit="D", origin="1899-12-30").round("ms")
        return times, "read as Excel day numbers"
    return None


def format_named(name: str) -> str | None:
    """The format that a column's name spells, such as YYYYMMDD or "Date (dd/mm/yy)"."""
    if not (found := _FORMAT_NAME.search(name.lower().replace("jj", "yy").replace("tt", "dd"))):
        return None
    fields = [_FIELDS[letters] for letters in re.findall("|".join(_FIELDS), found[0])]
    spelled = "".join(fields).replace("%H%m", "%H%M")
    is_date = "%y" in spelled.lower() and ("%m" in spelled or "%j" in spelled)
    return spelled if is_date and len(set(spelled[1::2])) == len(fields) else None


def order_named(name: str) -> str | None:
    order = (format_named(name) or "")[1:6:2].lower()
    return order if order in ORDER_NAMES else None


def from_digits(values: np.ndarray, named: str | None = None) -> pd.DatetimeIndex | None:
    """Numbers as dates in the `named` format, or in the one that their length suggests."""
    present = values[np.isfinite(values)]
    if not len(present) or (present % 1).any() or np.abs(present).max() > 1e15:
        return None
    first = f"{present[0]:.0f}"
    if not named and (len(first) not in _DIGIT_FORMATS or not "1800" <= first[:4] <= "2100"):
        return None
    digits = pd.Index(values).astype("Int64").astype(str)
    if named:  # As a number, 010224 has lost its zero.
        digits = digits.str.zfill(len(date(2000, 1, 1).strftime(named)))
    dates = pd.to_datetime(digits, format=named or _DIGIT_FORMATS[len(first)], errors="coerce")
    if dates.notna().sum() >= len(present) * (0.9 if named else 1):
        return dates
    return from_digits(values) if named else None


def is_unix_time(values: np.ndarray) -> bool:
    """Whether the values lie between 2001 and 2039 as Unix time, and within 2% of each other."""
    low, high = np.nanmin(values), np.nanmax(values)
    is_recent = any(1e9 * scale < low < 2.2e9 * scale for scale in _EPOCH_UNITS.values())
    return len(values) >= 20 and is_recent and high < 1.02 * low
