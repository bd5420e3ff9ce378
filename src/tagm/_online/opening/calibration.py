"""The tails, scale and autocorrelation of ordinary rows' errors, to calibrate the novelty test."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln

from tagm._types import Floats, Integers

# The model file holds a table over these two grids, so they never change.
_DOFS = np.array([2.0, 3.0, 5.0, 8.0, 15.0, 50.0])
_FACTORS = 2 ** np.linspace(-3, 1, 33)  # On the states' covariances.

_MEMORY = 4_000  # The time constant of forgetting, in rows.
_PRIOR_ROWS = 5.0  # How many rows the prior is worth.
_CLIPPED = 3.0  # Errors are clipped to this many standard deviations.


@dataclass(frozen=True)
class Calibration:
    """Sums over ordinary rows, with exponential forgetting."""

    log_likelihoods: Floats  # (dofs, factors): of a Student-t, at each point of the grid
    products: Floats  # (2, variables): sums of the errors' products at lags 0 and 1
    n_rows: int = 0

    @classmethod
    def blank(cls, n_variables: int) -> Self:
        """It slightly favours the model's own scale, and light tails."""
        prior = -_PRIOR_ROWS * (np.log(_FACTORS) ** 2 + 1 / _DOFS[:, None])
        return cls(prior, np.zeros((2, n_variables)))

    @cached_property
    def tails(self) -> tuple[float, float]:
        """The maximum-likelihood degrees of freedom and covariance factor."""
        row, column = divmod(int(self.log_likelihoods.argmax()), len(_FACTORS))
        return float(_DOFS[row]), float(_FACTORS[column])

    @cached_property
    def dependence(self) -> float:
        """Rows per independent observation in the slowest column, taking it to be an AR(1)."""
        squares, lagged = self.products
        correlation = min(float((np.abs(lagged) / (squares + _PRIOR_ROWS)).max()), 0.999)
        return (1 + correlation) / (1 - correlation)

    def updated(self, distances: Floats, n_observed: Integers, errors: Floats) -> Self:
        """Add rows, given their squared distances, observed cell counts and standardised errors."""
        dofs, factors = _DOFS[:, None, None], _FACTORS[:, None]
        powers, kept = (dofs + n_observed) / 2, np.exp(-len(errors) / _MEMORY)
        terms = gammaln(powers) - gammaln(dofs / 2) - n_observed / 2 * np.log(dofs * factors)
        terms -= powers * np.log1p(distances / (dofs * factors))
        return replace(
            self,
            log_likelihoods=kept * self.log_likelihoods + terms.sum(axis=2),
            products=kept * self.products,
            n_rows=self.n_rows + len(errors),
        ).with_errors(errors)

    def with_errors(self, errors: Floats) -> Self:
        """Add the errors of consecutive rows to the autocorrelation's sums only."""
        errors = np.clip(errors, -_CLIPPED, _CLIPPED)
        later, earlier = errors[1:], errors[:-1]
        products = np.nansum([(later**2 + earlier**2) / 2, later * earlier], axis=1)
        return replace(self, products=self.products + products)
