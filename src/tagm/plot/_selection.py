"""The score of every candidate that the fit tried."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from tagm._estimators.base import RegimeEstimator
from tagm.plot._colours import MUTED, NEGATIVE, POSITIVE
from tagm.plot._names import FONT_SIZE, widest
from tagm.plot._numbers import rounded
from tagm.plot._panels import Margins, Picture, keep_axes, write, write_below, write_instead

_CHOICES = {
    "n_states": "number of states",
    "transition_order": "transition order",
    "emission_order": "emission order",
    "alpha": "alpha",
}
_MARKERS = "os^Dv<>PX"


def selection_picture(model: RegimeEstimator) -> Picture:
    table = model.selection_
    # BIC is shown where it made the choice. Elsewhere it would seem to contradict it.
    table = table[np.isfinite(table["merit" if "merit" in table else "bic"].astype(float))]
    is_by_bic = "merit" not in table or not (table["bic"] + 2 * table["merit"]).std() > 1e-3
    title = "BIC (lower is better)" if is_by_bic else "Merit (higher is better)"
    table = table.assign(shown=table["bic" if is_by_bic else "merit"])
    varied = [name for name in _CHOICES if name in table and table[name].nunique() > 1]
    across, *others = varied or ["n_states"]
    orders = [name for name in others if name != "alpha"]
    left = widest([rounded(bic, 10) for bic in table["shown"]]) + 0.4

    def draw(ax: Axes) -> None:
        if table.empty:
            keep_axes(ax)
            write_instead(ax, "This model was given, not chosen.")
            return
        keep_axes(ax, "bottom", "left")
        ax.plot(table[across].to_numpy(), table["shown"].to_numpy(), ".", color=MUTED, alpha=0.5)
        _draw_best(ax, table.sort_values("shown", ascending=is_by_bic), across, orders)
        for x, bic in table.loc[table["chosen"], [across, "shown"]].to_numpy():
            ax.plot(x, bic, "o", markersize=13, fillstyle="none", color=NEGATIVE)
            write(ax, "chosen", (x, bic), ax.transData, (0, -14), ha="center", color=NEGATIVE)
        ax.margins(0.07, 0.2)
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=across != "alpha", min_n_ticks=1))
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        span = float(np.ptp(ax.get_ylim()))
        ax.yaxis.set_major_formatter(FuncFormatter(lambda bic, _: rounded(bic, span)))
        write_below(ax, _CHOICES[across])
        write(ax, title, (0, 1), ax.transAxes, (4 - 72 * left, 12), color=MUTED)

    return Picture([draw], 5.8 - left, 3.0, Margins(left, 0.2, 0.55, 0.35))


def _draw_best(ax: Axes, table: pd.DataFrame, across: str, orders: list[str]) -> None:
    """One line for each combination of orders, through its best penalties, which come first."""
    groups = table.groupby(orders) if orders else [((), table)]
    for number, (values, group) in enumerate(groups):
        best = group.groupby(across)["shown"].first()
        ax.plot(
            best.index.to_numpy(),
            best.to_numpy(),
            marker=_MARKERS[number % len(_MARKERS)],
            markersize=4.5,
            linewidth=1.2,
            linestyle=("-", "--", ":")[number % 3],
            color=POSITIVE,
            label=", ".join(f"{_CHOICES[n]} {v}" for n, v in zip(orders, values, strict=True)),
        )
    if orders:
        ax.legend(frameon=False, fontsize=FONT_SIZE - 1, handlelength=3)
