"""Each state's graph, with the columns in the same places on one ring."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from numpy.typing import NDArray

from tagm._estimators.base import RegimeEstimator, fitted_model
from tagm._types import Floats
from tagm.plot._choosing import Columns, States, graphs_of, linked_columns, neighbourly_order
from tagm.plot._colours import FAINT, NEGATIVE, POSITIVE
from tagm.plot._names import FONT_SIZE, Names, column_names, tallest, widest
from tagm.plot._panels import (
    Heading,
    Margins,
    Picture,
    keep_axes,
    write,
    write_heading,
    write_instead,
)

_MAX_COLUMNS = 40
_MAX_EDGES = 120
_MAX_LEVEL_LABELS = 14  # More would collide, so they point outwards instead.
_HALF_WIDTH = 1.12  # Half the panel's width, in radii of the ring.

_Points = NDArray[np.complex128]  # x + iy


class _Ring(NamedTuple):
    places: _Points  # on the unit circle
    labels: Sequence[str]
    margins: Margins

    @property
    def is_crowded(self) -> bool:
        return len(self.labels) > _MAX_LEVEL_LABELS


def networks_picture(model: RegimeEstimator, states: States, columns: Columns) -> Picture:
    histories, correlations, notes = graphs_of(model, states)
    shown, left_out = linked_columns(model, correlations, columns, _MAX_COLUMNS)
    notes += left_out
    shown = [shown[place] for place in neighbourly_order(correlations[:, shown][..., shown])]
    correlations = correlations[:, shown][..., shown]
    edges = [_edges_of(graph) for graph in correlations]
    if max(map(np.count_nonzero, edges)) > _MAX_EDGES:
        notes.append(f"At most the {_MAX_EDGES} strongest edges of a state are drawn.")
    if correlations.shape[2] > 1:
        notes.append("An arrow runs from a column's past; a ring marks its own past.")

    names = Names.of(column_names(fitted_model(model)))
    notes += names.notes
    labels = names.labels(14, lines=2)
    labels = [labels[position] for position in shown]
    is_crowded = len(labels) > _MAX_LEVEL_LABELS
    room = max(widest(labels, 8 if is_crowded else FONT_SIZE), 0.5) + 0.1
    above = room if is_crowded else 0.1 + tallest(labels)
    places = np.exp(1j * (np.pi / 2 - 2 * np.pi * np.arange(len(shown)) / len(shown)))
    ring = _Ring(places, labels, Margins(room, room, above, above + 0.3))
    side = 2.1 if len(shown) <= 10 else max(2.5, 0.075 * len(shown))
    side = max(side, 0.36 * len(shown) * tallest(labels, 8))
    headings = [Heading.of(model, history, side + 2 * room) for history in histories]
    panels = [partial(_draw, ring, *each) for each in zip(headings, edges, strict=True)]
    return Picture(panels, side, side, ring.margins, notes)


def _edges_of(graph: Floats) -> Floats:
    """Of shape (2, target, source): edges within a row, and the strongest one from the past."""
    past = np.concatenate([np.zeros_like(graph[:, :1]), graph[:, 1:]], axis=1)
    strongest = np.take_along_axis(past, np.abs(past).argmax(axis=1, keepdims=True), axis=1)
    return np.stack([np.triu(graph[:, 0]), strongest[:, 0]])


def _draw(ring: _Ring, heading: Heading, edges: Floats, ax: Axes) -> None:
    keep_axes(ax)
    ax.set(xlim=(-_HALF_WIDTH, _HALF_WIDTH), ylim=(-_HALF_WIDTH, _HALF_WIDTH), aspect="equal")
    write_heading(ax, heading, ring.margins)
    _draw_edges(ax, ring, edges)
    if not edges.any():
        write_instead(ax, "no edges")
    is_linked = np.count_nonzero(edges, axis=(0, 1)) + np.count_nonzero(edges, axis=(0, 2)) > 0
    colour = heading.colour
    ax.scatter(
        ring.places.real,
        ring.places.imag,
        s=30 if ring.is_crowded else 75,
        facecolors=[colour if linked else "white" for linked in is_linked],
        edgecolors=[colour if linked else FAINT for linked in is_linked],
        zorder=3,
    )
    for label, place in zip(ring.labels, ring.places, strict=True):
        style: dict[str, object] = {"ha": "left" if place.real > -1e-9 else "right"}
        if ring.is_crowded:
            angle = np.angle(place if style["ha"] == "left" else -place, deg=True)
            style |= {"rotation": angle, "size": 8}
        elif abs(place.real) < 1e-9:
            style = {"ha": "center", "va": "bottom" if place.imag > 0 else "top"}
        shift = place * (10 if ring.is_crowded else 11 - 2 * abs(place.imag) ** 8)
        write(ax, label, (place.real, place.imag), ax.transData, (shift.real, shift.imag), **style)


def _draw_edges(ax: Axes, ring: _Ring, edges: Floats) -> None:
    weakest_first = np.argsort(np.abs(edges), axis=None)[-_MAX_EDGES:]
    curves, heads, head_colours = [], [], []
    drawn = weakest_first[edges.flat[weakest_first] != 0]
    correlations = edges.flat[drawn]
    colours = [POSITIVE if strength > 0 else NEGATIVE for strength in correlations]
    for is_lagged, target, source, colour in zip(
        *np.unravel_index(drawn, edges.shape), colours, strict=True
    ):
        start, end = ring.places[source], ring.places[target]
        if source == target:
            radius = 0.075 if ring.is_crowded else 0.105
            curves.append(end + radius * np.exp(2j * np.pi * np.linspace(0, 1, 20)))
            continue
        curve = _curve(start, end, bend=0.16 * is_lagged)
        if is_lagged:
            curve = curve[np.abs(curve - end) > min(0.17, abs(end - start) / 2)]
            heading = (end - curve[-1]) / abs(end - curve[-1])
            heads.append(end - heading * np.array([0.07, 0.21 + 0.05j, 0.21 - 0.05j]))
            head_colours.append(colour)
        curves.append(curve[np.linspace(0, len(curve) - 1, 14).astype(int)])
    lines = LineCollection(
        _points(curves),
        colors=colours,
        linewidths=0.4 + (2.6 if ring.is_crowded else 3.6) * np.abs(correlations),
        linestyles=["solid" if each > 0 else (0, (2.5, 1.2)) for each in correlations] or "solid",
        alpha=0.85,
    )
    ax.add_collection(lines, autolim=False)
    arrows = PolyCollection(_points(heads), facecolors=head_colours, linewidths=0, zorder=2.5)
    ax.add_collection(arrows, autolim=False)


def _curve(start: complex, end: complex, bend: float) -> _Points:
    """Bowed towards the centre, and to one side so that opposite arrows do not coincide."""
    control = 0.3 * (start + end) + 1j * bend * (end - start)
    t = np.linspace(0, 1, 80)
    return (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end


def _points(shapes: Sequence[_Points]) -> list[Floats]:
    return [np.column_stack([shape.real, shape.imag]) for shape in shapes]
