"""The distribution of some forecasts, in the user's units or of weighted sums of the columns."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from tagm._forecasting.skew import USUAL_LEVEL, Skew
from tagm._inference.prediction.mixtures import Mapped
from tagm._inference.prediction.quantiles import inflation, standard_quantiles
from tagm._types import Flags, Floats


class PredictorErrors(Protocol):
    def deviations(self, levels: Floats, mapped: Mapped) -> Floats: ...

    def covariances(self, is_needed: Flags) -> Floats: ...


class OwnErrors(NamedTuple):
    """A Student-t that is independent of the predictor's errors."""

    spreads: Floats  # (forecasts, variables): standard deviations
    correlations: Floats
    dof: float | None


@dataclass(frozen=True)
class Distribution:
    centres: Floats  # (forecasts, variables): the means, before any bound
    bounds: Floats  # (2, variables), or with an entry for each forecast
    errors: PredictorErrors
    mapped: Mapped
    own: OwnErrors | None
    skew: Skew | None  # of the predictor's errors

    def combined(self, weights: Floats) -> "Distribution":
        before = self.mapped.weights
        weights = weights if before is None else before @ weights
        return replace(self, mapped=self.mapped._replace(weights=weights))

    @property
    def means(self) -> Floats:
        return self._summed(np.clip(self.centres, *self.bounds))

    def covariances(self) -> Floats:
        found = self.mapped.covariances(self.errors.covariances(self.mapped.is_used))
        if self.own is not None:
            found += self.mapped._replace(scales=self.own.spreads).covariances(
                self.own.correlations
            )
        return found + 0 * self.means[:, :, None]  # NaN where there is no forecast.

    def quantiles(self, levels: Floats) -> Floats:
        """Of shape (levels, forecasts, columns).

        The two errors' quantiles add in squares, which is exact for Gaussians or either alone.
        """
        found, weights = self._deviations(levels), self.mapped.weights
        if (own := self.own) is not None:
            variances = own.spreads**2
            if weights is not None:
                loads = (own.spreads * column for column in weights.T)
                variances = np.transpose([((x @ own.correlations) * x).sum(axis=1) for x in loads])
            standard = standard_quantiles(levels, own.dof)[:, None, None]
            squares = found * abs(found) + standard * abs(standard) * variances / inflation(own.dof)
            found = np.sign(squares) * np.sqrt(np.abs(squares))
        low, high = self.bounds
        if weights is not None:
            with np.errstate(invalid="ignore"):
                ends = np.nan_to_num(
                    self.bounds[..., None] * weights, posinf=np.inf, neginf=-np.inf
                )
            low, high = ends.min(axis=0).sum(axis=-2), ends.max(axis=0).sum(axis=-2)
        return np.asarray(np.clip(self._summed(self.centres) + found, low, high))

    def paths(self, errors: Floats, own: Floats | None) -> Floats:
        """From simulated errors of the predictor, and own ones whose variance is 1."""
        errors = errors if self.skew is None else self.skew.applied(errors)
        rows = self.centres + errors * self.mapped.scales
        if self.own is not None and own is not None:
            rows += own * self.own.spreads
        return self._summed(np.clip(rows, *self.bounds))

    def _deviations(self, levels: Floats) -> Floats:
        if self.skew is None:
            return self.errors.deviations(levels, self.mapped)
        found = self.errors.deviations(np.r_[levels, USUAL_LEVEL], self.mapped)
        sizes = np.abs(found[:-1]) - np.abs(found[-1])
        return np.asarray(found[:-1] + self.skew.sizes_in(self.mapped) * sizes)

    def _summed(self, values: Floats) -> Floats:
        return values if self.mapped.weights is None else values @ self.mapped.weights
