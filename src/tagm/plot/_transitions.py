"""The probability of each next state."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from tagm._estimators.base import RegimeEstimator, fitted_model
from tagm._types import Floats
from tagm.plot._colours import state_colour
from tagm.plot._names import FONT_SIZE, state_labels, widest
from tagm.plot._numbers import percent
from tagm.plot._panels import (
    Margins,
    Picture,
    draw_cell_borders,
    keep_axes,
    thinned,
    write,
    write_beside,
)

_MAX_ROWS = 32
_MAX_COLUMNS = 12
_MAX_PIXEL_ROWS = 1_024


def transitions_picture(model: RegimeEstimator) -> Picture:
    probabilities, order = model.transmat_, fitted_model(model).shape.transition_order
    notes = []
    if len(probabilities) > _MAX_PIXEL_ROWS:
        notes.append(
            f"Only the first {_MAX_PIXEL_ROWS:,} of {len(probabilities):,} histories are shown."
        )
        probabilities = probabilities[:_MAX_PIXEL_ROWS]
    n_rows, k = probabilities.shape
    rows, columns = thinned(n_rows, _MAX_ROWS), thinned(k, _MAX_COLUMNS)
    histories = [[row // k**age % k for age in reversed(range(order))] for row in rows]
    names = state_labels(fitted_model(model), 10 if order == 1 else 6, prefix="")
    labels = ["from " + " → ".join(names[state] for state in history) for history in histories]
    headings = [("to " if len(columns) == k else "") + names[state] for state in columns]
    cell = 0.62 if k <= 5 else 0.52
    # Headings that are wider than their cells are slanted, and need room above and to the right.
    slanted = 0.71 * widest(headings) if widest(headings) > cell else 0.0

    def draw(ax: Axes) -> None:
        keep_axes(ax)
        # The square root lets rare transitions show beside the self-transitions.
        depth = np.sqrt(probabilities)[..., None]
        colours = 0.97 * (1 - depth) + depth * [to_rgb(state_colour(each)) for each in range(k)]
        ax.imshow(colours, interpolation="none", aspect="auto")
        write_beside(ax, labels, rows, FONT_SIZE)
        style: dict[str, object] = {"rotation": 45} if slanted else {"ha": "center"}
        for state, heading in zip(columns, headings, strict=True):
            write(ax, heading, (state, 1), ax.get_xaxis_transform(), (0, 9), **style)
        if (len(rows), len(columns)) == probabilities.shape:
            _write_probabilities(ax, probabilities, colours)

    width = max(len(columns) * cell, 1.0)
    height = len(rows) * (0.45 if n_rows <= 5 else 0.3 if n_rows <= 12 else 0.2)
    margins = Margins(widest(labels) + 0.2, max(slanted - 0.1, 0.2), 0.15, max(slanted + 0.25, 0.4))
    return Picture([draw], width, height, margins, notes)


def _write_probabilities(ax: Axes, probabilities: Floats, colours: Floats) -> None:
    draw_cell_borders(ax, *probabilities.shape)
    is_dark = colours @ [0.3, 0.59, 0.11] < 0.45
    for (row, column), probability in np.ndenumerate(probabilities):
        if probability >= 0.0005:
            ink = "white" if is_dark[row, column] else "black"
            text = percent(probability, decimals=0 if 0.01 <= probability <= 0.99 else 1)
            write(ax, text, (column, row), ax.transData, ha="center", color=ink, size=8.5)
