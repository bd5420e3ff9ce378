"""The latest rows, and the fan of those to come."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from tagm._data.dataset import Dataset
from tagm._estimators.base import RegimeEstimator, fitted_model
from tagm._fitted.forecast import Forecast
from tagm.plot._choosing import Columns, distinguishing_columns
from tagm.plot._colours import FAINT, INK, POSITIVE
from tagm.plot._names import Names, column_names, tallest
from tagm.plot._panels import Margins, Picture, keep_axes, write, write_below
from tagm.plot._timeline import timeline_of
from tagm.plot._traces import column_of, latest_rows

_MAX_COLUMNS = 12
_BANDS = (0.5, 0.8, 0.95)


def forecast_picture(
    model: RegimeEstimator, data: Dataset, forecast: Forecast, columns: Columns
) -> Picture:
    positions, notes = distinguishing_columns(model, columns, _MAX_COLUMNS)
    names = Names.of(column_names(fitted_model(model)))
    labels, horizon = names.labels(22, lines=2), len(forecast.mean)
    recent = latest_rows(data, max(4 * horizon, 40))
    timeline = timeline_of(recent)
    future = np.r_[timeline.x[-1], timeline.following(horizon)]
    bounds = forecast.quantile([[(1 - band) / 2, (1 + band) / 2] for band in _BANDS])
    width, height = (6.5, 2.8) if len(positions) == 1 else (3.5, 1.6)
    title: dict[str, object] = {"ha": "center", "va": "bottom", "size": 10}

    def draw(position: int, ax: Axes) -> None:
        keep_axes(ax, "bottom", "left")
        past = column_of(recent, position)
        ax.plot(timeline.x, past, ".-", color=INK, linewidth=0.9, markersize=2)
        # The fan opens from the last value, unless that is missing.
        for band in bounds[..., position]:
            low, high = (np.r_[past[-1], each] for each in band)
            ax.fill_between(future, low, high, color="#4878b0", alpha=0.22, linewidth=0)
        mean = np.r_[past[-1], forecast.mean[:, position]]
        ax.plot(future, mean, color=POSITIVE, marker="." if horizon == 1 else "")
        ax.axvline(future[0], color=FAINT, linewidth=0.8, zorder=0)
        ax.margins(x=0.01)
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        timeline.mark(ax, width)
        write_below(ax, timeline.label, 26)
        write(ax, labels[position], (0.5, 1), ax.transAxes, (0, 12), **title)

    shares = "{:.0%}, {:.0%} and {:.0%}".format(*_BANDS)
    notes += [*names.notes, f"The line is the mean, and the bands hold {shares} of the outcomes."]
    panels = [partial(draw, position) for position in positions]
    top = 0.28 + tallest([labels[position] for position in positions], 10)
    return Picture(panels, width, height, Margins(0.7, 0.25, 0.5, top), notes)
