"""The forecast of a report on new data: its band, and a close view of each column."""

from typing import NamedTuple

import numpy as np

from tagm._data.dataset import Dataset
from tagm._fitted.forecast import Forecast
from tagm._fitted.model import FittedModel
from tagm._report.clock import Clock
from tagm._report.timeline.axis import axis_of
from tagm._report.timeline.layers import Band, Strip
from tagm._report.timeline.still import Lane, still_of
from tagm._report.timeline.thinning import thinned
from tagm._types import Floats
from tagm.plot._traces import latest_rows

_QUANTILES = 0.05, 0.95  # As `tagm forecast` writes them.
MAX_COLUMNS = 12
_PAST, _LEAST_PAST = 3, 40  # Horizons, and rows.


class Ahead(NamedTuple):
    band: Band
    coverage: float
    when: str  # the last row of the forecast; empty if its time is not known
    state_proba: Floats  # at that row
    n_latest: int  # the rows that are drawn before it
    start: float  # where it starts in a lane, from 0 to 1
    lanes: dict[int, Lane]
    is_pooled: bool
    last: Floats  # the last row of the data


def ahead_of(fitted: FittedModel, forecast: Forecast, data: Dataset, columns: list[int]) -> Ahead:
    horizon = len(forecast.mean)
    latest = latest_rows(data, max(_PAST * horizon, _LEAST_PAST))
    last = np.asarray(latest.tables[0].values[-1], float)
    curves = np.array([forecast.mean, *forecast.quantile(_QUANTILES)])
    # A column that is not moving has a band of mere rounding, which would fill its lane.
    means = fitted.described.emissions.means[:, : len(last)]
    noise = 1e-5 * np.ptp(means, axis=0) + 1e-10 * np.abs(last)
    mean, low, high = np.where((np.abs(curves - last) <= noise).all(axis=(0, 1)), last, curves)
    band = Band(mean, low, high, data.future_times(horizon))
    axis, blank = axis_of(latest, band), Strip("", "", np.zeros(latest.n_rows, np.int64), [])
    rows = thinned(latest, axis, [blank], band)
    still = still_of(rows, len(rows.low), columns, [], band)
    return Ahead(
        band=band,
        coverage=_QUANTILES[1] - _QUANTILES[0],
        when="" if band.times is None else _last_in_words(latest, band),
        state_proba=forecast.state_proba[-1],
        n_latest=latest.n_rows,
        start=(axis.x[latest.n_rows - 1] + 0.5) / (axis.x[-1] + 1),
        lanes=still.lanes,
        is_pooled=still.is_pooled,
        last=last,
    )


def _last_in_words(latest: Dataset, band: Band) -> str:
    horizon, table = len(band.mean), latest.tables[0]._replace(values=band.mean, times=band.times)
    coming = Dataset([table], np.array([horizon]), latest.columns)
    return Clock(coming).span(horizon - 1, horizon - 1)
