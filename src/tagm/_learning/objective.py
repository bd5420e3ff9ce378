"""What EM maximises, beyond the likelihood."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import xlogy

from tagm._emissions.model import Emissions
from tagm._inference.model import Model, Shape
from tagm._types import Floats

_SWITCH_PSEUDO_COUNT = 0.01


@dataclass(frozen=True)
class Objective:
    """What EM maximises, beyond the likelihood."""

    penalties: Floats  # (emitters or 1, width, width): alpha in the user's units, per pair
    floor: Floats  # (width,): added to each state's variances
    timescale: float
    stickiness: float

    @cached_property
    def row_penalties(self) -> Floats:
        """The penalties against counts of rows rather than of independent observations."""
        return self.penalties * self.timescale

    def pseudo_counts(self, model: Model) -> tuple[Floats, Floats]:
        """For each opening, and for each move. Those that the model forbids get none."""
        opening, moves = pseudo_counts(self.stickiness, model.shape)
        return np.where(model.chain.start > 0, opening, 0.0), moves * (model.chain.transitions > 0)

    def handicaps(self, emissions: Emissions) -> Floats:
        """What noise of variance `floor` would take from each log-density, on average.

        Adding the floor to a covariance maximises the likelihood less these, so EM counts them.
        """
        return 0.5 * np.diagonal(emissions.forms, axis1=1, axis2=2) @ self.floor

    def value(self, model: Model, log_likelihood: float) -> float:
        sizes = np.abs(model.emissions.precisions)
        np.multiply(sizes, self.penalties, out=sizes, where=sizes > 0)
        value = log_likelihood - 0.5 * sizes.sum()
        if self.stickiness:
            opening, moves = self.pseudo_counts(model)
            value += xlogy(opening, model.chain.start).sum()
            value += xlogy(moves, model.chain.transitions).sum()
        return float(value)


@lru_cache(maxsize=64)
def pseudo_counts(stickiness: float, shape: Shape) -> tuple[float, Floats]:
    weight = min(stickiness, 1.0)
    return weight / shape.n_histories, np.where(
        shape.stays, stickiness, weight * _SWITCH_PSEUDO_COUNT
    )
