"""The edges that differ most between two states."""

import numpy as np
from matplotlib.axes import Axes

from tagm._data.arguments import StateKey
from tagm._data.state_keys import state_numbers
from tagm._estimators.base import RegimeEstimator, fitted_model
from tagm.plot._colours import FAINT, INK, MUTED, state_colour
from tagm.plot._names import FONT_SIZE, Names, column_names, history_label, tallest, widest
from tagm.plot._numbers import DASH
from tagm.plot._panels import (
    Margins,
    Picture,
    keep_axes,
    write,
    write_below,
    write_beside,
    write_instead,
)

_MAX_EDGES = 15
_INCHES = 7.0
_ONE_LINE_INCHES = 2.6


def changes_picture(model: RegimeEstimator, first: StateKey, second: StateKey) -> Picture:
    every = model.edge_differences(first, second)
    table = every.head(_MAX_EDGES)
    names = Names.of(column_names(fitted_model(model)))
    notes = names.notes
    if len(every) > len(table):
        notes.append(f"Only the {len(table)} largest of {len(every):,} changes are shown.")
    short = dict(zip(fitted_model(model).columns.names, names.labels(26), strict=True))
    labels = [
        _edge_label(short[source], short[target], lag)
        for source, target, lag in zip(table["source"], table["target"], table["lag"], strict=True)
    ]
    margins = Margins(widest(labels) + 0.2, 0.2, 0.55, 0.5)
    width = max(_INCHES - margins.left - margins.right, 1.6)
    histories = [state_numbers(state, fitted_model(model).names) for state in (first, second)]
    legend_ems = 6.5 * (width + margins.left) - 3
    legend = [history_label(fitted_model(model), each, legend_ems) for each in histories]
    is_named = any(fitted_model(model).names)

    def draw(ax: Axes) -> None:
        if table.empty:
            keep_axes(ax)
            write_instead(ax, "No edge differs between these states.")
            return
        keep_axes(ax, "bottom")
        rows = np.arange(len(table))
        ax.hlines(rows, -1, 1, colors=FAINT, linewidths=0.5)
        ax.hlines(rows, table["first"], table["second"], colors=MUTED, linewidths=1.5)
        ax.axvline(0, color=MUTED, linewidth=0.6)
        for line, (side, marker, symbol) in enumerate([("first", "o", "●"), ("second", "D", "◆")]):
            colour, name = state_colour(histories[line][-1]), legend[line]
            ax.plot(
                table[side].to_numpy(), rows, marker, color=colour, label=name, mec=INK, mew=0.5
            )
            # Matplotlib's own legend would read a name as mathematics, or hide it for a leading _.
            if is_named:
                height = 23 - 13 * line
                write(
                    ax, symbol, (1, 1), ax.transAxes, (0, height), ha="right", color=colour, size=11
                )
                write(ax, name, (1, 1), ax.transAxes, (-14, height), ha="right")
        if not is_named:
            ax.legend(
                loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False,
                fontsize=FONT_SIZE, handletextpad=0, columnspacing=1, borderpad=0,
            )  # fmt: skip
        ax.set(xlim=(-1.05, 1.05), ylim=(len(table) - 0.4, -0.6), xticks=[-1, 0, 1])
        write_beside(ax, labels, rows.tolist(), FONT_SIZE)
        write_below(ax, "partial correlation")

    return Picture(
        [draw], width, (tallest(labels or [""]) + 0.08) * max(len(table), 3), margins, notes
    )


def _edge_label(source: str, target: str, lag: int) -> str:
    ends = [f"{source} →", f"{target} (lag {lag})"] if lag else [f"{source} {DASH}", target]
    return (" " if widest([" ".join(ends)]) <= _ONE_LINE_INCHES else "\n").join(ends)
