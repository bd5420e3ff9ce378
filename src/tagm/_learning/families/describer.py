"""The description: each state's mean, graph and transitions, as they are reported to the user.

The segmenter is tempered and has floors under its variances, which would bias these estimates. So
only its path is used here, and the parameters are estimated again from each state's own rows.
"""

from dataclasses import dataclass

import numpy as np

from tagm._chain.model import Chain, normalized
from tagm._compute.matrices import inverse, pair_units
from tagm._compute.threads import parallel_map
from tagm._emissions.model import Emissions
from tagm._graphs.descent import SINGULAR
from tagm._graphs.solver import solve_lasso
from tagm._inference.model import Model
from tagm._learning.families.base import MIN_ROWS, Family
from tagm._learning.labelling import ChainCounts, Labelling
from tagm._learning.objective import free_entries, pseudo_counts
from tagm._learning.sparsity import choose_edges, refit_penalties, residual_penalty
from tagm._learning.sums import Sums, WeightedRows
from tagm._series.features import ClippedChanges, Features
from tagm._types import Flags, Floats

_MIN_RIDGE = 1e-6  # Added to each state's variances, as a share of the column's overall variance.
_MAX_BIAS = 1e-4  # But at most this share of the state's own variance.
_ROUNDING = 1e-13  # With a smaller share of its overall variance, a column is constant in a state.
_LASSO_TOLERANCE = 1e-6  # In units of correlation.
_CONVERGED_CHANGE = 2e-3  # Of a covariance between passes, in units of correlation.


