"""A factor on all variances that follows the latest errors along their leading direction.

Each variable's own variance adapts in the predictor. That misses a crash, in which all of them move
together.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import gammaln

from tagm._compute.smoothing import moving_average
from tagm._forecasting.skew import Skew, size_of_skew
from tagm._inference.prediction.forecaster import Forecaster
from tagm._inference.prediction.mixtures import Mapped
from tagm._inference.prediction.predictor import Predictor
from tagm._inference.prediction.quantiles import inflation
from tagm._types import Flags, Floats, Integers

MEMORY = 800  # Rows after which an error has no weight left, to rounding.
_RATES, _SHARES, _DOFS = (0.03, 0.06, 0.1), (0.25, 0.5, 0.75), (4.0, 5.0, 7.0, 10.0, 20.0, 1e3)
_LEVERAGES = 0.0, -0.7, 0.7
_LARGEST_SQUARE = 25.0  # So that one spike does not widen what follows for long.
_LEARNED_ROWS, _MIN_ROWS = 4_096, 100


@dataclass(frozen=True)
class CommonVolatility:
    """GJR-GARCH(1, 1) of the standardised errors."""

    direction: Floats  # (variables,)
    rate: float  # the weight of the latest squared error in their average
    share: float  # the weight of that average in the factor
    dof: float | None  # tails that are heavier than the predictor's, if it needs them
    leverage: float = 0.0  # how much more an error counts if it is positive, and less if not
    skew: float = 0.0  # of the errors along the direction

    def factors(self, forecaster: Forecaster, first: int = 0) -> Floats:
        """On the variance of the row after each origin, from `first` on."""
        [scores], is_start = (
            _scores(forecaster, first, self.direction[:, None]).T,
            _is_start(forecaster, first),
        )
        return self._factors(scores, is_start)

    def decayed(self, factors: Floats, steps: Integers | int, predictor: Predictor) -> Floats:
        """So many steps on, and less what the heavier tails add to the variance."""
        left = (1 - self.rate * (1 - self.share)) ** (np.asarray(steps) - 1)
        before = predictor.model.emissions.dof
        return (
            np.asarray(1 + (factors - 1) * left) * inflation(before) / inflation(self.dof or before)
        )

    def skew_at(self, steps: Integers, predictor: Predictor) -> Skew | None:
        """It is measured one step on, and fades as errors add up."""
        sizes = self.skew / np.sqrt(steps)[:, None]
        scatter = predictor.regression.scatter.mean(axis=0)
        return Skew(self.direction, scatter, sizes) if self.skew else None

    def _factors(self, scores: Floats, is_start: Flags) -> Floats:
        squares = np.minimum(scores**2, _LARGEST_SQUARE) * (1 + self.leverage * np.sign(scores))
        excess = np.nan_to_num(squares - 1)[:, None]
        return 1 + self.share * moving_average(excess, is_start, self.rate)[:, 0]


def learn_volatility(forecaster: Forecaster, may_change_tails: bool) -> CommonVolatility | None:
    """None unless the errors are clearly likelier with it, along that direction and by column."""
    series, dof = forecaster.series, forecaster.predictor.model.emissions.dof
    first = max(series.n_rows - _LEARNED_ROWS, 0)
    scores = _scores(forecaster, first, None)
    is_seen = ~np.isnan(scores).any(axis=1)
    if is_seen.sum() < _MIN_ROWS:
        return None
    clipped = np.clip(scores[is_seen], -5, 5)
    typical = np.sqrt(np.einsum("kii->ki", forecaster.predictor.regression.scatter).mean(axis=0))
    direction = np.linalg.eigh(clipped.T @ clipped)[1][:, -1] / typical
    [leading], is_start = (
        _scores(forecaster, first, direction[:, None]).T,
        _is_start(forecaster, first),
    )

    def likelihoods(values: Floats, factors: Floats) -> Floats:
        """For each of the tails, as a mean over the columns."""
        before = np.roll(factors, 1)[is_seen, None]
        squares = np.minimum(values[is_seen] ** 2, 1e100) / before
        return (
            np.array([_log_densities(squares, each).mean(axis=1).sum() for each in _DOFS])
            - np.log(before).sum() / 2
        )

    tried = [
        CommonVolatility(direction, rate, share, None, leverage)
        for rate, share, leverage in product(_RATES, _SHARES, _LEVERAGES)
    ]
    found = [likelihoods(leading[:, None], each._factors(leading, is_start)) for each in tried]
    best, ones = int(np.max(found, axis=1).argmax()), np.ones(len(leading))
    gain = found[best].max() - likelihoods(leading[:, None], ones).max()
    by_column = likelihoods(scores, tried[best]._factors(leading, is_start)).max()
    if gain + min(by_column - likelihoods(scores, ones).max(), 0.0) / 2 < math.log(is_seen.sum()):
        return None
    own = _DOFS[found[best].argmax()]
    if not may_change_tails:
        return tried[best]
    standard = leading / np.sqrt(np.roll(tried[best]._factors(leading, is_start), 1))
    skew = size_of_skew(np.clip(standard[is_seen], -10, 10))
    return replace(tried[best], dof=own if own < (dof or _DOFS[-1]) else None, skew=skew)


def _scores(forecaster: Forecaster, first: int, weights: Floats | None) -> Floats:
    """Each row's error over its predicted standard deviation; NaN at a gap, and just after one."""
    series, blocks = forecaster.series, []
    for rows, each in forecaster.next_rows(first):
        mixtures = each.mapped(Mapped(np.ones((len(rows), series.n_variables)), weights))
        blocks.append(np.stack([mixtures.means, mixtures.variances]))
    means, variances = np.roll(np.concatenate(blocks, axis=1), 1, axis=1)
    cells = series.gather(np.arange(first, series.n_rows))
    with np.errstate(all="ignore"):
        scores = ((cells if weights is None else cells @ weights) - means) / np.sqrt(variances)
    is_sound = np.roll(forecaster.is_whole(first), 1) & ~_is_start(forecaster, first)
    return np.where(is_sound[:, None], np.clip(scores, -1e50, 1e50), np.nan)


def _is_start(forecaster: Forecaster, first: int) -> Flags:
    series = forecaster.series
    return np.isin(np.arange(first, series.n_rows), [first, *series.sequence_starts])


def _log_densities(squares: Floats, dof: float) -> Floats:
    """Of a Student-t with a variance of 1."""
    constant = gammaln((dof + 1) / 2) - gammaln(dof / 2) - math.log(math.pi * (dof - 2)) / 2
    return np.asarray(constant - (dof + 1) / 2 * np.log1p(squares / (dof - 2)))
