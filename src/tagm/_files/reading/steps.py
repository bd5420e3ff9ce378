"""The step of a grid in time, as people write it."""

import math
import re
import warnings
from contextlib import suppress

import pandas as pd
from pandas.tseries.frequencies import to_offset

_CALENDAR = {"M": "MS", "month": "MS", "Q": "QS", "quarter": "QS", "Y": "YS", "year": "YS"}
_SPELLINGS = _CALENDAR | {"week": "W", "w": "W", "d": "D", "H": "h", "T": "min", "S": "s"}


def parse_step(text: str) -> pd.DateOffset | float | None:
    """One of pandas' offsets, or a plain number for a clock of numbers. None if it is neither."""
    with suppress(ValueError):
        return float(text) if 0 < float(text) < math.inf else None
    if found := re.fullmatch(r"\s*([\d.]*)\s*([A-Za-z]+)\s*", text):
        number, unit = found.groups()
        if unit == "m":  # Minutes to some, and months to pandas.
            unit = "min"
        text = number + _SPELLINGS.get(
            unit, _SPELLINGS.get(unit.removesuffix("s") if len(unit) > 4 else "", unit)
        )
    for parse in (to_offset, lambda text: to_offset(pd.Timedelta(text))):
        with (
            suppress(ValueError, OverflowError, TypeError),
            warnings.catch_warnings(action="ignore"),
        ):
            step = parse(text)
            return step if step is not None and step.n > 0 else None
    return None
