"""What a date or a time of day looks like. The patterns suit both `re` and PyArrow."""

import re

import pyarrow as pa
import pyarrow.compute as pc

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


def looks_like_time(cell: str) -> bool:
    text = " ".join(cell.lower().split())
    if not _TIME_PATTERN.match(text):
        for pattern, new in _REWRITE_PATTERNS:
            text = pattern.sub(new, text)
    return bool(text and _TIME_PATTERN.match(text))


def split_times(cells: pa.Array) -> pa.StructArray:
    """Cut each cell into its day and the fields of its clock. Null where it is no time."""
    text = pc.replace_substring_regex(pc.utf8_lower(cells), r"[\s\pZ]{2,}|[\x{a0}\x{202f}]", " ")
    text = pc.utf8_trim_whitespace(text)
    for old, new in _REWRITES:
        # A pass over a long column is slow, so a sample says which are needed.
        if pc.any(pc.match_substring_regex(text[:: 1 + len(text) // 1_000], old)).as_py():
            text = pc.replace_substring_regex(text, old, new)
    return pc.extract_regex(text, _TIME)
