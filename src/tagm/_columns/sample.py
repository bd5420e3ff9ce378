"""The rows on which columns are tested. Their number is bounded, so the cost is too."""

import numpy as np

from tagm._columns.statistics import ColumnStats
from tagm._series.sampling import spread_rows
from tagm._series.series import TimeSeries
from tagm._types import Floats

_ROWS, _ROWS_PER_COLUMN, _RUNS = 4_096, 4, 16


def sample_rows(series: TimeSeries, columns: ColumnStats) -> Floats:
    """Stretches from all over the series, end to end. Outliers are blank."""
    rows = spread_rows(series.n_rows, max(_ROWS, _ROWS_PER_COLUMN * series.n_variables), _RUNS)
    cells = series.gather(rows)
    cells[np.isin(rows, columns.outliers)] = np.nan
    return cells


def small_change(column: Floats) -> float:
    """The lower quartile of the changes from row to row, which switches of state do not reach."""
    changes = np.abs(np.diff(column[~np.isnan(column)]))
    changes = changes[changes > 0]
    return float(np.partition(changes, len(changes) // 4)[len(changes) // 4]) if len(changes) else 0


def standardized(values: Floats) -> Floats:
    """With zeros for what is missing."""
    seen = np.maximum((values == values).sum(axis=0), 1)
    centred = np.nan_to_num(values - np.nansum(values, axis=0) / seen)
    return centred / np.sqrt(np.maximum((centred**2).sum(axis=0) / seen, 1e-300))
