"""Each sequence's share and mean stay in each state, by group."""

from collections.abc import Hashable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from tagm._fitted.model import FittedModel
from tagm._types import Floats, Integers
from tagm.plot._colours import INK, MUTED, state_colour
from tagm.plot._names import labels_of, state_labels, widest
from tagm.plot._panels import Margins, Picture, keep_axes, write

_MAX_COLUMNS = 48
_GOLDEN = 0.618  # Its multiples scatter the dots evenly, and the same way each time.


def visits_picture(
    fitted: FittedModel, shares: Floats, stays: Floats, groups: Integers, names: list[Hashable]
) -> Picture:
    states = state_labels(fitted, 8)[: max(_MAX_COLUMNS // len(names), 1)]
    labels, pitch = labels_of(names, 8), len(names) + 0.6
    notes = ["A dot is a sequence. A bar is a group's mean, with its 95% interval."]
    if np.isnan(stays).any():
        notes.append("A sequence that never visits a state has no stay in it.")
    if len(states) < fitted.shape.n_states:
        notes.append(f"Only the first {len(states)} of {fitted.shape.n_states} states are shown.")
    width = max(len(states) * max(0.25 * pitch, widest(states) + 0.1), 2.7)
    is_level = widest(labels, 8) < width / (len(states) * pitch)
    below = 0.2 if is_level else widest(labels, 8) + 0.1
    margins = Margins(0.7, 0.1, below + 0.2, 0.35)

    def draw(values: Floats, title: str, ax: Axes) -> None:
        keep_axes(ax, "left")
        foot = ax.get_xaxis_transform()
        for state, heading in enumerate(states):
            write(
                ax, heading, (state * pitch + (len(names) - 1) / 2, 1), foot, (0, 10), ha="center"
            )
            for group, label in enumerate(labels):
                x, own = state * pitch + group, values[groups == group, state]
                _draw_column(ax, x, own[~np.isnan(own)], state_colour(state))
                turn = (
                    {"ha": "center", "va": "top"} if is_level else {"ha": "right", "rotation": 90}
                )
                write(ax, label, (x, 0), foot, (0, -5), size=8, **turn)
        ax.set(xlim=(-0.8, len(states) * pitch - 0.8), ylim=(0, 1.05 * np.nanmax(values)))
        write(ax, title, (0, 0.5), ax.transAxes, (-38, 0), ha="center", rotation=90, color=MUTED)

    panels = [partial(draw, shares, "share of rows"), partial(draw, stays, "mean stay, in rows")]
    return Picture(panels, width, 2.3, margins, notes)


def _draw_column(ax: Axes, x: float, values: Floats, colour: str) -> None:
    places = x + 0.56 * (np.arange(1, len(values) + 1) * _GOLDEN % 1 - 0.5)
    ax.plot(places, values, "o", color=colour, markersize=3.5, mew=0, alpha=0.6, clip_on=False)
    if len(values) > 1:
        mean, n = values.mean(), len(values)
        margin = special.stdtrit(n - 1, 0.975) * values.std(ddof=1) / np.sqrt(n)
        ax.hlines(mean, x - 0.34, x + 0.34, colors=INK, linewidths=1.4, zorder=3)
        ax.vlines(x, mean - margin, mean + margin, colors=INK, linewidths=1, zorder=3)
