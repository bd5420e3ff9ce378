"""The edges that a test found to differ."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from tagm._checks import check_float
from tagm._fitted.model import FittedModel
from tagm.plot._colours import MUTED, NEGATIVE, POSITIVE, state_colour
from tagm.plot._names import column_names, history_label, labels_of, shortened, widest
from tagm.plot._panels import Margins, Picture, keep_axes, write, write_below, write_instead

_MAX_EDGES = 20


def differences_picture(fitted: FittedModel, table: pd.DataFrame, level: float) -> Picture:
    level = check_float("level", level, 0)
    if not isinstance(table, pd.DataFrame) or not {"q_value", "p_corrected"} & set(table):
        raise ValueError(
            "The table holds no tests. Give that of edge_differences(first, second, X), with X, "
            "or that of compare_groups."
        )
    of_groups = "p_corrected" in table
    chance, symbol = ("p_corrected", "corrected p") if of_groups else ("q_value", "q")
    tested = table.dropna(subset=["source", chance])
    found = tested[tested[chance] <= level]
    shown = found.sort_values("effect", key=np.abs, ascending=False).head(_MAX_EDGES)
    note = f"Of {len(tested):,} pairs tested, {len(found):,} with {symbol} ≤ {level:g}."
    if len(shown) < len(found):
        note += f" The {len(shown)} largest are shown."

    if of_groups:
        shown = shown.sort_values("state", kind="stable")
        colours = [state_colour(state) for state in shown["state"]]
        contrasts = [shortened(each, 20) for each in shown["contrast"]]
    else:
        colours = [POSITIVE if each > 0 else NEGATIVE for each in shown["effect"]]
        contrasts = ["second state - first"] * len(shown)
    title, remarks = "difference in partial correlation", [f"{p:.2g}" for p in shown[chance]]
    if len(set(contrasts)) == 1:
        title += f" ({contrasts[0]})"
    else:
        remarks = [f"{p}  ({each})" for p, each in zip(remarks, contrasts, strict=True)]
    labels = _labels(fitted, shown)
    margins = Margins(widest(labels) + 0.25, widest([symbol, *remarks]) + 0.25, 0.55, 0.3)

    def draw(ax: Axes) -> None:
        if shown.empty:
            keep_axes(ax)
            write_instead(ax, "No edge was found to differ.")
            return
        keep_axes(ax, "bottom")
        ax.barh(np.arange(len(shown)), shown["effect"].to_numpy(), 0.65, color=colours)
        ax.axvline(0, color=MUTED, linewidth=0.6)
        reach, side = max(1.1 * shown["effect"].abs().max(), 0.1), ax.get_yaxis_transform()
        ax.set(xlim=(-reach, reach), ylim=(len(shown) - 0.4, -0.6))
        ax.locator_params("x", nbins=5)
        for row, (label, remark) in enumerate(zip(labels, remarks, strict=True)):
            write(ax, label, (0, row), side, (-6, 0), ha="right")
            write(ax, remark, (1, row), side, (6, 0))
        write(ax, symbol, (1, 1), ax.transAxes, (6, 7), color=MUTED)
        write_below(ax, title)

    width = max(7.0 - margins.left - margins.right, widest([title]) - 0.5, 2.5)
    return Picture([draw], width, 0.23 * max(len(shown), 2), margins, [note])


def _labels(fitted: FittedModel, edges: pd.DataFrame) -> list[str]:
    short = labels_of(column_names(fitted), 10)
    names, labels = dict(zip(fitted.columns.names, short, strict=True)), []
    for edge in edges.to_dict("records"):
        source, target = (
            names.get(edge[end]) or shortened(edge[end], 10) for end in ("source", "target")
        )
        label = (
            f"{source} → {target} (lag {edge['lag']})"
            if edge["lag"]
            else f"{source} \N{EN DASH} {target}"
        )
        if "state" in edge:
            label = f"{history_label(fitted, edge.get('history', [edge['state']]), 12)}: {label}"
        labels.append(label)
    return labels
