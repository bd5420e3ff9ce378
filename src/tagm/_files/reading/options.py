"""What the user may say about a file, and what a model remembers of it."""

import codecs
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import pandas as pd
from pandas.tseries.frequencies import to_offset

_CHOICES = {
    "transform": ("difference", "log-return"),
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
}
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_CALENDAR = {"M": "MS", "month": "MS", "Q": "QS", "quarter": "QS", "Y": "YS", "year": "YS"}
_SPELLINGS = _CALENDAR | {"week": "W", "w": "W", "d": "D", "H": "h", "T": "min", "S": "s"}


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_table`, and what else a model remembers.

    `known_columns` lists every column of the file that a model was fitted on. Options that have
    it are *remembered*: they come from a saved model, not from the user. They name the columns of
    a file without a header, and are overruled where a new file clearly differs.
    """

    time: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    split_by: str | None = None
    na: tuple[str, ...] = ()
    sheet: str | int | None = None
    transform: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    header_row: int | None = None
    transposed: bool | None = None
    known_columns: tuple[str, ...] = ()
    resample: str | None = None
    pivot: tuple[str, ...] = ()
    pivoted: tuple[str, ...] = ()  # the columns of values that were pivoted
    text_columns: tuple[str, ...] | None = None  # None if it is not known which hold text
    units: dict[str, str] | None = None  # of the variables that had one; None if not recorded

    # Names or patterns of inputs, which may hold text. Once remembered, the names of those that do.
    categories: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "categories", _as_strings(self.categories))
        for name in ("time", "columns", "exclude", "na", "known_columns", "pivot", "pivoted"):
            object.__setattr__(self, name, _as_strings(getattr(self, name)))
        if self.text_columns is not None:
            object.__setattr__(self, "text_columns", _as_strings(self.text_columns))
        if self.resample is not None:
            object.__setattr__(self, "resample", str(self.resample))
            if parse_step(self.resample) is None:
                raise ValueError(
                    f"{flag('resample')} must be a step such as 10s, 1min, 1h, 1D or MS (months), "
                    f"not {self.resample!r}."
                )
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                allowed = " or ".join(map(repr, choices))
                raise ValueError(f"{flag(name)} must be {allowed}, not {value!r}.")
        if self.separator is not None:
            separator = _SEPARATOR_NAMES.get(self.separator, self.separator)
            if len(separator) != 1 or separator in '"\r\n':
                raise ValueError(f"{flag('separator')} must be one character, 'tab' or 'space'.")
            object.__setattr__(self, "separator", separator)
        if self.header_row is not None and self.header_row < 0:
            raise ValueError(f"{flag('header_row')} counts from 1, and 0 means no header.")
        try:
            codecs.encode("", self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise ValueError(
                f"{flag('encoding')} must be a name such as 'cp1252', not {self.encoding!r}."
            ) from None

    @property
    def remembered(self) -> bool:
        return bool(self.known_columns)

    @property
    def keeps_stored_units(self) -> bool:
        """Whether these are a model's that recorded no units, so that none may be converted."""
        return self.remembered and self.units is None

    @property
    def value_fields(self) -> list[str]:
        """The fields that the variables are read from: in long form, the tags and the values."""
        return list((*self.pivot, *self.pivoted) if self.pivot else self.columns)

    def to_dict(self) -> dict[str, object]:
        return {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        if unknown := sorted(set(values) - {field.name for field in fields(cls)}):
            raise ValueError(f"Unknown reading option {unknown[0]!r}; a newer tagm may know it.")
        return cls(**values)


def flag(name: str, value: object = "") -> str:
    """Name an option for the command line and for Python at once."""
    command, keyword = f"--{name.replace('_', '-')}", f"{name}="
    if value != "":
        keyword += repr(value)
        command += "" if value is True else f" {value}"
    return f"{command} ({keyword} in Python)"


def _as_strings(value: object) -> tuple[str, ...]:
    if value is None:
        return ()
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (str(value),)
    return tuple(map(str, value))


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
