"""Which flags, counts and other columns that are far from Gaussian say nothing about the regimes.

All tests are on ranks, and give statistics that are standard normal where there is no relation.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from tagm._columns.sample import standardized
from tagm._types import Flags, Floats

_WINDOW = 8  # Rows.
_CHANCE = 0.01  # Of taking a column to be related when it is not.
_MIN_ROWS = 100  # With fewer, the tests would miss real relations.
_HOLDING = 0.5  # A column that changes this seldom, compared with chance, holds its values.
_MAX_SETTINGS = 8  # Distinct values of a switch.
_MAX_PAIRED = 12  # Columns whose products are looked at.


class Irrelevant(NamedTuple):
    noise: Flags  # independent of the rows around them
    switches: Flags  # hold their values, but no other column notices when they change


def irrelevant_columns(rows: Floats, candidates: Flags) -> Irrelevant:
    """Those of the candidates that can go, which is never all columns."""
    none = np.zeros(rows.shape[1], bool)
    if len(rows) < _MIN_ROWS or rows.shape[1] < 2 or not candidates.any():
        return Irrelevant(none, none)
    ranks = _ranks(rows)
    holding, switches = none.copy(), none.copy()
    for j in np.flatnonzero(candidates):
        holding[j], switches[j] = _holds_values(rows[:, j])
    remembering = holding | _has_memory(ranks)
    if not remembering.any():
        return Irrelevant(none, none)
    # A column with no memory can still explain the noise of another.
    others = ranks[:, remembering & ~switches | ~candidates]
    explaining = _any_clear(_correlation_scores(ranks, others))
    noise = candidates & ~remembering & ~explaining & ranks.any(axis=0)

    sensors = ranks[:, remembering & ~switches]
    if switches.any() and sensors.size:
        switches[switches] = ~_change_together(ranks[:, switches], sensors)
        return Irrelevant(noise, switches)
    return Irrelevant(noise, none)


def _ranks(rows: Floats) -> Floats:
    """Standardised, and in single precision, which halves the cost of the tests."""
    missing = np.isnan(rows)
    ranks = rankdata(np.where(missing, np.inf, rows).T, axis=1).T
    return standardized(np.where(missing, np.nan, ranks)).astype(np.float32)


def _holds_values(column: Floats) -> tuple[bool, bool]:
    """Whether it keeps a value from row to row; and whether it also has few, like a switch."""
    column = column[~np.isnan(column)]
    shares = np.unique(column, return_counts=True)[1] / max(len(column), 1)
    if len(shares) < 2:
        return False, False
    holds = bool(np.mean(column[1:] != column[:-1]) < _HOLDING * (1 - shares @ shares))
    return holds, holds and len(shares) <= _MAX_SETTINGS


def _has_memory(ranks: Floats) -> Flags:
    """Whether a column is related to earlier or later rows: in level, spread or correlation."""
    n = len(ranks)
    sums = np.cumsum(ranks, axis=0)
    scores = [_correlation_scores(ranks[lag:], ranks[:-lag]) for lag in (1, 2)]
    scores += [each.T for each in scores]
    windows = sums[_WINDOW:] - sums[:-_WINDOW]  # Of the rows that follow each row.
    scores.append(_correlation_scores(ranks[:-_WINDOW], windows))
    scores.append(_correlation_scores(ranks[_WINDOW + 1 :], windows[:-1]))

    # The autocovariance of the product of each two columns, summed over the window.
    total, variance = np.zeros((2, ranks.shape[1], ranks.shape[1]))
    squared_means = (ranks.T @ ranks / n) ** 2
    for lag in range(1, _WINDOW + 1):
        products = ranks[lag:] * ranks[:-lag]
        total += products.T @ products - (n - lag) * squared_means
        products *= products
        variance += products.T @ products
    persistence = np.maximum(total, 0.0) / np.sqrt(np.maximum(variance, _WINDOW * n))
    return _any_clear(np.hstack([*scores, persistence]))


def _change_together(switches: Floats, sensors: Floats) -> Flags:
    """Whether the level, spread or correlation of any sensor changes where each switch does."""
    i, j = np.triu_indices(min(sensors.shape[1], _MAX_PAIRED), 1)
    moves = _changes(switches)
    responses = _changes(np.hstack([sensors, sensors**2, sensors[:, i] * sensors[:, j]]))
    # Bartlett's formula: the variance of a cross-correlation, from the two autocorrelations.
    lags = np.arange(2 * _WINDOW)
    first, second = (
        np.array([np.einsum("ij,ij->j", each[lag:], each[: len(each) - lag]) for lag in lags])
        for each in (moves, responses)
    )
    variance = (first.T * np.where(lags, 2, 1)) @ second / len(moves)
    return _any_clear(moves.T @ responses / np.sqrt(np.maximum(variance, 1e-12)))


def _changes(values: Floats) -> Floats:
    """The sum of the window after each row, less that of the window before."""
    sums = np.cumsum(values, axis=0)
    return sums[2 * _WINDOW :] - 2 * sums[_WINDOW:-_WINDOW] + sums[: -2 * _WINDOW]


def _correlation_scores(one: Floats, other: Floats) -> Floats:
    """For each pair of columns. Of two estimates of the variance, the larger suits rare flags."""
    squares, other_squares = one**2, other**2
    expected = np.outer(squares.mean(axis=0), other_squares.sum(axis=0))
    return one.T @ other / np.sqrt(np.maximum(squares.T @ other_squares, expected) + 1e-12)


def _any_clear(scores: Floats) -> Flags:
    """For each row of scores, with Bonferroni's correction for their number."""
    limit = -ndtri(_CHANCE / 2 / max(scores.shape[1], 1))
    return np.asarray((np.abs(scores) > limit).any(axis=1))
