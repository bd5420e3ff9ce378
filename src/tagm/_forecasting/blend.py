"""A seasonal forecast, combined with the predictor's by weights that depend on the horizon.

The combination's error is taken as a sum of two: the predictor's, scaled down; and one of its own,
whose size is that of the errors on held-out rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tagm._effects.model import Effects
from tagm._forecasting.long_lags import LongLags
from tagm._series.autocorrelation import convolved
from tagm._types import Floats, Integers

_LARGEST_SQUARE = 25.0  # Of a standardised error, so that one spike does not widen what follows.


class Weights(NamedTuple):
    """Each has an entry for every step and variable."""

    mean: Floats  # of the seasonal forecast
    predictor: Floats  # a factor on the variance of the predictor's error
    own: Floats  # the variance of the own error, over that which the long lags imply


@dataclass(frozen=True)
class Blend:
    effects: Effects  # of the calendar and the inputs
    lags: LongLags  # of what they leave
    error_sizes: Effects  # how far an error's mean size is above its usual one, as a share of that
    variances: Floats  # (variables,): of the long lags' errors one row ahead, at the usual size
    window: int  # how many of the latest such errors set the present size
    horizons: Floats  # those at which the weights are given, rising from 1
    weights: Weights
    correlations: Floats  # of the own errors
    dof: float | None

    @property
    def n_past(self) -> int:
        return len(self.lags.slopes) + self.window

    def at(self, steps: Integers) -> Weights:
        """With `own` as a variance."""
        places = np.interp(np.log(steps), np.log(self.horizons), np.arange(len(self.horizons)))
        shares = np.maximum(1 - np.abs(places[:, None] - np.arange(len(self.horizons))), 0.0)
        mean, predictor, own = (shares @ each for each in self.weights)
        implied = np.cumsum(self.lags.impulses(int(steps.max())) ** 2, axis=0)[steps - 1]
        return Weights(mean, predictor, own * implied * self.variances)

    def size(self, context: Floats, horizon: int = 1) -> Floats:
        sizes = size_of(self.error_sizes, context)
        return carried(sizes, self.lags, horizon) if horizon > 1 and self.error_sizes else sizes

    def recent(self, left: Floats, lengths: Integers, context: Floats) -> Floats:
        """After each row, a factor on the own variance. `left` is what the effects leave."""
        errors = step_errors(self.lags, left, lengths) / self.size(context)
        return recent_factors(errors**2 / self.variances, lengths, self.window)


def size_of(sizes: Effects, context: Floats) -> Floats:
    return np.maximum(1 + sizes(context), 0.1)


def carried(sizes: Floats, lags: LongLags, horizon: int) -> Floats:
    """Each row's size, `horizon` rows after an origin or at most that far after the first row.

    Its error is a sum of the errors of the steps since then, each with the size of its own row.
    """
    weights = lags.impulses(min(horizon, len(sizes))) ** 2
    totals = weights.cumsum(axis=0)[np.minimum(np.arange(len(sizes)), len(weights) - 1)]
    return np.asarray(np.sqrt(convolved(sizes**2, weights)[: len(sizes)] / totals))


def step_errors(lags: LongLags, left: Floats, lengths: Integers) -> Floats:
    errors = left - np.roll(lags.by_row(left, lengths, [1])[0], 1, axis=0)
    errors[np.cumsum(lengths) - lengths] = np.nan
    return errors


def recent_factors(squares: Floats, lengths: Integers, window: int) -> Floats:
    """Halfway from 1 to the mean of the latest squares in the sequence, of which a gap is 1."""
    excess = np.nan_to_num(np.minimum(squares, _LARGEST_SQUARE) - 1)
    sums, stops = np.cumsum(np.pad(excess, ((1, 0), (0, 0))), axis=0), np.arange(len(squares)) + 1
    firsts = np.maximum(stops - window, np.repeat(np.cumsum(lengths) - lengths, lengths))
    return np.asarray(1 + (sums[stops] - sums[firsts]) / (2 * window))
