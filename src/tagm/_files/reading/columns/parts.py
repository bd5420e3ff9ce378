"""Time that is spread over columns of numbers, such as YY MM DD hh mm."""

import re
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._files.reading.columns.numbers import Columns


class _Part(NamedTuple):
    names: str
    low: int
    high: int
    seconds: float = 0  # in one of its units, for a part of the time of day


_PARTS = {
    "year": _Part("year|yr|yy|yyyy|jahr|année|annee|año|ano|anno", 0, 2200),
    "month": _Part("month|mo|mon|mm|mth|mnth|monat|mois|mes", 1, 12),
    "day": _Part("day|dd|dy|da|dom|dayofmonth|tag|jour|día|dia", 1, 31),
    "day of year": _Part("doy|dayofyear|yday|yearday|jday|julian(day)?|jd|ddd|day", 1, 366),
    "hour": _Part("hour|hr|hh|stunde|heure|hora", 0, 24, 3_600),
    "hhmm": _Part("hhmm|ho?u?rmi?n(ute)?|hour|time|utc|gmt|[a-z]{1,3}[sde]t", 0, 2400),
    "hhmmss": _Part("hhmmss|time|utc|gmt", 0, 240_000),
    "minute": _Part("minute|min|mn|mi|mm|mm2|minuto", 0, 59, 60),
    "second": _Part("second|sec|ss|sekunde", 0, 61, 1),
    "millisecond": _Part("millisecond|msec|ms", 0, 999, 1e-3),
}
# What may come after each part, in order of preference.
_CLOCKS = ("hour", "hhmm", "hhmmss")
_NEXT = {
    "": ("year",),
    "year": ("month", "day of year"),
    "month": ("day", "day of year"),
    "day": _CLOCKS,
    "day of year": _CLOCKS,
    "hour": ("minute",),
    "hhmm": ("second",),
    "minute": ("second",),
    "second": ("millisecond",),
}
_MAY_HAVE_FRACTIONS = "day of year", "hour", "second"
_IN_ORDER = "year", "month", "day", "hour", "minute", "second"


def find_parts(names: Sequence[str], columns: Columns, after: str = "") -> dict[str, str]:
    """The column of each part, from the year on or from the one that follows `after`.

    A column needs both the name and the values of a part: "min" may be a temperature.
    """
    plain = {name: re.sub(r"[(\[].*|[\W_]", "", name.lower()) for name in names}
    for part, name in product(_NEXT.get(after, ()), names):
        is_named = re.fullmatch(rf"({_PARTS[part].names})s?", plain[name])
        if is_named and _fits(part, columns.values(name)):
            return {part: name} | find_parts([n for n in names if n != name], columns, part)
    return {}


def parts_in_order(names: Sequence[str], columns: Columns) -> dict[str, str]:
    """The parts of columns that the user listed from the year down, whatever their names."""
    parts = dict(zip(_IN_ORDER, names, strict=False))
    fit = len(parts) > 2 and all(_fits(part, columns.values(name)) for part, name in parts.items())
    return parts if fit else {}


def join_date(parts: dict[str, str], columns: Columns) -> pd.DatetimeIndex:
    fields = {part: _in_range(part, columns.values(name)) for part, name in parts.items()}
    years = fields["year"]
    years = years + np.select([years < 69, years < 100], [2000, 1900])  # as strptime does
    months = 1 if "day of year" in fields else fields.get("month", 1)
    calendar = pd.DataFrame({"year": years, "month": months, "day": fields.get("day", 1)})
    dates = pd.DatetimeIndex(pd.to_datetime(calendar, errors="coerce")).as_unit("us")
    if "day of year" in fields:
        dates += _duration((fields["day of year"] - 1) * 86_400)
    return dates + join_time_of_day(parts, columns)


def join_time_of_day(parts: dict[str, str], columns: Columns) -> pd.TimedeltaIndex:
    seconds = np.zeros(len(columns.grid.rows))
    for part, name in parts.items():
        values = _in_range(part, columns.values(name))
        if part in ("hhmm", "hhmmss"):
            digits = values * 100 if part == "hhmm" else values
            seconds += digits // 10_000 * 3_600 + digits // 100 % 100 * 60 + digits % 100
        else:
            seconds += values * _PARTS[part].seconds
    return _duration(seconds)


def _duration(seconds: np.ndarray) -> pd.TimedeltaIndex:
    return pd.TimedeltaIndex(np.round(seconds * 1e6).astype("m8[us]"))


def _fits(part: str, values: np.ndarray) -> bool:
    """Whether 99% of the values are valid for this part. The other rows get no time."""
    n_present = np.count_nonzero(~np.isnan(values))
    return bool(0 < 0.99 * n_present <= np.isfinite(_in_range(part, values)).sum())


def _in_range(part: str, values: np.ndarray) -> np.ndarray:
    values = np.where(
        (values >= _PARTS[part].low) & (values < _PARTS[part].high + 1), values, np.nan
    )
    valid = (values % 1 == 0) | (part in _MAY_HAVE_FRACTIONS)
    if part in ("hhmm", "hhmmss"):
        valid &= (values % 100 < 60) & (values // 100 % 100 < 60)
    return np.where(valid, values, np.nan)
