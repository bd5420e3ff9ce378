"""What one cell of text means. Tables and streams share these rules."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from itertools import islice

from tagm._files.reading.options import ReadOptions
from tagm._files.reading.spellings import looks_like_time

Row = list[str]

_MISSING = re.compile(
    r"[-.?*_\u2013\u2014]*|[-+]?nan|#?n[./]?[ad]\.?|<na>|nat|null|none|nil|missing|\\n|k\.a\."
    r"|#(div/0|value|ref|num|null|name|nv|wert)[!?]?|-?1\.#(ind|qnan)"
)
_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")
}
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_SYMBOL = re.compile(r" ?(?:[%$€£¥₹]|°[cf]?) ?")
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_DIGITS = {
    decimal: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{2,3}})*[{other} '\u2019]\d{{3}}|\d+"
        rf"|(?=[{decimal}]\d))(?:[{decimal}]\d*)?(?:e[-+]?\d+|d[-+]\d+)?"
    )
    for decimal, other in (".,", ",.")
}
_TO_PLAIN = {
    decimal: str.maketrans(decimal + "d", ".e", other + " '\u2019")
    for decimal, other in (".,", ",.")
}
_LOOKALIKES = str.maketrans("\u2212\u2013", "--", "\0\u200b\u200e\u200f\ufeff")


class Kind(Enum):
    MISSING = auto()
    VALUE = auto()  # a number, a date or a time of day
    WORD = auto()


def kind_of(cell: str) -> Kind:
    if _PLAIN_NUMBER.fullmatch(cell):
        return Kind.VALUE
    number = parse_number(cell)
    if number is None:
        return Kind.VALUE if looks_like_time(cell) else Kind.WORD
    return Kind.MISSING if math.isnan(number) else Kind.VALUE


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """Read a cell as a number: NaN if it says "missing", None if it is a word.

    `decimal` matters only to cells such as 1,234, which are a number under either mark.
    """
    text = _normalize(cell)
    if _MISSING.fullmatch(text):
        return math.nan
    if text in _WORDS:
        return _WORDS[text]
    readings = _values_by_mark(text)
    return readings.get(decimal, next(iter(readings.values()), None))


def is_ambiguous(cell: str) -> bool:
    """Whether the value depends on the decimal mark, as that of 1,234 does."""
    return len(set(_values_by_mark(_normalize(cell)).values())) > 1


def decimal_shown(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cells that are a number under one mark only."""
    readings = (_values_by_mark(_normalize(cell)) for cell in cells if "." in cell or "," in cell)
    votes = Counter(islice((mark for found in readings if len(found) == 1 for mark in found), 15))
    return max(votes, key=votes.__getitem__, default=None)


def choose_decimal(shown: str | None, separator: str | None, options: ReadOptions) -> str | None:
    """The decimal mark of ambiguous cells, given the mark that other cells have shown."""
    if options.decimal and not options.remembered:
        return options.decimal
    return shown or ("." if separator == "," else options.decimal)


class ExtraMissing:
    """The user's own spellings of "missing". Numbers match by value: -200 covers -200,0."""

    def __init__(self, spellings: Iterable[str]) -> None:
        self._words = {_normalize(spelling) for spelling in spellings}
        self.numbers = [n for word in self._words if (n := parse_number(word)) is not None]

    def parse_number(self, cell: str, decimal: str) -> float | None:
        number = parse_number(cell, decimal)
        if number in self.numbers or (number is None and _normalize(cell) in self._words):
            return math.nan
        return number


def _normalize(cell: str) -> str:
    if not cell.isascii() or "\0" in cell:
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    return cell.strip().lstrip("=").strip("'\" ").lower()


def _values_by_mark(text: str) -> dict[str, float]:
    """The value of the text under each decimal mark that makes it a number."""
    text = _SYMBOL.sub(" ", text, count=1).strip().replace("- ", "-")
    if negative := _NEGATIVE.fullmatch(text):
        text = "-" + (negative[1] or negative[2]).strip()
    return {
        decimal: float(text.translate(_TO_PLAIN[decimal]))
        for decimal, pattern in _DIGITS.items()
        if pattern.fullmatch(text)
    }
