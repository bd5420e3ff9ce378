"""Each state's partial correlations, as a grid of colours."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from tagm._estimators.base import RegimeEstimator, fitted_model
from tagm._types import Floats
from tagm.plot._choosing import Columns, States, graphs_of, linked_columns
from tagm.plot._colours import FAINT, MUTED, SIGNED_STOPS
from tagm.plot._names import FONT_SIZE, Names, column_names, tallest, widest
from tagm.plot._panels import (
    Heading,
    Margins,
    Picture,
    draw_cell_borders,
    keep_axes,
    thinned,
    write,
    write_beside,
    write_heading,
)

_MAX_COLUMNS = 200
_MAX_LAGS = 3
_MAX_LABELS = 24
_SIGNED = LinearSegmentedColormap.from_list("signed", SIGNED_STOPS, N=255)


def heatmaps_picture(model: RegimeEstimator, states: States, columns: Columns) -> Picture:
    histories, correlations, notes = graphs_of(model, states)
    names = Names.of(column_names(fitted_model(model)))
    labels = names.labels(14, lines=2)
    shown, left_out = linked_columns(model, correlations, columns, _MAX_COLUMNS)
    correlations, labels = correlations[:, shown][..., shown], [labels[each] for each in shown]
    notes += left_out + names.notes
    d, lags = correlations.shape[1], correlations.shape[2] - 1
    blocks = ["same row", *(f"{lag} row{'s' * (lag > 1)} earlier" for lag in range(1, lags + 1))]
    if lags > _MAX_LAGS:
        rest = correlations[:, :, _MAX_LAGS:]
        strongest = np.take_along_axis(rest, np.abs(rest).argmax(axis=2, keepdims=True), axis=2)
        correlations = np.concatenate([correlations[:, :, :_MAX_LAGS], strongest], axis=2)
        blocks[_MAX_LAGS:] = [f"{_MAX_LAGS} to {lags} rows earlier"]
        notes.append("The last block shows the strongest of its lags.")
    named = thinned(d, _MAX_LABELS if d <= _MAX_LABELS else _MAX_LABELS // 2)
    if len(named) < d:
        notes.append(f"Only one column in {named[1]} is named.")
    labels = [labels[position] for position in named]
    size = FONT_SIZE if len(named) <= 14 else 8
    side = max(min(0.26 * d, 2.4 if d <= 14 else 3.2), 1.4, min(0.025 * d, 6))
    side = max(side, len(named) * tallest(labels, size))
    room = widest(labels, size) + 0.15
    margins = Margins(max(room, 0.4), 0.2, room, 0.55 if lags else 0.38)
    inches = margins.left + side * len(blocks) + margins.right

    def draw(history: tuple[int, ...], graph: Floats, ax: Axes) -> None:
        keep_axes(ax)
        write_heading(ax, Heading.of(model, history, inches), margins)
        _draw_grid(ax, graph)
        write_beside(ax, labels, named, size)
        below = ax.get_xaxis_transform()
        for block, heading in enumerate(blocks):
            for label, position in zip(labels, named, strict=True):
                at = block * d + position, 0
                write(ax, label, at, below, (0, -5), ha="right", rotation=90, size=size)
            if lags:
                at = block * d + (d - 1) / 2, 1
                write(ax, heading, at, below, (0, 8), ha="center", color=MUTED)

    panels = [partial(draw, *each) for each in zip(histories, correlations, strict=True)]
    return Picture(panels, side * len(blocks), side, margins, notes)


def _draw_grid(ax: Axes, graph: Floats) -> None:
    d, n_blocks, _ = graph.shape
    cells = np.ma.masked_array(graph.reshape(d, -1), np.eye(d, n_blocks * d, dtype=bool))
    colours = _SIGNED.with_extremes(bad=FAINT)
    ax.imshow(cells, cmap=colours, vmin=-1, vmax=1, interpolation="none", aspect="auto")
    if d <= _MAX_LABELS:
        draw_cell_borders(ax, d, n_blocks * d)
    if n_blocks > 1:
        ax.vlines(np.arange(1, n_blocks) * d - 0.5, -0.5, d - 0.5, colors=MUTED, linewidths=1)
