"""Learning to predict: an autoregression for each state, with Student-t errors.

The shrinkage is hierarchical. A state's slopes are shrunk towards those pooled over all states, and
those towards a separate autoregression of each column. Slopes are least squares, which suits
the mean of a forecast; the errors' scale is a Student-t's, which suits its intervals.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tagm._compute.matrices import pair_units
from tagm._emissions.model import Emissions, Regression
from tagm._emissions.regression import ridge_slopes
from tagm._inference.model import Model
from tagm._inference.prediction.predictor import Predictor
from tagm._learning.families.base import Family
from tagm._learning.labelling import Labelling
from tagm._learning.sums import Sums, WeightedRows
from tagm._types import Flags, Floats

_JITTER = 1e-10  # Of a column's variance, so that a constant one is not singular.
_MIN_VARIANCE = 1e-6  # Of a state's errors, as a share of the pooled variance.
_VARIANCE_ROWS = 1.0  # How many rows the pooled variance is worth to a state.


class Scatters(NamedTuple):
    """`Sums` in standard units, in the form that the regressions need. Leading axes are kept."""

    rows: Floats  # (states, 1, 1)
    centre: Floats  # (1, 1, width): the mean over all states
    difference: Floats  # (states, 1, width): each state's mean minus the centre
    scatters: Floats  # (states, width, width): the sums of products about each state's mean
    within: Floats  # (1, width, width): the pooled within-state covariance

    @classmethod
    def of(cls, sums: Sums, units: Floats) -> "Scatters":
        rows, means = sums.weights[..., None, None], (sums.means / units)[..., None, :]
        scatters = sums.scatters / np.outer(units, units)
        n_rows = rows.sum(axis=-3, keepdims=True)
        centre = (rows * means).sum(axis=-3, keepdims=True) / n_rows
        within = scatters.sum(axis=-3, keepdims=True) / n_rows
        return cls(rows, centre, np.where(rows > 1e-6, means - centre, 0.0), scatters, within)

    def first(self, width: int) -> "Scatters":
        """The scatters of the first `width` columns."""
        vectors = (each[..., :width] for each in (self.centre, self.difference))
        matrices = (each[..., :width, :width] for each in (self.scatters, self.within))
        return Scatters(self.rows, *vectors, *matrices)


@dataclass(frozen=True)
class Dynamics(Family):
    """Its sums are of `[row, past]`: plain for the slopes and, with `dof`, robust for the scale."""

    scale: Floats  # (variables,): each column's standard deviation
    lags: int
    spike_limits: Floats  # (variables,): see `Predictor`
    cross_ridge: float = 1.0  # the ridge on other columns' lags, relative to their variance
    pooled_rows: float = 1e3  # how many rows the pooled slopes are worth to a state
    own_levels: bool = True  # if not, the intercepts are shrunk together too
    correlation_rows: float = 50.0  # how many rows the pooled correlations are worth to a state
    correlation_ridge: float = 1e-3  # shrinks the errors' correlations towards zero
    optimism: float = 1.0  # the variance of errors on new rows, over that on fitted rows
    ridge: float = 0.0  # the user's: added to the errors' variances, as a share of each column's
    dof: float | None = None
    volatility_rate: float = 0.0
    on_path: bool = True  # if not, rows count by their state probabilities

    def weighted(self, labelling: Labelling, guess: Emissions) -> WeightedRows:
        # Skip the row after a switch: a jump in level there belongs to neither state's dynamics.
        burn_in = min(self.lags, 1)
        weights = labelling.on_path(burn_in) if self.on_path else labelling.by_probability()
        return WeightedRows(labelling.view(lags=self.lags), weights, guess)

    def rows(self, labelling: Labelling, guess: Emissions) -> list[WeightedRows]:
        plain = self.weighted(labelling, replace(guess, dof=None))
        return [plain] if self.dof is None else [plain, plain._replace(guess=guess)]

    def maximize(self, sums: tuple[Sums, ...], previous: Emissions, to_update: Flags) -> Emissions:
        if not to_update.any():
            return previous
        emissions = self.emissions(sums)
        for new, old in zip(emissions.arrays(), previous.arrays(), strict=True):
            new[~to_update] = old[~to_update]
        return emissions

    @property
    def least_variances(self) -> Floats:
        return (self.ridge + _MIN_VARIANCE) * self.scale**2

    def predictor(self, model: Model) -> Predictor:
        return Predictor(model, self.volatility_rate, self.spike_limits)

    def emissions(self, sums: tuple[Sums, ...], stable: bool = True) -> Emissions:
        """Of all states. With `stable`, explosive roots are damped."""
        plain, robust = sums[0], sums[-1]
        intercepts, slopes = self.coefficients(plain)
        if self.lags and stable:
            intercepts, slopes = self._stable(intercepts, slopes, plain)
        scales = self.error_scales(error_products(robust, intercepts, slopes), robust)
        regression = Regression(intercepts, slopes, scales)
        return Emissions.of_regression(regression, *self._past(plain), self.dof)

    def coefficients(self, sums: Sums | Scatters) -> tuple[Floats, Floats]:
        """Intercepts (states, variables) and slopes (states, variables, lags * variables).

        Any leading axes of the sums, such as cross-validation folds, are kept.
        """
        d, units = len(self.scale), np.tile(self.scale, self.lags + 1)
        rows, centre, difference, scatters, within = (
            Scatters.of(sums, units) if isinstance(sums, Sums) else sums
        )
        pooled = within
        if not self.own_levels:
            shares = rows / rows.sum(axis=-3, keepdims=True)
            weighted = (np.sqrt(shares) * difference).swapaxes(-3, -2)
            pooled = within + weighted.mT @ weighted

        same = _same_column(d, self.lags)
        past, cross = pooled[..., d:, d:] + _JITTER * np.eye(len(same)), pooled[..., d:, :d]
        ridge = past * (self.cross_ridge * same)
        # Three levels, each the prior mean of the next: a column's own lags, pooled, and per state.
        slopes = ridge_slopes(past, cross, ridge, _own_slopes(past, cross))
        own_share = 1.0 if self.own_levels else rows / (rows + self.pooled_rows)
        if scatters.shape[-3] > 1 and np.isfinite(self.pooled_rows):
            # Ridge regression of the common slopes' residuals, with the intercept profiled out.
            own = scatters[..., d:, :]
            if not self.own_levels:
                own = own + rows * (1 - own_share) * difference[..., d:].mT * difference
            slopes = ridge_slopes(
                own[..., d:], own[..., :d], self.pooled_rows * (past + ridge), slopes
            )
        level = difference[..., :d] - difference[..., d:] @ slopes
        intercepts = centre[..., :d] - centre[..., d:] @ slopes + own_share * level
        slopes = np.broadcast_to(slopes.mT, (*intercepts.shape[:-2], d, len(same)))
        return intercepts[..., 0, :] * self.scale, slopes * (self.scale[:, None] / units[d:])

    def error_scales(self, products: Floats, sums: Sums) -> Floats:
        """Each state's scale matrix, with variances and correlations shrunk to the pooled ones.

        `products` is as `error_products` gives it.
        """
        eye, rows = np.eye(len(self.scale)), sums.counts[..., None, None]
        own = products / sums.weights[..., None, None]
        n_rows = np.maximum(rows.sum(axis=-3, keepdims=True), 1e-12)
        pooled = (rows * own).sum(axis=-3, keepdims=True) / n_rows
        jitter = _JITTER * self.scale**2
        pooled_variances = np.maximum(np.diagonal(pooled, axis1=-2, axis2=-1), 0) + jitter
        own_variances = np.diagonal(own, axis1=-2, axis2=-1)
        variances = np.maximum(own_variances, _MIN_VARIANCE * pooled_variances)
        correlations = own / pair_units(variances[..., None] * eye) * (1 - eye)
        common = (rows * correlations).sum(axis=-3, keepdims=True) / n_rows
        correlations = common + (correlations - common) * rows / (rows + self.correlation_rows)
        # A geometric mean, so that a large pooled variance does not swamp a small one.
        share = rows[..., 0] / (rows[..., 0] + _VARIANCE_ROWS)
        variances = self.optimism * variances**share * pooled_variances ** (1 - share)
        shrunk = (1 - self.correlation_ridge) * correlations + eye
        return shrunk * pair_units(variances[..., None] * eye) + self.ridge * self.scale**2 * eye

    def _stable(self, intercepts: Floats, slopes: Floats, sums: Sums) -> tuple[Floats, Floats]:
        """Pull any explosive root back to the unit circle, so that long forecasts stay finite."""
        count, d, size = slopes.shape
        companions = np.tile(np.eye(size, k=-d), (count, 1, 1))
        companions[:, :d] = slopes / self.scale[:, None] * np.tile(self.scale, self.lags)
        distinct = companions if np.isfinite(self.pooled_rows) else companions[:1]
        radii = np.maximum(np.abs(np.linalg.eigvals(distinct)).max(axis=1), 1.0)
        damped = slopes / radii[:, None, None] ** (np.arange(size) // d + 1)
        return intercepts + np.einsum("kij,kj->ki", slopes - damped, sums.means[:, d:]), damped

    def _past(self, sums: Sums) -> tuple[Floats, Floats]:
        """Each state's mean and covariance of the past: the prior where the past is unknown."""
        d, rows = len(self.scale), sums.weights
        means, scatters = sums.means[:, d:], sums.scatters[:, d:, d:]
        centre, size = rows @ means / rows.sum(), means.shape[1]
        pooled = (scatters.sum(axis=0) + (means - centre).T * rows @ (means - centre)) / rows.sum()
        loading = min(size / rows.sum(), 1.0) ** 2
        covariances = (scatters + pooled) / (rows + 1)[:, None, None]
        covariances *= 1 + loading * _same_column(d, self.lags)
        jitter = _JITTER * np.diag(np.tile(self.scale**2, self.lags))
        return np.where(rows[:, None] > 1e-6, means, centre), covariances + jitter


