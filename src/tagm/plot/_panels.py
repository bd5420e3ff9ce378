"""Panels and their text. They know their own size, so no layout engine has to measure them."""

import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox, ScaledTranslation, Transform

from tagm._estimators.base import RegimeEstimator, fitted_model
from tagm.plot._colours import FAINT, MUTED, state_colour
from tagm.plot._names import FONT_SIZE, history_label

_PAGE_WIDTH = 14.0
_NOTE_HEIGHT = 0.17
_HEADING_SIZE = 10.5
_BOLD_WIDTH = 1.2  # Relative to regular text.


class Margins(NamedTuple):
    left: float
    right: float
    bottom: float
    top: float


class Picture(NamedTuple):
    """Panels of one size. Lengths are in inches, and the margins lie around each panel."""

    panels: Sequence[Callable[[Axes], None]]
    width: float
    height: float
    margins: Margins
    notes: Sequence[str] = ()  # what was left out, and how to read the rest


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
    ax.add_artist(Label(*at, text, **_literal(text, transform=transform + offset, **style)))


def lay_out(picture: Picture, figure: Figure, right: float = 0.0) -> list[Axes]:
    """Size the figure, and draw the panels in a grid with the notes under it."""
    margins, count = picture.margins, len(picture.panels)
    across, down = margins.left + margins.right, margins.bottom + margins.top
    n_rows = math.ceil(count / max(int(_PAGE_WIDTH / (picture.width + across)), 1))
    n_rows = max(n_rows, math.isqrt(count) if count <= 4 else 1)
    n_columns = math.ceil(count / n_rows)
    width = n_columns * (picture.width + across) + right
    lines = _lines(picture.notes, width)
    foot = _NOTE_HEIGHT * len(lines)
    height = n_rows * (picture.height + down) + foot
    figure.set_size_inches(width, height)
    figure.subplots_adjust(
        left=margins.left / width,
        right=1 - (margins.right + right) / width,
        bottom=(margins.bottom + foot) / height,
        top=1 - margins.top / height,
        wspace=across / picture.width,
        hspace=down / picture.height,
    )
    axes = [figure.add_subplot(n_rows, n_columns, place + 1) for place in range(count)]
    for ax, draw in zip(axes, picture.panels, strict=True):
        draw(ax)
    for line, note in enumerate(reversed(lines)):
        at = 0.1 / width, (0.08 + line * _NOTE_HEIGHT) / height
        style = _literal(note, size=8, color=MUTED, va="baseline", transform=figure.transFigure)
        figure.texts.append(label := Label(*at, note, **style))
        label.set_figure(figure)
    return axes


def write_notes(ax: Axes, picture: Picture) -> None:
    """Write the notes under axes that the caller supplied."""
    inches = ax.bbox.width / ax.figure.dpi
    for number, line in enumerate(_lines(picture.notes, inches)):
        shift = 0, -72 * (picture.margins.bottom + number * _NOTE_HEIGHT) - 4
        write(ax, line, (0, 0), ax.transAxes, shift, size=8, color=MUTED)


def _lines(notes: Sequence[str], inches: float) -> list[str]:
    return [line for note in notes for line in textwrap.wrap(note, max(int(15 * inches), 20))]


class Heading(NamedTuple):
    text: str
    colour: str

    @classmethod
    def of(cls, model: RegimeEstimator, history: Sequence[int], inches: float) -> "Heading":
        """For a state or a history, shortened to fit a panel of this width."""
        ems = (72 * inches - 30) / (_HEADING_SIZE * _BOLD_WIDTH)
        return cls(history_label(fitted_model(model), history, ems), state_colour(history[-1]))


def write_heading(ax: Axes, heading: Heading, margins: Margins) -> None:
    """The state's colour and name, in the top left corner of the margins."""
    x, y = 8 - 72 * margins.left, 72 * margins.top - 12
    write(ax, "■", (0, 1), ax.transAxes, (x, y), size=12, color=heading.colour)
    write(ax, heading.text, (0, 1), ax.transAxes, (x + 15, y), size=_HEADING_SIZE, weight="bold")


def write_beside(ax: Axes, labels: Sequence[str], heights: Sequence[float], size: float) -> None:
    """Labels down the left side. They cost a fraction of what ticks do."""
    for label, y in zip(labels, heights, strict=True):
        write(ax, label, (0, y), ax.get_yaxis_transform(), (-6, 0), ha="right", size=size)


def thinned(count: int, most: int) -> list[int]:
    """Evenly spaced positions, for labels that would not all fit."""
    return np.arange(0, count, math.ceil(count / most)).tolist()


def keep_axes(ax: Axes, *sides: str) -> None:
    """Keep faint spines and ticks on the given sides, and hide the others."""
    for side, spine in ax.spines.items():
        spine.set(visible=side in sides, color=FAINT)
    for side, axis in ("bottom", ax.xaxis), ("left", ax.yaxis):
        axis.set_visible(side in sides)
        if side in sides:
            axis.set_tick_params(color=FAINT, labelsize=FONT_SIZE)
            axis.grid(False)
            axis.get_offset_text().set_fontsize(FONT_SIZE)


def draw_cell_borders(ax: Axes, n_rows: int, n_columns: int) -> None:
    """White rules between the cells of an image, as one line, which is the quickest to draw."""
    across = [[(0, y), (n_columns, y), (np.nan, np.nan)] for y in range(n_rows + 1)]
    down = [[(x, 0), (x, n_rows), (np.nan, np.nan)] for x in range(n_columns + 1)]
    x, y = np.concatenate([*across, *down]).T - 0.5
    ax.plot(x, y, color="white", linewidth=1.2, scalex=False, scaley=False)


def write_below(ax: Axes, text: str, points: float = 28) -> None:
    write(ax, text, (0.5, 0), ax.transAxes, (0, -points), ha="center", color=MUTED)


def write_instead(ax: Axes, text: str) -> None:
    """For a panel that has nothing to show."""
    write(ax, text, (0.5, 0.5), ax.transAxes, ha="center", color=MUTED)


def _literal(text: str, **style: object) -> dict[str, Any]:
    """The style in which any text is drawn as it is, in a font that has its letters."""
    fallbacks = sorted({family for letter in text if (family := _fallback(letter))})
    defaults = {"size": FONT_SIZE, "va": "center", "family": rcParams["font.family"] + fallbacks}
    literal = {"parse_math": False, "usetex": False, "rotation_mode": "anchor", "clip_on": False}
    return defaults | literal | style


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
