"""Every sequence's states over time."""

from collections.abc import Hashable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from tagm._data.dataset import Dataset
from tagm._fitted.model import FittedModel
from tagm._types import Integers
from tagm.plot._colours import state_colour
from tagm.plot._names import labels_of, sequence_names, state_labels, widest
from tagm.plot._panels import Margins, Picture, keep_axes, write, write_below

_MAX_CELLS, _MAX_NAMED, _MAX_STATES = 4_000, 40, 16  # Cells across; lines; entries of the key.
_LINE, _KEY_LINE = 0.14, 0.19  # Inches.


def sequences_picture(
    fitted: FittedModel,
    data: Dataset,
    path: Integers,
    grouping: tuple[Integers, list[Hashable]] | None,
) -> Picture:
    count, longest = len(data.lengths), int(data.lengths.max())
    groups, group_names = grouping or (np.zeros(count, int), [])
    gap, order = count // 40 + 1, np.argsort(groups, kind="stable")
    lines = np.empty(count, int)
    lines[order] = np.arange(count) + gap * groups[order]
    n_lines, n_cells = lines.max() + 1, min(longest, _MAX_CELLS)
    rows = np.arange(n_cells) * longest // n_cells
    cells = np.full((n_lines, n_cells), np.nan)
    for line, own in zip(lines, np.split(path, data.lengths.cumsum()[:-1]), strict=True):
        cells[line, rows < len(own)] = own[rows[rows < len(own)]]

    names = labels_of(sequence_names(data), 10) if count <= _MAX_NAMED else []
    headings = [
        f"{name} ({size})"
        for name, size in zip(labels_of(group_names, 10), np.bincount(groups), strict=False)
    ]
    key, indent = state_labels(fitted, 10)[:_MAX_STATES], widest(names, 7) + 0.12
    margins = Margins(indent + widest(headings) + 0.2, widest(key) + 0.5, 0.55, 0.15)
    height = max(min(_LINE * n_lines, 6.0), _KEY_LINE * len(key), 0.6)
    colours = ListedColormap([state_colour(state) for state in range(fitted.shape.n_states)])

    def draw(ax: Axes) -> None:
        keep_axes(ax, "bottom")
        ax.imshow(
            cells, colours, vmin=-0.5, vmax=colours.N - 0.5, aspect="auto", interpolation="none",
            extent=(0, longest, n_lines - 0.5, -0.5),
        )  # fmt: skip
        side = ax.get_yaxis_transform()
        if names:
            ax.hlines(np.arange(1, n_lines) - 0.5, 0, longest, colors="white", linewidths=0.8)
        for name, line in zip(names, lines, strict=False):
            write(ax, name, (0, line), side, (-4, 0), ha="right", size=7)
        for group, heading in enumerate(headings):
            write(
                ax, heading, (0, lines[groups == group].mean()), side, (-72 * indent, 0), ha="right"
            )
        for state, label in enumerate(key):
            down = -6 - 72 * _KEY_LINE * state
            write(ax, "■", (1, 1), ax.transAxes, (8, down), size=11, color=state_colour(state))
            write(ax, label, (1, 1), ax.transAxes, (21, down))
        write_below(ax, "rows from the start of the sequence")

    return Picture([draw], max(7.0 - margins.left - margins.right, 3.0), height, margins)
