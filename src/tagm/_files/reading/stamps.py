"""Numbers that stand for instants: the digits of a date, Unix time, Excel's day numbers."""

import numpy as np
import pandas as pd

_DIGIT_FORMATS = {
    6: "%Y%m",
    7: "%Y%j",
    8: "%Y%m%d",
    10: "%Y%m%d%H",
    12: "%Y%m%d%H%M",
    14: "%Y%m%d%H%M%S",
}
_EPOCH_UNITS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}


def as_dates(name: str, values: np.ndarray) -> tuple[pd.DatetimeIndex, str] | None:
    """Numbers that spell dates, or count from the Unix or the Excel epoch, and which of those."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if (dates := from_digits(values)) is not None:
        return dates, "read as digits of a date"
    for unit, per_second in _EPOCH_UNITS.items():
        if low > 3e8 * per_second and high < 4e9 * per_second:
            times = np.round(values * (1e6 / per_second)).astype("datetime64[us]")
            return pd.DatetimeIndex(times, tz="UTC"), f"read as Unix {unit}"
    if "dat" in name.lower() and low > 10_000 and high < 80_000:
        times = pd.to_datetime(values, unit="D", origin="1899-12-30").round("ms")
        return times, "read as Excel day numbers"
    return None


def from_digits(values: np.ndarray) -> pd.DatetimeIndex | None:
    present = values[np.isfinite(values)]
    if not len(present) or (present % 1).any() or np.abs(present).max() > 1e15:
        return None
    first = f"{present[0]:.0f}"
    if len(first) not in _DIGIT_FORMATS or not "1800" <= first[:4] <= "2100":
        return None
    digits = pd.Index(values).astype("Int64").astype(str)
    dates = pd.to_datetime(digits, format=_DIGIT_FORMATS[len(first)], errors="coerce")
    return dates if dates.notna().sum() == len(present) else None


def is_unix_time(values: np.ndarray) -> bool:
    """Whether the values lie between 2001 and 2039 as Unix time, and within 2% of each other."""
    low, high = np.nanmin(values), np.nanmax(values)
    is_recent = any(1e9 * scale < low < 2.2e9 * scale for scale in _EPOCH_UNITS.values())
    return len(values) >= 20 and is_recent and high < 1.02 * low
