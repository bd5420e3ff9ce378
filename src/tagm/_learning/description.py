"""The description: each state's mean, graph and transitions, as they are reported to the user.

The segmenter is tempered and has floors under its variances, which would bias these estimates. So
only its path is used here, and the parameters are estimated again from each state's own rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tagm._chain.model import Chain, normalized
from tagm._compute.matrices import inverse, pair_units
from tagm._compute.threads import parallel_map
from tagm._emissions.model import Emissions
from tagm._graphs.descent import SINGULAR
from tagm._graphs.solver import solve_lasso
from tagm._inference.model import Model
from tagm._learning.labelling import Labelling, Weights
from tagm._learning.objective import pseudo_counts
from tagm._learning.sparsity import choose_edges, free_entries, refit_penalties, residual_penalty
from tagm._learning.sums import Sums, sums_by_piece, total
from tagm._series.changes import ClippedChanges
from tagm._series.features import Features
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats

_MIN_RIDGE = 1e-6  # Added to each state's variances, as a share of the column's overall variance.
_MAX_BIAS = 1e-4  # But at most this share of the state's own variance.
_ROUNDING = 1e-13  # With a smaller share of its overall variance, a column is constant in a state.
_LASSO_TOLERANCE = 1e-6  # In units of correlation.
_MAX_PASSES = 12  # Of EM, with gaps or a Student-t.
_CONVERGED_CHANGE = 2e-3  # Of a covariance between passes, in units of correlation.


class RowStatistics(NamedTuple):
    """The sufficient statistics of a description."""

    levels: Sums  # of the rows themselves
    changes: Sums | None  # of their changes over a span of rows; None unless a column drifts
    initial_counts: Floats  # (histories,): how many sequences begin in each
    transition_counts: Floats  # (contexts, K)
    last_context: Floats  # (contexts,): the share of sequences that end in each

    def plus(self, later: "RowStatistics") -> "RowStatistics":
        return RowStatistics(
            self.levels.plus(later.levels),
            self.changes and later.changes and self.changes.plus(later.changes),
            self.initial_counts + later.initial_counts,
            self.transition_counts + later.transition_counts,
            later.last_context,
        )


@dataclass(frozen=True)
class Describer:
    """The hyperparameters of a description. A fit chooses them, and a stream keeps them."""

    scale: Floats  # (width,): each column's standard deviation
    floor: Floats | None  # (width,): added to the variances; None if `ridge` is "auto"
    penalties: Floats | None  # (width, width): divided by a state's rows; None if `alpha` is "auto"
    stickiness: float | None  # None to keep the segmenter's chain
    dependence: Floats  # (width, width): rows per independent observation of each correlation
    drifting: Flags  # (width,): columns whose correlations are read from `changes`
    changes: ClippedChanges | None
    redundant: Flags  # (width,): columns that others determine, and that get no edges

    def statistics(
        self, labelling: Labelling, emissions: Emissions, repeats: Floats | None = None
    ) -> RowStatistics:
        """The statistics of the rows along the path.

        `emissions` is a first guess, for gaps and Student-t weights. For a bootstrap, `repeats` is
        how many times each row was drawn.
        """

        def weights(burn_in: int) -> list[Weights]:
            on_path = labelling.on_path(burn_in)
            return on_path if repeats is None else labelling.repeated(on_path, repeats)

        levels = self._iterated_sums(labelling.view(lags=emissions.lags), weights(0), emissions)
        changes = None
        if self.changes is not None:
            spreads, count = self.changes.limits / 3, len(emissions.means)
            changes = self._iterated_sums(
                labelling.view(Features((self.changes,))),
                weights(self.changes.span),
                Emissions.independent(0 * spreads, spreads, 0, count, None),
            )
        return RowStatistics(levels, changes, *labelling.chain_counts())

    def maximize(
        self, statistics: RowStatistics, previous: Model, segmenter_chain: Chain, min_rows: float
    ) -> Model:
        """The M-step. A state with fewer than `min_rows` rows keeps its previous parameters."""
        old, levels = previous.emissions, statistics.levels
        covariances, precisions = self._floored(levels.covariances), old.precisions.copy()
        changes = statistics.changes and self._floored(statistics.changes.covariances)
        inverses, to_update = old.covariances.copy(), levels.counts >= min_rows

        def describe(emitter: int) -> None:
            units = pair_units(covariances[emitter])
            correlation, n_rows = covariances[emitter] / units, levels.counts[emitter]
            if changes is not None:
                correlation = self._without_drift(correlation, changes[emitter])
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
        emissions = Emissions.joint(means, precisions, inverses, old.n_variables, old.dof)
        return Model(previous.shape, self._chain(statistics, previous, segmenter_chain), emissions)

    def _chain(self, statistics: RowStatistics, previous: Model, chain: Chain) -> Chain:
        """The MAP chain from the path's counts. Transitions that `chain` forbids stay forbidden."""
        shape = previous.shape
        if self.stickiness is None:
            return chain
        initial_prior, transition_prior = pseudo_counts(self.stickiness, shape)
        possible = chain.transition_matrix > 0
        # Count one exit from the last state, or a state that was never left would be absorbing.
        leaves = possible & (~shape.stays)
        ending = (
            leaves / np.maximum(leaves.sum(axis=1), 1)[:, None] * statistics.last_context[:, None]
        )
        counts = (statistics.transition_counts + transition_prior + ending) * possible
        transition_matrix = np.where(
            statistics.transition_counts.any(axis=1, keepdims=True),
            normalized(counts),
            previous.chain.transition_matrix,
        )
        initial_probs = normalized(
            (statistics.initial_counts + initial_prior) * (chain.initial_probs > 0)
            + 1e-9 * chain.initial_probs
        )
        return replace(chain, initial_probs=initial_probs, transition_matrix=transition_matrix)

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

    def _iterated_sums(
        self, series: TimeSeries, weights: Sequence[Weights], guess: Emissions
    ) -> Sums:
        """Each state's sums: one pass, or EM where there are gaps or a Student-t."""
        for _ in range(_MAX_PASSES):
            sums = total(sums_by_piece(series, weights, guess))
            if not (series.has_gaps or guess.dof):
                break
            width, has_rows = sums.centres.shape[1], (sums.counts >= 2)[:, None, None]
            covariances = self._floored(sums.covariances)
            shrinkage = (width / (sums.counts + width))[:, None, None] ** 2
            covariances *= 1 - shrinkage * (1 - np.eye(width))
            covariances = np.where(has_rows, covariances, guess.covariances)
            moved = np.abs(covariances - guess.covariances) / pair_units(covariances)
            if moved.max() < _CONVERGED_CHANGE:
                break
            means = np.where(has_rows[:, 0], sums.means, guess.means)
            guess = Emissions.joint(
                means, inverse(covariances), covariances, guess.n_variables, guess.dof
            )
        return sums


@dataclass(frozen=True)
class Description:
    """A described model, with the hyperparameters and statistics that a stream updates it from."""

    describer: Describer
    statistics: RowStatistics
    model: Model

    @classmethod
    def of(
        cls, describer: Describer, labelling: Labelling, guess: Model, repeats: Floats | None = None
    ) -> "Description":
        statistics = describer.statistics(labelling, guess.emissions, repeats)
        segmenter_chain = labelling.segmenter.model.chain
        model = describer.maximize(statistics, guess, segmenter_chain, 2.0)
        return cls(describer, statistics, model)

    def updated(self, labelling: Labelling, forget: bool, min_rows: float) -> "Description":
        """Refit with these rows added or, if `forget`, on these rows alone."""
        statistics = self.describer.statistics(labelling, self.model.emissions)
        statistics = statistics if forget else self.statistics.plus(statistics)
        segmenter_chain = labelling.segmenter.model.chain
        model = self.describer.maximize(statistics, self.model, segmenter_chain, min_rows)
        return Description(self.describer, statistics, model)

    @property
    def n_past(self) -> int:
        changes = self.describer.changes
        return changes.span if changes else self.model.emissions.lags

    @property
    def n_rows(self) -> float:
        return float(self.statistics.levels.counts.sum())
