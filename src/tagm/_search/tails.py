"""Columns whose noise is skewed or heavy-tailed, and the map that makes it nearly Gaussian."""

import numpy as np
from scipy.special import ndtr, ndtri, pdtrc

from tagm._search.column_sample import standardized
from tagm._search.memory import PULSE_SHARE
from tagm._series.column_maps import NormalScores
from tagm._series.pulses import FEWEST_PULSES
from tagm._series.ties import resolution
from tagm._types import Flags, Floats, Integers

_SIDE = 8  # Rows on either side, by which a row is judged.
_SPIKE = 3.5  # Standard deviations of those rows.
_GAUSSIAN_SPIKES = 0.005  # Share of rows that Gaussian states stay below, lone visits included.
_CHANCE = 1e-3
_JARQUE_BERA = 100.0  # Far beyond chance, even on few rows.
_GRID = np.linspace(-3, -0.3, 10)  # The knots of the lower half, as normal scores.
_FEWEST_BETWEEN_KNOTS = 8  # Rows.


def heavy_tailed(rows: Floats) -> Flags:
    """The columns with more spikes than Gaussian states would give.

    A spike stands out from the rows before it and from those after it. A change of level or of
    variance does not, since one side shares it.
    """
    found = np.zeros(rows.shape[1], bool)
    for j, column in enumerate(rows.T):
        column = column[~np.isnan(column)]
        if (n := len(column) - 2 * _SIDE) > 0:
            n_spikes = _count_spikes(column)
            found[j] = n_spikes > 0 and pdtrc(n_spikes - 1, _GAUSSIAN_SPIKES * n) < _CHANCE
    return found


def _count_spikes(column: Floats) -> int:
    column, window = column - column.mean(), np.full(_SIDE, 1 / _SIDE)
    means = np.convolve(column, window, "valid")
    variances = (np.convolve(column**2, window, "valid") - means**2) * _SIDE / (_SIDE - 1)
    limits = _SPIKE**2 * (np.maximum(variances, 0.0) + resolution(column) ** 2 / 4)
    own, before, after = column[_SIDE:-_SIDE], slice(-_SIDE - 1), slice(_SIDE + 1, None)
    spikes = ((own - means[before]) ** 2 > limits[before]) & (
        (own - means[after]) ** 2 > limits[after]
    )
    return int(spikes.sum())


def far_from_normal(rows: Floats) -> Flags:
    """The columns whose skewness and kurtosis, over all rows, are plainly not a Gaussian's."""
    standard, n = standardized(rows), (rows == rows).sum(axis=0)
    squares = standard**2
    skewness = (squares * standard).sum(axis=0) / np.maximum(n, 1)
    kurtosis = (squares * squares).sum(axis=0) / np.maximum(n, 1) - 3
    return np.asarray(skewness**2 / 6 + kurtosis**2 / 24 > _JARQUE_BERA / np.maximum(n, 1))


def has_far_group(column: Floats) -> bool:
    """Whether a few values at either end lie beyond a gap that is wider than they are spread."""
    values = np.sort(column[~np.isnan(column)])
    most = int(PULSE_SHARE * len(values))
    if most < FEWEST_PULSES:
        return False
    for side in (values, -values[::-1]):
        size = FEWEST_PULSES + int(np.diff(side)[FEWEST_PULSES - 1 : most].argmax())
        if side[size] - side[size - 1] > max(side[:size].std(), side[size:].std() / 2):
            return True
    return False


def normal_scores(rows: Floats, columns: Integers) -> NormalScores:
    """The map of these columns of the rows."""
    maps = [_knots_and_scores(rows[:, j]) for j in columns]
    size = max(len(knots) for knots, _ in maps)
    padded = np.array([[np.pad(each, (0, size - len(each)), "edge") for each in m] for m in maps])
    return NormalScores(columns.astype(float), padded[:, 0], padded[:, 1])


def _knots_and_scores(column: Floats) -> tuple[Floats, Floats]:
    """Normal scores, except that a valley between two groups of values is not closed up."""
    values = np.sort(column[~np.isnan(column)])
    n, margin = len(values), _FEWEST_BETWEEN_KNOTS
    ranks = (ndtr(_GRID) * n // margin * margin).astype(np.int64)
    knots = np.unique(values[np.r_[0, ranks, n // 2, n - 1 - ranks, n - 1]])
    middle = (np.searchsorted(values, knots) + np.searchsorted(values, knots, "right")) / 2
    slopes = np.diff(ndtri(middle / n)) / np.diff(knots)
    # The slope may fall towards either end, which draws the tails in, but not dip in between.
    slopes = np.minimum(np.maximum.accumulate(slopes), np.maximum.accumulate(slopes[::-1])[::-1])
    return knots, np.r_[0.0, np.cumsum(slopes * np.diff(knots))]
