"""Columns that are a linear function of others: totals, averages, copies and one-hot groups."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from tagm._columns.sample import sample_rows, small_change
from tagm._columns.statistics import ColumnStats
from tagm._columns.ties import resolution
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

_SPARE_ROWS = 10  # Beyond two for each column. With fewer, columns fit one another by chance.
_MAX_UNEXPLAINED = 0.02  # As a share of the column's variance.
_NEGLIGIBLE = 0.03  # A residual's standard deviation, over the column's small change.
_ROUNDING_MARGIN = 1.5
_MIN_STEPS = 8
_CLEAR = 4.0  # Standard errors that make a column one of the sources.
_EXACT = 1e-12  # A share of the variance that is lost in floating point.


class Dependence(NamedTuple):
    column: int
    sources: list[int]  # the columns that determine it


def dependent_columns(series: TimeSeries, stats: ColumnStats) -> list[Dependence]:
    """Without these, no column is a linear function of the others, exactly or up to rounding."""
    return dependences(sample_rows(series, stats))


def dependences(rows: Floats) -> list[Dependence]:
    """`dependent_columns` of consecutive rows in memory."""
    columns = _seen_together(rows)
    complete = rows[:, columns][~np.isnan(rows[:, columns]).any(axis=1)]
    if len(columns) < 2:
        return []
    varying = np.ptp(complete, axis=0) > 0
    columns, complete = columns[varying], complete[:, varying]
    centred = complete - complete.mean(axis=0)
    scale = centred.std(axis=0)
    centred /= scale
    correlations = centred.T @ centred / len(centred)

    relations = _relations(correlations, complete, scale)
    gaps, found = np.isnan(rows[:, columns]).sum(axis=0), []
    while relations:
        weights = relations.pop(0)
        involved = np.flatnonzero(np.abs(weights) > 1e-6 * np.abs(weights).max())
        derived = _most_derived(weights, involved, gaps)
        sources = columns[involved[involved != derived]].tolist()
        found.append(Dependence(int(columns[derived]), sources))
        # The remaining relations must do without that column.
        relations = [other - weights * other[derived] / weights[derived] for other in relations]
    return sorted(found)


def _seen_together(rows: Floats) -> Integers:
    """As many columns as leave enough complete rows, giving up those with most gaps first."""
    missing = np.isnan(rows)
    order = np.argsort(missing.sum(axis=0), kind="stable")
    n_complete = (~np.logical_or.accumulate(missing[:, order], axis=1)).sum(axis=0)
    enough = n_complete >= 2 * np.arange(1, len(order) + 1) + _SPARE_ROWS
    return np.sort(order[enough])


def _relations(correlations: Floats, rows: Floats, scale: Floats) -> list[Floats]:
    """Weights that make the standardised columns add up to nothing.

    A Cholesky factorisation regresses each column on those before it, and passes over any that
    they explain.
    """
    d, n = len(correlations), len(rows)
    whitener = np.zeros((d, d))  # The inverse of the factor, with zeros for columns passed over.
    rounding = cache(lambda j: _rounding_variance(rows[:, j]) / scale[j] ** 2)
    relations = []
    for j in range(d):
        projection = whitener[:j, :j] @ correlations[:j, j]
        unexplained = max(1 - float(projection @ projection), _EXACT)
        weights = np.zeros(d)
        weights[:j], weights[j] = -projection @ whitener[:j, :j], 1.0
        # A total that stands before its parts shows as the last part, with a small share of it.
        main = int(np.abs(weights).argmax())
        residual = unexplained * n / (n - j - 1)
        if residual < _MAX_UNEXPLAINED * weights[main] ** 2:
            errors = np.sqrt(residual / n * (whitener[:j, :j] ** 2).sum(axis=0))
            clear = np.where(np.abs(weights) > _CLEAR * np.r_[errors, np.zeros(d - j)], weights, 0)
            involved = np.flatnonzero(clear)
            change = abs(weights[main]) * small_change(rows[:, main]) / scale[main]
            allowed = _ROUNDING_MARGIN * sum(clear[i] ** 2 * rounding(i) for i in involved)
            if len(involved) > 1 and residual < allowed + (_NEGLIGIBLE * change) ** 2 + 4 * _EXACT:
                relations.append(clear)
                continue
        whitener[j] = weights / math.sqrt(unexplained)
    return relations


def _rounding_variance(column: Floats) -> float:
    """A flag or a small count is exact: its steps are no rounding of something finer."""
    step = resolution(column)
    return step**2 / 12 if np.ptp(column) > _MIN_STEPS * step else 0.0


def _most_derived(weights: Floats, involved: Integers, gaps: Integers) -> int:
    """A total has the opposite sign to all its parts. Else take the one with most gaps, or last."""
    positive = weights[involved] > 0
    for side in (involved[positive], involved[~positive]):
        if len(side) == 1 and len(involved) > 2:
            return int(side[0])
    return int(max(involved, key=lambda j: (gaps[j], j)))