@dataclass(frozen=True)
class Describer(Family):
    """Its sums are of the rows and, if a column drifts, of their changes over a span of rows."""

    scale: Floats  # (width,): each column's standard deviation
    floor: Floats | None  # (width,): added to the variances; None if `ridge` is "auto"
    penalties: Floats | None  # (width, width): divided by a state's rows; None if `alpha` is "auto"
    stickiness: float | None  # None to keep the segmenter's chain
    dependence: Floats  # (width, width): rows per independent observation of each correlation
    drifting: Flags  # (width,): columns whose correlations are read from `changes`
    changes: ClippedChanges | None
    redundant: Flags  # (width,): columns that others determine, and that get no edges

    def rows(self, labelling: Labelling, guess: Emissions) -> list[WeightedRows]:
        levels = WeightedRows(labelling.view(lags=guess.lags), labelling.on_path(), guess)
        if self.changes is None:
            return [levels]
        spreads, series = self.changes.limits / 3, labelling.view(Features((self.changes,)))
        blank = Emissions.independent(0 * spreads, spreads, 0, len(guess.means), None)
        return [levels, WeightedRows(series, labelling.on_path(self.changes.span), blank)]

    def maximize(self, sums: tuple[Sums, ...], previous: Emissions, to_update: Flags) -> Emissions:
        old, levels = previous, sums[0]
        covariances, *changes = (self._floored(each.covariances) for each in sums)
        precisions, inverses = old.precisions.copy(), old.covariances.copy()

        def describe(emitter: int) -> None:
            units = pair_units(covariances[emitter])
            correlation, n_rows = covariances[emitter] / units, levels.counts[emitter]
            if changes:
                correlation = self._without_drift(correlation, changes[0][emitter])
            if self.penalties is None:
                free = free_entries(len(units), old.n_variables)
                allowed = free | ~np.logical_or.outer(self.redundant, self.redundant)
                edges = choose_edges(correlation, n_rows / self.dependence, free, allowed=allowed)
                penalty = refit_penalties(free, edges, residual_penalty(n_rows, len(units)))
            else:
                penalty = self.penalties / (n_rows * units)
            precision, fitted = np.eye(len(units)), np.eye(len(units))
            if solve_lasso(correlation, penalty, precision, fitted, _LASSO_TOLERANCE) == SINGULAR:
                precision, fitted = np.eye(len(units)), np.eye(len(units))
            precisions[emitter], inverses[emitter] = precision / units, fitted * units

        list(parallel_map(describe, np.flatnonzero(to_update).tolist()))
        means = np.where(to_update[:, None], levels.means, old.means)
        return Emissions.joint(means, precisions, inverses, old.n_variables, old.dof)

    def better_guess(self, sums: Sums, guess: Emissions) -> Emissions | None:
        width, has_rows = sums.centres.shape[1], (sums.counts >= MIN_ROWS)[:, None, None]
        covariances = self._floored(sums.covariances)
        shrinkage = (width / (sums.counts + width))[:, None, None] ** 2
        covariances *= 1 - shrinkage * (1 - np.eye(width))
        covariances = np.where(has_rows, covariances, guess.covariances)
        moved = np.abs(covariances - guess.covariances) / pair_units(covariances)
        if moved.max() < _CONVERGED_CHANGE:
            return None
        means = np.where(has_rows[:, 0], sums.means, guess.means)
        return Emissions.joint(
            means, inverse(covariances), covariances, guess.n_variables, guess.dof
        )

    def chain(self, counts: ChainCounts, previous: Model, given: Chain) -> Chain:
        """The MAP chain from the path's counts. Transitions that `given` forbids stay forbidden."""
        if self.stickiness is None:
            return given
        initial_prior, transition_prior = pseudo_counts(self.stickiness, previous.shape)
        possible = given.transition_matrix > 0
        # Count one exit from the last state, or a state that was never left would be absorbing.
        leaves = possible & ~previous.shape.stays
        ending = leaves / np.maximum(leaves.sum(axis=1), 1)[:, None] * counts.last[:, None]
        transition_matrix = np.where(
            counts.transitions.any(axis=1, keepdims=True),
            normalized((counts.transitions + transition_prior + ending) * possible),
            previous.chain.transition_matrix,
        )
        initial = (counts.initial + initial_prior) * (given.initial_probs > 0)
        initial_probs = normalized(initial + 1e-9 * given.initial_probs)
        return Chain(initial_probs, transition_matrix, given.n_emitters)

    @property
    def least_variances(self) -> Floats:
        return _MIN_RIDGE * self.scale**2 if self.floor is None else self.floor

    def n_past(self, emissions: Emissions) -> int:
        return self.changes.span if self.changes else emissions.lags

    def _floored(self, covariances: Floats) -> Floats:
        """The covariances plus the user's ridge, or else just enough to keep them invertible."""
        variances = np.diagonal(covariances, axis1=1, axis2=2)
        least = _MIN_RIDGE * self.scale**2
        floor = np.where(
            variances > _ROUNDING * self.scale**2, np.minimum(least, _MAX_BIAS * variances), least
        )
        if self.floor is not None:
            floor = np.where(variances + self.floor > _ROUNDING * self.scale**2, self.floor, least)
        return covariances + floor[:, None] * np.eye(len(least))

    def _without_drift(self, correlation: Floats, changes: Floats) -> Floats:
        """The correlation, with the entries of drifting columns estimated from their changes.

        Levels that drift look correlated by chance. So the drifting columns are regressed on the
        steady ones in changes, and that regression is combined with the steady columns' own
        correlation. This keeps the matrix positive definite.
        """
        changes = changes / pair_units(changes)
        drifting, steady = np.flatnonzero(self.drifting), np.flatnonzero(~self.drifting)
        shared = changes[np.ix_(steady, drifting)]
        slopes = np.linalg.solve(changes[np.ix_(steady, steady)], shared).T
        mixing, sources = np.eye(len(changes)), np.zeros(changes.shape)
        mixing[np.ix_(drifting, steady)] = slopes
        sources[np.ix_(steady, steady)] = correlation[np.ix_(steady, steady)]
        sources[np.ix_(drifting, drifting)] = changes[np.ix_(drifting, drifting)] - slopes @ shared
        mixed = mixing @ sources @ mixing.T
        return (mixed + mixed.T) / (2 * pair_units(mixed))
