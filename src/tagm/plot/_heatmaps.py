"""Each state's partial correlations, as a grid of colours."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from tagm._estimators.base import RegimeEstimator
from tagm._types import Floats
from tagm.plot._choosing import Columns, States, graphs_of, linked_columns
from tagm.plot._colours import FAINT, MUTED, SIGNED
from tagm.plot._names import FONT_SIZE, column_names, labels_of, widest, write
from tagm.plot._panels import (
    Heading,
    Margins,
    Picture,
    draw_cell_borders,
    keep_axes,
    thinned,
    write_beside,
    write_heading,
)

_MAX_LABELS = 24


def heatmaps_picture(
    model: RegimeEstimator,
    states: States = None,
    columns: Columns = None,
    max_columns: int = 200,
    max_lags: int = 3,
) -> Picture:
    histories, correlations, notes = graphs_of(model, states)
    labels = labels_of(column_names(model), 10)
    shown, left_out = linked_columns(model, correlations, columns, max_columns)
    correlations, labels = correlations[:, shown][..., shown], [labels[each] for each in shown]
    notes += left_out
    d, lags = correlations.shape[1], correlations.shape[2] - 1
    blocks = ["same row", *(f"{lag} row{'s' * (lag > 1)} earlier" for lag in range(1, lags + 1))]
    if lags > max_lags:
        rest = correlations[:, :, max_lags:]
        strongest = np.take_along_axis(rest, np.abs(rest).argmax(axis=2, keepdims=True), axis=2)
        correlations = np.concatenate([correlations[:, :, :max_lags], strongest], axis=2)
        blocks[max_lags:] = [f"{max_lags} to {lags} rows earlier"]
        notes.append("The last block shows the strongest of its lags.")
    named = thinned(d, _MAX_LABELS if d <= _MAX_LABELS else _MAX_LABELS // 2)
    if len(named) < d:
        notes.append(f"Only one column in {named[1]} is named.")
    labels = [labels[position] for position in named]
    size = FONT_SIZE if len(named) <= 14 else 8
    side = max(min(0.26 * d, 2.4 if d <= 14 else 3.2), 1.4, min(0.025 * d, 6))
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
    colours = SIGNED.with_extremes(bad=FAINT)
    ax.imshow(cells, cmap=colours, vmin=-1, vmax=1, interpolation="none", aspect="auto")
    if d <= _MAX_LABELS:
        draw_cell_borders(ax, d, n_blocks * d)
    if n_blocks > 1:
        ax.vlines(np.arange(1, n_blocks) * d - 0.5, -0.5, d - 0.5, colors=MUTED, linewidths=1)
