"""Stationary series that are otherwise like the data.

A vector autoregression is fitted, and run again on its own errors in a random order. Each sequence
keeps its own errors, and whole rows of them move together, so the correlations and the heavy tails
stay.

Heavy-tailed shocks add up in the values themselves, and a skewed reading of a process is linear in
its normal scores. Those are used only where their errors clearly depend less on the past,
and then each column gets its own values back, by rank.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from tagm._compute.kernels import kernel
from tagm._emissions.regression import ridge_slopes
from tagm._types import Flags, Floats, Integers

_MAX_LAGS, _MAX_REGRESSORS, _ROWS_PER_REGRESSOR, _ROWS_PER_LAG = 32, 256, 10, 8
_CLEARLY = 2  # Normal scores thin the shocks' tails, so chance should not choose them.
_RIDGE = 1e-6  # For each row.


class Surrogates(NamedTuple):
    sequences: list[Floats]  # with NaN for gaps, which stay where they are
    slopes: Floats  # (lags * variables, variables)
    errors: list[Floats]  # of each sequence
    is_ranked: bool  # whether those are of normal scores
    dependence: float  # of the errors' sizes on the past, which shuffling them loses

    @classmethod
    def of(cls, cells: Floats, lengths: Integers) -> "Surrogates":
        plain, ranked = (cls._fitted(cells, lengths, is_ranked) for is_ranked in (False, True))
        return ranked if _CLEARLY * ranked.dependence < plain.dependence else plain

    @classmethod
    def _fitted(cls, cells: Floats, lengths: Integers, is_ranked: bool) -> "Surrogates":
        starts, (n_rows, d) = lengths.cumsum() - lengths, cells.shape
        sequences = np.split(cells, starts[1:])
        scores = np.concatenate([_scores(each, is_ranked) for each in sequences])
        most = min(min(_MAX_REGRESSORS, n_rows // _ROWS_PER_REGRESSOR) // d, _MAX_LAGS)
        most = max(min(most, int(np.median(lengths)) // _ROWS_PER_LAG), 1)
        past = np.hstack([np.roll(scores, age, axis=0) for age in range(1, most + 1)])
        positions = np.arange(n_rows) - np.repeat(starts, lengths)
        positions[np.isnan(cells).all(axis=1)] = -1
        slopes = _autoregression(scores, past, positions >= most)
        errors, has_error = scores - past[:, : len(slopes)] @ slopes, positions >= len(slopes) // d
        pairs = zip(np.split(errors, starts[1:]), np.split(has_error, starts[1:]), strict=True)
        dependence = _dependence(errors[has_error], (scores - errors)[has_error])
        return cls(sequences, slopes, [own[kept] for own, kept in pairs], is_ranked, dependence)

    def draw(self, rng: np.random.Generator) -> Floats:
        """The sequences end to end."""
        drawn = [each.copy() for each in self.sequences]
        for own, errors in zip(drawn, self.errors, strict=True):
            # A first lap through the errors lets the process forget that it began at zero.
            laps = [np.resize(rng.permutation(errors), own.shape) for _ in range(2)]
            _run(rows := np.vstack(laps), self.slopes)
            for column, scores in zip(own.T, rows[len(own) :].T, strict=True):
                seen = np.flatnonzero(~np.isnan(column))
                if self.is_ranked:
                    column[seen[scores[seen].argsort()]] = np.sort(column[seen])
                elif len(seen):
                    column[seen] = column[seen].mean() + column[seen].std() * scores[seen]
        return np.concatenate(drawn)


def _scores(cells: Floats, is_ranked: bool) -> Floats:
    """With gaps interpolated, since a constant there would look like a shock."""
    scale = _normal_scores if is_ranked else _standard
    scores, times = np.zeros(cells.shape), np.arange(len(cells))
    for own, column in zip(scores.T, cells.T, strict=True):
        if len(seen := np.flatnonzero(~np.isnan(column))):
            own[:] = np.interp(times, seen, scale(column[seen]))
    return scores


def _standard(values: Floats) -> Floats:
    return (values - values.mean()) / values.std() if np.ptp(values) else 0 * values


def _normal_scores(values: Floats) -> Floats:
    return np.asarray(special.ndtri(stats.rankdata(values) / (len(values) + 1)))


def _dependence(errors: Floats, expected: Floats) -> float:
    """The squared rank correlations of the errors' sizes with the expected values, and theirs."""
    sizes, *past = (
        stats.rankdata(each, axis=0) / (len(each) + 1) - 0.5
        for each in (np.abs(errors), expected, np.abs(expected))
    )
    return float(sum(((sizes * each).sum(axis=0) ** 2).sum() for each in past))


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