def error_products(sums: Sums, intercepts: Floats, slopes: Floats) -> Floats:
    """Each state's weighted sum of products of `row - intercept - slopes @ past`."""
    d = intercepts.shape[-1]
    offsets = sums.centres[..., :d, None] - slopes @ sums.centres[..., d:, None]
    eye = np.broadcast_to(np.eye(d), (*slopes.shape[:-1], d))
    errors = np.concatenate([eye, -slopes, offsets - intercepts[..., None]], axis=-1)
    products = errors @ sums.moments @ errors.mT
    return (products + products.mT) / 2


def _own_slopes(past: Floats, cross: Floats) -> Floats:
    """The least-squares slopes of each column on its own past alone, in the shape of `cross`."""
    d = cross.shape[-1]
    columns = np.arange(d)[:, None]
    own = columns + np.arange(0, cross.shape[-2], d)  # (variables, lags): positions in the past
    slopes = np.zeros(cross.shape)
    grams, no_ridge = past[..., own[:, :, None], own[:, None]], np.zeros(1)
    fitted = ridge_slopes(grams, cross[..., own, columns, None], no_ridge)
    slopes[..., own, columns] = fitted[..., 0]
    return slopes


def _same_column(d: int, lags: int) -> Floats:
    """1 where two cells of the past are lags of the same column, and 0 elsewhere."""
    return np.tile(np.eye(d), (lags, lags))
