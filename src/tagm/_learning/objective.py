"""The objective of EM: the tempered log-likelihood, the lasso penalty and the chain's prior."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import xlogy

from tagm._chain.model import Shape
from tagm._chain.relabelling import Relabelling
from tagm._emissions.estimate import estimate
from tagm._emissions.model import Emissions
from tagm._inference.model import Model
from tagm._types import Flags, Floats

_SWITCH_PSEUDO_COUNT = 0.01  # Keeps a switch that was never seen possible.


@dataclass(frozen=True)
class Objective:
    """The terms that EM adds to the log-likelihood, and how it is tempered."""

    penalties: Floats  # (emitters or 1, width, width): alpha in the user's units, per pair
    floor: Floats  # (width,): added to each state's variances
    timescale: float  # rows per independent observation; log-densities are divided by it
    stickiness: float  # the prior's pseudo-count for staying in a state

    @cached_property
    def row_penalties(self) -> Floats:
        """The penalties times the timescale, since the M-step divides them by counts of rows."""
        return self.penalties * self.timescale

    def relabelled(self, new: Relabelling) -> "Objective":
        is_shared = len(self.penalties) == 1
        return self if is_shared else replace(self, penalties=self.penalties[new.emitters])

    def emissions(
        self, old: Emissions, moments: Floats, counts: Floats, tolerance: float, to_update: Flags
    ) -> tuple[Emissions, bool]:
        """Their M-step, and whether every lasso was solved. The moments are recentred in place."""
        new = old.copy()
        solved = estimate(
            new, moments, counts, self.row_penalties, self.floor, tolerance, to_update
        )
        return new, solved

    def pseudo_counts(self, model: Model) -> tuple[Floats, Floats]:
        """The Dirichlet prior's initial and transition counts. Zero where the model has zero."""
        initial_prior, transition_prior = pseudo_counts(self.stickiness, model.shape)
        return (
            np.where(model.chain.initial_probs > 0, initial_prior, 0.0),
            transition_prior * (model.chain.transition_matrix > 0),
        )

    def floor_penalties(self, emissions: Emissions) -> Floats:
        """`trace(form @ diag(floor)) / 2` for each emitter, to subtract from its log-densities.

        `covariance + diag(floor)` maximises the log-likelihood minus this term. The E-step must
        subtract it too, or EM would not be monotone.
        """
        return 0.5 * np.diagonal(emissions.forms, axis1=1, axis2=2) @ self.floor

    def value(self, model: Model, log_likelihood: float) -> float:
        """The log-likelihood, minus the lasso penalty, plus the chain's log prior."""
        sizes = np.abs(model.emissions.precisions)
        np.multiply(sizes, self.penalties, out=sizes, where=sizes > 0)
        value = log_likelihood - 0.5 * sizes.sum()
        if self.stickiness:
            initial_prior, transition_prior = self.pseudo_counts(model)
            value += xlogy(initial_prior, model.chain.initial_probs).sum()
            value += xlogy(transition_prior, model.chain.transition_matrix).sum()
        return float(value)


@lru_cache(maxsize=64)
def pseudo_counts(stickiness: float, shape: Shape) -> tuple[float, Floats]:
    """The prior's count for each initial history, and its (contexts, K) transition counts."""
    weight = min(stickiness, 1.0)
    return weight / shape.n_histories, np.where(
        shape.stays, stickiness, weight * _SWITCH_PSEUDO_COUNT
    )


def pair_penalties(alpha: float, units: Floats, n_variables: int) -> Floats:
    """The lasso's penalty in the columns' units. The diagonal is free, and so is past with past."""
    return np.where(free_entries(len(units), n_variables), 0.0, alpha * np.outer(units, units))


def free_entries(width: int, n_variables: int) -> Flags:
    """The entries of a precision that are never penalised: the diagonal, and past with past."""
    free = np.eye(width, dtype=bool)
    free[n_variables:, n_variables:] = True
    return free
