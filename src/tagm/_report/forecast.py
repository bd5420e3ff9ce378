"""The forecast of a report on new data: its band, and a close view of each column."""

from typing import NamedTuple

import numpy as np

from tagm._data.dataset import Dataset
from tagm._fitted.forecast import Forecast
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


def ahead_of(forecast: Forecast, data: Dataset, columns: list[int]) -> Ahead:
    horizon, times = len(forecast.mean), data.future_times(len(forecast.mean))
    low, high = forecast.quantile(_QUANTILES)
    band = Band(forecast.mean, low, high, times)
    latest = latest_rows(data, max(_PAST * horizon, _LEAST_PAST))
    axis, blank = axis_of(latest, band), Strip("", "", np.zeros(latest.n_rows, np.int64), [])
    rows = thinned(latest, axis, [blank], band)
    still = still_of(rows, len(rows.low), columns, [], band)
    return Ahead(
        band=band,
        coverage=_QUANTILES[1] - _QUANTILES[0],
        when="" if times is None else _last_in_words(latest, band),
        state_proba=forecast.state_proba[-1],
        n_latest=latest.n_rows,
        start=(axis.x[latest.n_rows - 1] + 0.5) / (axis.x[-1] + 1),
        lanes=still.lanes,
        is_pooled=still.is_pooled,
        last=np.asarray(latest.tables[0].values[-1]),
    )


def _last_in_words(latest: Dataset, band: Band) -> str:
    horizon, table = len(band.mean), latest.tables[0]._replace(values=band.mean, times=band.times)
    coming = Dataset([table], np.array([horizon]), latest.columns)
    return Clock(coming).span(horizon - 1, horizon - 1)
