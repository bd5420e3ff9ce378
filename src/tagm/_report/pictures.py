"""The pictures of `tagm.plot`, as images that the page carries within itself."""

import base64
import io
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import matplotlib
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from tagm._data.dataset import Dataset
from tagm._estimators.series_model import SeriesModel
from tagm._report.findings import Findings
from tagm._types import Integers
from tagm.plot._changes import changes_picture
from tagm.plot._choosing import constant_history
from tagm.plot._colours import INK
from tagm.plot._heatmaps import heatmaps_picture
from tagm.plot._networks import networks_picture
from tagm.plot._panels import Picture, lay_out
from tagm.plot._regimes import regimes_picture
from tagm.plot._selection import selection_picture
from tagm.plot._traces import latest_rows
from tagm.plot._transitions import transitions_picture

_PAGE_INCHES, _PHONE_INCHES, _HALF_INCHES = 9.8, 3.9, 4.3
_MAX_COLUMNS = 24
_MAX_LEGIBLE_SEGMENTS = 300
_CLOSE_UP_SEGMENTS = 30
_STYLE = {
    "svg.fonttype": "none",  # The browser sets the text, and has fonts for every script.
    "svg.hashsalt": "tagm",  # The same fit gives the same bytes.
    "font.sans-serif": ["DejaVu Sans"],
    "text.color": INK,
    "text.hinting": "none",
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}
_NOT_STYLE = ("backend", "date.epoch", "interactive")
_PAGE_FONT = b"<style>text{font-family:system-ui,Arial,sans-serif!important}</style></svg>"


class Image(NamedTuple):
    address: str
    width: int
    height: int


class Exhibit(NamedTuple):
    images: list[Image]
    notes: Sequence[str]


def exhibits_of(
    model: SeriesModel, data: Dataset, path: Integers, findings: Findings
) -> dict[str, Exhibit]:
    """Leaves out the pictures that would have nothing to say."""
    with matplotlib.rc_context(_defaults()):
        pictures = _in_two_widths("regimes", partial(regimes_picture, model, data, path))
        if findings.segments.number > _MAX_LEGIBLE_SEGMENTS:
            end = latest_rows(data, int(findings.segments.sizes[-_CLOSE_UP_SEGMENTS:].sum()))
            close_up = partial(regimes_picture, model, end, path[-end.n_rows :], max_columns=6)
            pictures |= _in_two_widths("close_up", close_up)
        if any(profile.n_links for profile in findings.profiles):
            pictures |= _link_pictures(model, findings)
        if model.n_states_ > 1:
            pictures["transitions"] = transitions_picture(model)
        if model.selection_["n_states"].nunique() > 1:
            pictures["selection"] = selection_picture(model, _HALF_INCHES)
        return {name: _exhibit(picture) for name, picture in pictures.items()}


def _in_two_widths(name: str, make: Callable[..., Picture]) -> dict[str, Picture]:
    """A wide picture shrunk to fit a phone could not be read, so phones get their own."""
    return {name: make(inches=_PAGE_INCHES), f"narrow_{name}": make(inches=_PHONE_INCHES)}


def _link_pictures(model: SeriesModel, findings: Findings) -> dict[str, Picture]:
    states = [constant_history(model, profile.state) for profile in findings.profiles]
    pictures = {"networks": networks_picture(model, states, max_columns=_MAX_COLUMNS)}
    pictures["heatmaps"] = heatmaps_picture(model, states, max_columns=_MAX_COLUMNS, max_lags=1)
    if len(states) > 1:
        first, second = sorted(
            constant_history(model, each.state) for each in findings.commonest[:2]
        )
        pictures["changes"] = changes_picture(model, first, second, _HALF_INCHES)
    return pictures


def _defaults() -> Any:  # Matplotlib types the keys as a private list of literals.
    """The page looks the same whatever the user's own Matplotlib style is."""
    defaults = matplotlib.rcParamsDefault
    return {key: defaults[key] for key in defaults if key not in _NOT_STYLE} | _STYLE


def _exhibit(picture: Picture) -> Exhibit:
    """One image for each panel, so that they can wrap on a narrow screen."""
    first, *others = picture.panels
    figure = Figure(dpi=130)  # Of the parts that are too dense to be drawn as shapes.
    (ax,) = lay_out(picture._replace(panels=[first], notes=()), figure)
    images = [_image(figure)]
    for draw in others:
        # New axes, or ax.clear(), would cost about as much as all that is drawn on them.
        for artist in [*ax.texts, *ax.collections, *ax.images, *ax.lines]:
            artist.remove()
        draw(ax)
        images.append(_image(figure))
    return Exhibit(images, picture.notes)


def _image(figure: Figure) -> Image:
    file = io.BytesIO()
    # Unlike savefig, this draws just once.
    FigureCanvasSVG(figure).print_svg(
        file, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    svg = file.getvalue()
    svg = svg[svg.index(b"<svg") : svg.rindex(b"</svg>")] + _PAGE_FONT
    width, height = (round(96 * inches) for inches in figure.get_size_inches())
    return Image(f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}", width, height)
