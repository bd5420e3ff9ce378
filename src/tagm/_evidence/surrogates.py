"""Stationary series that are otherwise like the data.

A vector autoregression is fitted to the rows' normal scores, and run again on its own errors in a
random order. Each sequence keeps its own errors, and whole rows of them move together, so the
correlations and the heavy tails stay. Then each column gets its own values back, by rank.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from tagm._compute.kernels import kernel
from tagm._emissions.regression import ridge_slopes
from tagm._types import Flags, Floats, Integers

_MAX_LAGS, _MAX_REGRESSORS, _ROWS_PER_REGRESSOR, _ROWS_PER_LAG = 32, 256, 10, 8
_RIDGE = 1e-6  # For each row.


class Surrogates(NamedTuple):
    sequences: list[Floats]  # with NaN for gaps, which stay where they are
    slopes: Floats  # (lags * variables, variables)
    errors: list[Floats]  # of each sequence

    @classmethod
    def of(cls, cells: Floats, lengths: Integers) -> "Surrogates":
        starts, (n_rows, d) = lengths.cumsum() - lengths, cells.shape
        sequences = np.split(cells, starts[1:])
        scores = np.concatenate([_normal_scores(each) for each in sequences])
        most = min(min(_MAX_REGRESSORS, n_rows // _ROWS_PER_REGRESSOR) // d, _MAX_LAGS)
        most = max(min(most, int(np.median(lengths)) // _ROWS_PER_LAG), 1)
        past = np.hstack([np.roll(scores, age, axis=0) for age in range(1, most + 1)])
        positions = np.arange(n_rows) - np.repeat(starts, lengths)
        positions[np.isnan(cells).all(axis=1)] = -1
        slopes = _autoregression(scores, past, positions >= most)
        errors, has_error = scores - past[:, : len(slopes)] @ slopes, positions >= len(slopes) // d
        pairs = zip(np.split(errors, starts[1:]), np.split(has_error, starts[1:]), strict=True)
        return cls(sequences, slopes, [own[kept] for own, kept in pairs])

    def draw(self, rng: np.random.Generator) -> Floats:
        """The sequences end to end."""
        drawn = [each.copy() for each in self.sequences]
        for own, errors in zip(drawn, self.errors, strict=True):
            # A first lap through the errors lets the process forget that it began at zero.
            laps = [np.resize(rng.permutation(errors), own.shape) for _ in range(2)]
            _run(rows := np.vstack(laps), self.slopes)
            for column, scores in zip(own.T, rows[len(own) :].T, strict=True):
                seen = np.flatnonzero(~np.isnan(column))
                column[seen[scores[seen].argsort()]] = np.sort(column[seen])
        return np.concatenate(drawn)


def _normal_scores(cells: Floats) -> Floats:
    """With gaps interpolated, since a constant there would look like a shock."""
    scores, times = np.zeros(cells.shape), np.arange(len(cells))
    for own, column in zip(scores.T, cells.T, strict=True):
        if len(seen := np.flatnonzero(~np.isnan(column))):
            shares = stats.rankdata(column[seen]) / (len(seen) + 1)
            own[:] = np.interp(times, seen, special.ndtri(shares))
    return scores


def _autoregression(rows: Floats, past: Floats, used: Flags) -> Floats:
    """The slopes on as many lags as AIC chooses. Too many do less harm here than too few."""
    both, d = np.hstack([rows, past])[used], rows.shape[1]
    products = both.T @ both + _RIDGE * len(rows) * np.eye(both.shape[1])
    candidates = []
    for stop in range(2 * d, both.shape[1] + 1, d):
        cross = products[d:stop, :d]
        slopes = ridge_slopes(products[d:stop, d:stop], cross, np.zeros(1))
        log_det = np.linalg.slogdet(products[:d, :d] - cross.T @ slopes)[1]
        candidates.append((len(both) * log_det + 2 * slopes.size, slopes))
    return np.ascontiguousarray(min(candidates, key=lambda each: each[0])[1])


@kernel
def _run(rows: Floats, slopes: Floats) -> None:
    """Turn errors into the rows of an autoregression, in place."""
    d = rows.shape[1]
    for t in range(len(rows)):
        for k in range(min(len(slopes), t * d)):
            earlier = rows[t - 1 - k // d, k % d]
            for j in range(d):
                rows[t, j] += slopes[k, j] * earlier
