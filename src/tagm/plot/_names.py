"""The user's names as labels: plain text of a bounded width, without what they all share."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._data.dataset import Dataset
from tagm._fitted.model import FittedModel

FONT_SIZE = 9.0
_LONGEST = 200
_SHORT = 12  # Names of this many letters are easier to know whole.
_MOST = 0.75  # The share of the names that must have a tag such as "AHU: " for it to go.
_HINTING = 1.1  # Font hinting can make text this much wider.
_LINE_SPACING = 1.2
# Of DejaVu Sans, which is wider than most fonts.
_WIDTHS = {" ijlIJ.,:;'|!/\\": 0.33, "frt()[]-": 0.41, "mwMW@%…": 1.0, "<>=+#&~^→": 0.84}
# Controls, changes of writing direction, and what XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]+"
)
_SEPARATORS = " _:/\\|.-"
# Where a word starts. A point or a minus before a digit is part of a number.
_WORD_START = re.compile(r"(?<=[ _:/\\|])(?![ _:/\\|.-])|(?<=[.-])(?![\d _:/\\|.-])")
_TAG = re.compile(r".*[:/\\|.] ?")


class Names(NamedTuple):
    """Names as plain text, and the words that were taken off their ends."""

    short: list[str]
    start: str = ""
    end: str = ""

    @classmethod
    def of(cls, names: Sequence[Hashable]) -> "Names":
        texts = [plain(name) for name in names]
        if len(texts) < 2 or max(map(len, texts)) <= _SHORT:
            return cls(texts)
        start = _shared_start(texts)
        texts = [text.removeprefix(start) for text in texts]
        end = _shared_end(texts)
        return cls([text.removesuffix(end) for text in texts], start, end)

    @property
    def notes(self) -> list[str]:
        ends = {"opening": self.start.strip(), "closing": self.end.strip()}
        shared = [f"{side} “{shortened(text, 30)}”" for side, text in ends.items() if text]
        return [f"Names are shown without their {' and '.join(shared)}."] if shared else []

    def labels(self, max_ems: float, lines: int = 1) -> list[str]:
        return labels_of(self.short, max_ems, lines)


def column_names(fitted: FittedModel) -> list[Hashable]:
    columns = fitted.columns
    return columns.names if columns.named else [f"column {name}" for name in columns.names]


def input_names(fitted: FittedModel) -> list[Hashable]:
    columns = fitted.columns
    return [name if columns.named else f"column {name}" for name in columns.input_names]


def state_labels(fitted: FittedModel, max_ems: float, prefix: str = "State ") -> list[str]:
    """Each state's name, or else its number after the prefix."""
    names = fitted.names
    labels = labels_of([name or state for state, name in enumerate(names)], max_ems)
    return [label if name else prefix + label for name, label in zip(names, labels, strict=True)]


def history_label(fitted: FittedModel, history: Sequence[int], max_ems: float) -> str:
    """Such as "State 1", "walking" or "walking, after sitting"."""
    *past, present = history
    each = max((max_ems - 3 * len(past)) / len(history), 4)
    label = state_labels(fitted, each)[present]
    if not past:
        return label
    bare = state_labels(fitted, each, prefix="")
    return f"{label}, after {' → '.join(bare[state] for state in past)}"


def sequence_label(name: Hashable, number: int) -> str:
    """A sequence's name, or else its number. A name from a MultiIndex may have parts."""
    if pd.isna(name) is True:
        return f"sequence {number}"
    return ", ".join(map(str, name if isinstance(name, tuple) else [name]))


def sequence_names(data: Dataset) -> list[str]:
    given = data.sequence_names or [None] * len(data.lengths)
    return [sequence_label(name, number) for number, name in enumerate(given)]


def labels_of(names: Sequence[Hashable], max_ems: float, lines: int = 1) -> list[str]:
    """Names that would read the same once cut are told apart by their positions."""
    labels = [wrapped(name, max_ems, lines) for name in names]
    counts = Counter(labels)
    return [
        label if counts[label] == 1 else f"{label} [{position}]"
        for position, label in enumerate(labels)
    ]


def plain(name: Hashable) -> str:
    return _UNPRINTABLE.sub(" ", str(name)).strip() or "(no name)"


def wrapped(name: Hashable, max_ems: float, lines: int) -> str:
    """On as few lines as it needs. Only the last line that it may have is cut."""
    text = plain(name)
    n_fitting = _n_fitting(text, max_ems)
    if lines == 1 or n_fitting == len(text):
        return shortened(text, max_ems)
    starts = (found.start() for found in _WORD_START.finditer(text, 0, n_fitting + 2))
    cut = max((at for at in starts if len(text[:at].rstrip()) <= n_fitting), default=n_fitting)
    return f"{text[:cut].rstrip()}\n{wrapped(text[cut:], max_ems, lines - 1)}"


def shortened(name: Hashable, max_ems: float) -> str:
    """Cut from the middle, since long names tend to differ at one end."""
    text = plain(name)
    if _n_fitting(text, max_ems) == len(text):
        return text
    head, tail = (_n_fitting(end, (max_ems - 1) / 2) for end in (text, text[::-1]))
    return f"{text[:head]}…{text[len(text) - tail :]}"


def widest(labels: Sequence[str], size: float = FONT_SIZE) -> float:
    """In inches. Far cheaper than having Matplotlib lay the text out."""
    ems = (sum(map(_ems, line)) for label in labels for line in label.split("\n"))
    return max(ems, default=0.0) * _HINTING * size / 72


def tallest(labels: Sequence[str], size: float = FONT_SIZE) -> float:
    """In inches."""
    return max((label.count("\n") + 1 for label in labels), default=0) * _LINE_SPACING * size / 72


def _shared_start(texts: Sequence[str]) -> str:
    counts = Counter(text[:at] for text in texts for at in _word_starts(text))
    shared = [
        start
        for start, count in counts.items()
        if count == len(texts) or (count >= _MOST * len(texts) and _TAG.fullmatch(start))
    ]
    for start in sorted(shared, key=len, reverse=True):
        if _are_still_names([text.removeprefix(start) for text in texts], texts):
            return start
    return ""


def _shared_end(texts: Sequence[str]) -> str:
    for at in _word_starts(texts[0]):
        end = texts[0][len(texts[0][:at].rstrip(_SEPARATORS)) :]
        is_shared = all(text.endswith(end) for text in texts) and end.count("(") == end.count(")")
        if is_shared and _are_still_names([text.removesuffix(end) for text in texts], texts):
            return end
    return ""


def _are_still_names(rests: Sequence[str], texts: Sequence[str]) -> bool:
    """A bare number is no name: "sensor 1" stays."""
    pairs = zip(rests, texts, strict=True)
    have_letters = all(rest == text or any(map(str.isalpha, rest)) for rest, text in pairs)
    return have_letters and len(set(rests)) == len(set(texts))


def _word_starts(text: str) -> list[int]:
    return [found.start() for found in _WORD_START.finditer(text, 0, _LONGEST)]


def _n_fitting(text: str, max_ems: float) -> int:
    widths = np.cumsum([_ems(letter) for letter in text[:_LONGEST]])
    return int(widths.searchsorted(max_ems, "right"))


@cache
def _ems(letter: str) -> float:
    if unicodedata.combining(letter):
        return 0.0
    if letter > "\u052f" and letter not in "…→":  # Past Latin, Greek and Cyrillic.
        return 1.15
    usual = 0.74 if letter.isupper() else 0.62
    return next((width for letters, width in _WIDTHS.items() if letter in letters), usual)
