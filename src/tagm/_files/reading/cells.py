"""What one cell of text means: a number, a time, a word or nothing."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from functools import lru_cache
from itertools import islice

import pyarrow as pa
import pyarrow.compute as pc

from tagm import _limits
from tagm._files.reading.options import ReadOptions

Row = list[str]

_MISSING = re.compile(
    r"[-.:?*_\u2013\u2014]*|[-+]?nan|#?n[./]?[ad]\.?|<na>|nat|null|none|nil|missing|\\n|k\.a\."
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
# English, German, French, Spanish, Italian, Portuguese and Dutch, by their first letters.
MONTHS = (
    *("jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott|out", "nov"),
    "dec|dez|déc|dic",
)
MONTH = rf"(?:{'|'.join(MONTHS)})[a-zäéû]*\.?"
_DAY = "|".join(
    (
        r"\d{4}[-/.] ?\d\d?[-/.] ?\d\d?\.?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)",
        r"\d{4}[年년] ?\d\d?[月월](?: ?\d\d?[日일])?",
        rf"\d\d?(?:st|nd|rd|th|\.)?[-/ ]?(?:de )?{MONTH}[-/, ]*(?:de )?(?:\d{{4}}|\d\d)",
        rf"{MONTH}[-/ ]?(?:\d\d?(?:st|nd|rd|th)?[-/, ]+)?(?:\d{{4}}|\d\d)",
        rf"\d{{4}}[-/ ]{MONTH}(?:[-/ ]\d\d?)?",
        r"\d{4}(?:[-/]|[- ]?[mqw])\d\d?|q[1-4][-/ ]?\d{4}|\d\d?[-/]\d{4}|\d{8}",
    )
)
_CLOCK = (
    r"(?P<hour>\d{1,3})[:.](?P<minute>[0-5]\d)"
    r"(?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?P<half>[ap]\.?m\.?)?"
    r" ?(?P<zone>z|utc|gmt|[a-z]{1,3}[sde]t)? ?(?:(?P<east>[-+]\d\d?):?(?P<east_minute>\d\d)?)?"
)
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_TIME = rf"^(?:{_WEEKDAY})?(?P<day>{_DAY})?(?:(?:^|[t_, ]+)(?:{_CLOCK}))?$"
_LONGEST_TIME = 200
_TIME_PATTERN = re.compile(_TIME)

# Rarer spellings, and how to rewrite each as one of the above.
_REWRITES = (
    (r"^['\[]|\[[a-z_/]+\]$|\]$| uhr$", ""),
    (r" (?:at|um|-) (\d\d?[:.h ])", r" \1"),
    (r"^(\d{4})[:_](\d\d)[:_](\d\d)", r"\1-\2-\3"),
    (rf"^((?:{_WEEKDAY})?{MONTH} \d\d?) (\d\d?:.*) (\d{{4}})$", r"\1 \3 \2"),  # ctime
    (rf"^(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?),? ({_DAY})$", r"\2 \1"),
    (rf"^(\d\d/?{MONTH}/?\d+):(\d\d:\d\d)", r"\1 \2"),  # web servers and SAS
    (r"^(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$", r"\1"),  # a week, as pandas writes it
    (r"^(\d{8}):(\d\d)", r"\1 \2"),
    (r"^(\d{8})[t_ ](\d\d)(z?)$", r"\1 \2:00\3"),
    (r"^(\d{8}|\d{4}-\d\d-\d\d)[t_ -](\d\d)(\d\d)(z?)$", r"\1 \2:\3\4"),
    (rf"^({_DAY})[t_ -](\d\d)-?(\d\d)-?(\d\d)($|[z+.])", r"\1 \2:\3:\4\5"),
    (r"(^| )(\d\d?)h(\d\d)$", r"\1\2:\3"),
    (r"^(\d+[-/.]\d+[-/.]\d+)[t ](\d\d?)( ?[ap]m)?$", r"\1 \2:00\3"),
    (r"(\d:\d\d:\d\d):(\d{3})$", r"\1.\2"),
    (r"^(\d:\d\d[.,]\d+)$", r"0\1"),
    (r"^(\d\d:\d\d[.,]\d+)$", r"0:\1"),  # a stopwatch: minutes and seconds
)
_REWRITE_PATTERNS = [(re.compile(old), new) for old, new in _REWRITES]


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


def suggests_thousands(cells: Sequence[str]) -> bool:
    """Whether cells such as 1,360 stand among whole hundreds, and so are hardly decimals."""
    hundreds = {cell for cell in cells if re.fullmatch(r" *[1-9]\d\d *", cell)}
    return len(hundreds) > 2 and any(re.fullmatch(r" *[1-9],\d{3} *", cell) for cell in cells)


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


def looks_like_time(cell: str) -> bool:
    text = " ".join(cell.lower().split())
    return len(text) <= _LONGEST_TIME and _is_spelled_as_time(text)


@lru_cache(2 * _limits.MAX_COLUMNS)  # Each step of the layout asks about the same header.
def _is_spelled_as_time(text: str) -> bool:
    if not _TIME_PATTERN.match(text):
        for pattern, new in _REWRITE_PATTERNS:
            text = pattern.sub(new, text)
    return bool(text and _TIME_PATTERN.match(text))


def is_time(cell: str) -> bool:
    """Whether this is a date or a time of day that cannot be taken for a number."""
    return parse_number(cell) is None and looks_like_time(cell)


def split_times(cells: pa.Array) -> pa.StructArray:
    """Cut each cell into its day and the fields of its clock. Null where it is no time."""
    text = pc.replace_substring_regex(pc.utf8_lower(cells), r"[\s\pZ]{2,}|[\x{a0}\x{202f}]", " ")
    text = pc.utf8_trim_whitespace(text)
    for old, new in _REWRITES:
        # A pass over a long column is slow, so a sample says which are needed.
        if pc.any(pc.match_substring_regex(text[:: 1 + len(text) // 1_000], old)).as_py():
            text = pc.replace_substring_regex(text, old, new)
    return pc.extract_regex(text, _TIME)
