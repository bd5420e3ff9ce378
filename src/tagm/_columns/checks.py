"""Cells that are no measurement, and columns that are not what the model takes them for.

Each would make false states or edges. So each has a check, and a notice with a remedy.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from tagm._columns.statistics import ColumnStats
from tagm._columns.ties import resolution
from tagm._notices import listed, warn
from tagm._series.codes import code_in
from tagm._types import Floats

_MIN_ROWS = 50
_MUCH = 0.02  # The share of a column's cells from which filled ones matter.
_LONG_RUN = 4  # Rows.
_HUGE = 1e150  # Its square would overflow.


def _is_held(column: Floats) -> bool:
    """Measurements that repeat on a clock; or for long, in a column that otherwise seldom does.

    A set point, a limit and a rounded value repeat too, but come back to the same few values.
    """
    firsts = np.flatnonzero(np.diff(column, prepend=np.nan) != 0)
    values, lengths = column[firsts], np.diff(firsts, append=len(column))
    _, where, n_runs = np.unique(values, return_inverse=True, return_counts=True)
    if len(n_runs) < 10:
        return False
    usual = np.median(lengths)
    if usual >= _LONG_RUN:
        return bool(np.mean(np.abs(lengths - usual) <= usual / 10) > 0.5)
    is_inside = (values > column.min()) & (values < column.max())
    is_outage = is_inside & (n_runs[where] <= 2 + len(values) / 200) & (lengths >= 2 * _LONG_RUN)
    seldom = np.mean(lengths[~is_outage] > 1) < 0.1
    return bool(seldom and lengths[is_outage].sum() > _MUCH * len(column))


def _is_interpolated(column: Floats) -> bool:
    """Straight lines, in a column that is rough elsewhere."""
    steps = np.diff(column)
    bends, rounding = np.abs(np.diff(steps)), max(resolution(column), 1e-6 * np.abs(column).max())
    is_straight = (bends <= 1.5 * rounding) & (np.abs(steps[1:]) > 0)
    in_lines = np.convolve(is_straight, np.ones(_LONG_RUN), "valid") == _LONG_RUN
    corners = bends[bends > 1.5 * rounding]
    # The rise and fall of a smooth signal that is rounded looks straight, but has no sharp corners.
    return bool(
        in_lines.mean() > _MUCH and len(corners) > 10 and np.median(corners) > 20 * rounding
    )


def _is_mean_filled(column: Floats) -> bool:
    values, counts = np.unique(column, return_counts=True)
    second, most = np.sort(np.r_[0, counts])[-2:]
    if len(values) < _MIN_ROWS or most < max(_MUCH * len(column), 5 * second, 5):
        return False
    rest = column[column != (value := values[counts.argmax()])]
    is_central = min(abs(value - rest.mean()), abs(value - np.median(rest))) < 2e-3 * rest.std()
    return bool(is_central and value != 0)  # A return is often zero.


def _drifts(column: Floats) -> bool:
    """Each tenth lies beyond the last, which a few regimes in rising order do not."""
    means = np.array([part.mean() for part in np.array_split(column, 10)])
    rise = means[-1] - means[0]
    return bool(abs(rise) > 1.5 * column.std() and np.sum(np.diff(means) / rise > 0.03) >= 8)


def _is_a_walk(column: Floats) -> bool:
    """A price strays with the root of time at every span. A sensor is smoother, or returns."""
    spans = [span for span in (1, 4, 16, 64) if span <= len(column) / 12]
    sizes = np.array([np.median(np.abs(column[span:] - column[:-span])) for span in spans])
    growth = sizes[1:] / np.maximum(sizes[:-1], 1e-300)
    steps = np.diff(column)
    strays = steps @ steps < 50 * column.var() and np.ptp(column) > 2 * np.abs(steps).max()
    return bool(strays and sizes[0] > 0 and ((growth > 1.45) & (growth < 2.7)).all())


def _wraps(column: Floats) -> bool:
    """It leaps from one end of a full circle to the other more often than it crosses half of it."""
    span = np.ptp(column)
    is_circle = any(0.9 * circle < span <= 1.001 * circle for circle in (360, 2 * math.pi))
    if not is_circle or not (column.min() >= 0 or abs(column.min() + column.max()) < span / 10):
        return False
    steps = np.abs(np.diff(column)) / span
    leaps, crossings = (steps > 0.85).sum(), (np.abs(steps - 0.5) < 0.075).sum()
    return bool(leaps > 2 * crossings + 1 and len(np.unique(column)) > 8)


class Check(NamedTuple):
    finds: Callable[[Floats], bool | str | None]  # in a column's seen cells, in order
    notice: str  # {} is what was found


_DIFFERENCES = "Fit their differences or log returns (X.diff(), or --transform), or leave them out."
CHECKS = [
    Check(
        code_in,
        "{0} lies far from the other values. If it stands for missing, make it so "
        "(X.replace({0}, np.nan), or --na {0}).",
    ),
    Check(
        _wraps,
        "an angle that wraps around, so its means and forecasts are wrong. Fit its sine and "
        "cosine in its place, or leave it out.",
    ),
    Check(
        _is_interpolated,
        "values seem filled in along straight lines, which can make false states and edges. "
        "Leave the gaps missing, or leave such columns out.",
    ),
    Check(
        _is_mean_filled,
        "gaps seem filled with the mean, which can make false states. Leave them missing.",
    ),
    Check(
        _is_held,
        "values seem carried forward from a slower sensor or through outages, which can make "
        "false states and edges. Make the repeats missing (X.mask(X.diff() == 0)), or leave "
        "such columns out.",
    ),
    Check(_is_a_walk, f"a trend, as in prices, so states may only mark off levels. {_DIFFERENCES}"),
    Check(
        _drifts,
        "a trend, a steady drift, so states may only mark off levels. Subtract a straight line, "
        "fit differences (--transform), or leave such columns out.",
    ),
]


def check_columns(rows: Floats, names: Sequence[Hashable], knows_codes: bool) -> None:
    """Give each column the notice of the first check that it fails.

    `knows_codes` says that the table reader has pointed out codes such as -999 already.
    """
    found: dict[str, list[Hashable]] = {}
    for name, column in zip(names, rows.T, strict=True):
        column = column[np.abs(column) < _HUGE]
        checks = CHECKS if len(column) >= _MIN_ROWS else CHECKS[:1]
        for check in checks if len(column) and np.ptp(column) > 0 else ():
            if what := check.finds(column):
                if not (knows_codes and check.finds is code_in):
                    found.setdefault(check.notice.format(what), []).append(name)
                break
    for notice, own in found.items():
        warn(f"{listed('Column', own)}: {notice}")


def check_statistics(columns: ColumnStats, names: Sequence[Hashable], has_tails: bool) -> None:
    if columns.constant.any():
        constant = [name for name, pick in zip(names, columns.constant, strict=True) if pick]
        aside = " apart from the outliers" if len(columns.outliers) else ""
        warn(
            f"{listed('Column', constant)}: constant{aside}, so of no use in telling states "
            "apart. Leave such columns out."
        )
    if len(columns.outliers) and not has_tails:
        warn(
            f"Outliers in {listed('row', columns.outliers.tolist())} (counting from 0). They get "
            "a state, but were left out of the fit. If such values are usual here, set dof=4."
        )
