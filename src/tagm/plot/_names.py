"""The user's names as labels: plain text, of a bounded width, in a font that has their letters."""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text
from matplotlib.transforms import Bbox, ScaledTranslation, Transform

from tagm._data.dataset import Dataset
from tagm._estimators.base import RegimeEstimator, fitted_model

FONT_SIZE = 9.0
_LONGEST = 200
_HINTING = 1.1  # Font hinting can make text this much wider.
# Controls, changes of writing direction, and what XML or UTF-8 cannot hold.
_UNPRINTABLE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]+"
)


class Label(Text):
    """Text without Matplotlib's warning for each glyph that no installed font has."""

    def draw(self, renderer: RendererBase) -> None:
        with _no_glyph_warnings():
            super().draw(renderer)

    def get_window_extent(
        self, renderer: RendererBase | None = None, dpi: float | None = None
    ) -> Bbox:
        with _no_glyph_warnings():
            return super().get_window_extent(renderer, dpi)


def write(
    ax: Axes,
    text: str,
    at: tuple[float, float],
    transform: Transform,
    shift: tuple[float, float] = (0, 0),
    **style: object,
) -> None:
    """Write text as it is, never as mathematics, `shift` points away from `at`."""
    offset = ScaledTranslation(shift[0] / 72, shift[1] / 72, ax.figure.dpi_scale_trans)
    fallbacks = sorted({family for letter in text if (family := _fallback(letter))})
    defaults = {"size": FONT_SIZE, "va": "center", "family": rcParams["font.family"] + fallbacks}
    literal = {"parse_math": False, "usetex": False, "rotation_mode": "anchor", "clip_on": False}
    merged: dict[str, Any] = defaults | literal | style
    ax.add_artist(Label(*at, text, transform=transform + offset, **merged))


def labels_of(names: Sequence[Hashable], max_ems: float = 13) -> list[str]:
    """Names that would read the same once shortened are told apart by their positions."""
    labels = [shortened(name, max_ems) for name in names]
    counts = Counter(labels)
    return [
        label if counts[label] == 1 else f"{label} [{position}]"
        for position, label in enumerate(labels)
    ]


def column_names(model: RegimeEstimator) -> list[Hashable]:
    columns = fitted_model(model).columns
    return columns.names if columns.named else [f"column {name}" for name in columns.names]


def state_labels(model: RegimeEstimator, max_ems: float, prefix: str = "State ") -> list[str]:
    """Each state's name, or else its number after the prefix."""
    names = fitted_model(model).names
    labels = labels_of([name or state for state, name in enumerate(names)], max_ems)
    return [label if name else prefix + label for name, label in zip(names, labels, strict=True)]


def history_label(model: RegimeEstimator, history: Sequence[int], max_ems: float) -> str:
    """Such as "State 1", "walking" or "walking, after sitting"."""
    *past, present = history
    each = max((max_ems - 3 * len(past)) / len(history), 4)
    label = state_labels(model, each)[present]
    if not past:
        return label
    bare = state_labels(model, each, prefix="")
    return f"{label}, after {' → '.join(bare[state] for state in past)}"


def sequence_label(name: Hashable, number: int) -> str:
    """A sequence's name, or else its number. A name from a MultiIndex may have parts."""
    if pd.isna(name) is True:
        return f"sequence {number}"
    return ", ".join(map(str, name if isinstance(name, tuple) else [name]))


def sequence_names(data: Dataset) -> list[str]:
    given = data.sequence_names or [None] * len(data.lengths)
    return [sequence_label(name, number) for number, name in enumerate(given)]


def shortened(name: Hashable, max_ems: float) -> str:
    """Cut from the middle, since long names tend to differ at one end."""
    text = _UNPRINTABLE.sub(" ", str(name)).strip() or "(no name)"
    if len(text) <= _LONGEST and sum(map(_ems, text)) <= max_ems:
        return text
    head, tail = (
        int(np.searchsorted(np.cumsum([_ems(letter) for letter in end]), (max_ems - 1) / 2))
        for end in (text[:_LONGEST], text[::-1][:_LONGEST])
    )
    return f"{text[:head]}…{text[len(text) - tail :]}"


def widest(labels: Sequence[str], size: float = FONT_SIZE) -> float:
    """In inches. Far cheaper than having Matplotlib lay the text out."""
    return max((sum(map(_ems, label)) for label in labels), default=0.0) * _HINTING * size / 72


@cache
def _ems(letter: str) -> float:
    font = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    if not font.get_char_index(ord(letter)):
        return 0.0 if unicodedata.combining(letter) else 1.15
    font.set_size(72, 72)
    return font.load_char(ord(letter)).linearHoriAdvance / 65_536 / 72


@cache
def _fallback(letter: str) -> str | None:
    """An installed family that has the letter, if any is needed."""
    if letter.isascii():
        return None
    upright = (
        entry
        for entry in font_manager.fontManager.ttflist
        if entry.style == "normal" and entry.weight == 400 and "Last Resort" not in entry.name
    )
    for entry in sorted(upright, key=lambda entry: (entry.name != "DejaVu Sans", entry.name)):
        try:
            if font_manager.get_font(entry.fname).get_char_index(ord(letter)):
                return entry.name
        except (OSError, RuntimeError):  # Matplotlib's list can outlive a font.
            continue
    return None


@contextmanager
def _no_glyph_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield
