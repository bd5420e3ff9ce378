"""Columns whose noise is skewed or heavy-tailed, and the map that makes it nearly Gaussian."""

import numpy as np
from scipy.special import ndtr, ndtri, pdtrc
from scipy.stats import rankdata

from tagm._columns.pulses import MIN_PULSE_ROWS, PULSE_SHARE
from tagm._columns.sample import standardized
from tagm._columns.ties import resolution
from tagm._series.features import NormalScores
from tagm._types import Flags, Floats, Integers

_SIDE = 8  # Rows on either side, with which a row is compared.
_SPIKE = 3.5  # Standard deviations of those rows.
_GAUSSIAN_SPIKES = 0.005  # Share of rows that Gaussian states stay below, lone visits included.
_CHANCE = 1e-3
_ROUGH = -0.3  # The rank correlation of successive changes, which is near -0.5 in white noise.
_LOPSIDED = 10.0  # The length of one tail over the other's.
_JARQUE_BERA = 20.0
_MIN_SHAPE = 0.05  # That statistic for each row. A uniform distribution has 0.06.
_GRID = np.linspace(-3, -0.3, 10)  # The knots of the lower half, as normal scores.
_MIN_BETWEEN_KNOTS = 8  # Rows.


def heavy_tailed(rows: Floats) -> Flags:
    """The noisy columns with more spikes than Gaussian states would give.

    A spike stands out from the rows before it and from those after it. A change of level or of
    variance does not, since one side shares it.
    """
    spikes, n_tested = np.zeros(rows.shape, bool), np.zeros(rows.shape[1])
    for j, column in enumerate(rows.T):
        seen = np.flatnonzero(~np.isnan(column))
        if len(tested := seen[_SIDE:-_SIDE]):
            spikes[tested, j], n_tested[j] = _spikes(column[seen]), len(tested)
    counts, expected = spikes.sum(axis=0), _GAUSSIAN_SPIKES * n_tested
    found = _chance(counts, expected) < _CHANCE
    # On few rows, columns that prove nothing alone may do so together.
    if _chance(spikes.any(axis=1).sum(), expected.sum()) < _CHANCE:
        found |= counts > expected
    for j in np.flatnonzero(~found & (counts > expected)).tolist():
        found[j] = _is_lopsided(rows[:, j])
    for j in np.flatnonzero(found).tolist():
        found[j] = _is_rough(rows[:, j])
    return np.asarray(found)


def _is_rough(column: Floats) -> bool:
    """Whether a rise tends to be followed by a fall, as in noise and not in a smooth signal."""
    changes = standardized(rankdata(np.diff(column[~np.isnan(column)])))
    return bool(np.mean(changes[1:] * changes[:-1]) < _ROUGH)


def _is_lopsided(column: Floats) -> bool:
    """Whether one end is a sharp edge and the other a long tail, as with waiting times."""
    low, high = np.diff(np.nanquantile(column, [0.005, 0.05, 0.95, 0.995]))[::2]
    return bool(max(low, high) > _LOPSIDED * min(low, high))


def _chance(count: Integers, expected: Floats) -> Floats:
    """Of at least this count, in a Poisson distribution."""
    return np.where(count > 0, pdtrc(count - 1, expected), 1.0)


def _spikes(column: Floats) -> Flags:
    column, window = column - column.mean(), np.full(_SIDE, 1 / _SIDE)
    means = np.convolve(column, window, "valid")
    variances = (np.convolve(column**2, window, "valid") - means**2) * _SIDE / (_SIDE - 1)
    # Among equal values any other would stand out, so ties get a variance too.
    tied = (np.unique(column, return_counts=True)[1].max() - 1) / len(column)
    floor = max(resolution(column) ** 2 / 4, tied * column.var())
    limits = _SPIKE**2 * np.maximum(variances, floor)
    own, before, after = column[_SIDE:-_SIDE], slice(-_SIDE - 1), slice(_SIDE + 1, None)
    far_before = (own - means[before]) ** 2 > limits[before]
    return np.asarray(far_before & ((own - means[after]) ** 2 > limits[after]))


def far_from_normal(rows: Floats) -> Flags:
    """The columns whose skewness and kurtosis, over all rows, are plainly not a Gaussian's."""
    standard, n = standardized(rows), (rows == rows).sum(axis=0)
    squares = standard**2
    skewness = (squares * standard).sum(axis=0) / np.maximum(n, 1)
    kurtosis = (squares * squares).sum(axis=0) / np.maximum(n, 1) - 3
    least = np.maximum(_JARQUE_BERA / np.maximum(n, 1), _MIN_SHAPE)
    return np.asarray(skewness**2 / 6 + kurtosis**2 / 24 > least)


def has_far_group(column: Floats) -> bool:
    """Whether a few values at either end lie beyond a gap that is wider than they are spread."""
    values = np.sort(column[~np.isnan(column)])
    most = int(PULSE_SHARE * len(values))
    if most < MIN_PULSE_ROWS:
        return False
    for side in (values, -values[::-1]):
        size = MIN_PULSE_ROWS + int(np.diff(side)[MIN_PULSE_ROWS - 1 : most].argmax())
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
    n, margin = len(values), _MIN_BETWEEN_KNOTS
    ranks = (ndtr(_GRID) * n // margin * margin).astype(np.int64)
    knots = np.unique(values[np.r_[0, ranks, n // 2, n - 1 - ranks, n - 1]])
    middle = (np.searchsorted(values, knots) + np.searchsorted(values, knots, "right")) / 2
    slopes = np.diff(ndtri(middle / n)) / np.diff(knots)
    # The slope may fall towards either end, which draws the tails in, but not dip in between.
    slopes = np.minimum(np.maximum.accumulate(slopes), np.maximum.accumulate(slopes[::-1])[::-1])
    return knots, np.r_[0.0, np.cumsum(slopes * np.diff(knots))]
