"""Whether some recent rows belong to no known state: a generalised likelihood-ratio test.

The null hypothesis is the predictor, free to switch between its states. The alternative gives some
runs of rows one more state, with a mean and a covariance fitted to them. Both are Student-t, so
that neither gains from outliers.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, fdtrc

from tagm._chain.model import Chain
from tagm._compute.kernels import kernel
from tagm._compute.matrices import inverse, pair_units
from tagm._emissions.densities import Densities, accumulate, evaluate
from tagm._emissions.model import Emissions, Regression, Rows
from tagm._fitted.model import FittedModel
from tagm._learning.sums import Sums
from tagm._online.opening.calibration import Calibration
from tagm._online.row_filter import filter_row
from tagm._series.pieces import NO_ROWS
from tagm._types import Flags, Floats, Integers

_SIGNIFICANCE = 1e-8  # The level of each test: tiny, since a stream runs very many.
_OUTLIER_P_VALUE = 1e-5  # A row with a smaller one under every state is an outlier.
_UNIFORM_SHARE = 0.01  # Mixed into the transitions, so that a rare one is no sign of a new state.
_SWITCH_COST = 4.0  # Nats, to enter or leave the candidate state.
_MAX_GAIN_PER_ROW = 2.0  # Nats. With the cost of switching, it keeps runs of under five rows out.
_INITIAL_LENGTHS = 0.5, 1, 2, 4, 8  # Candidates start as the last rows, in multiples of `min_rows`.
_ITERATIONS = 4  # Of hard EM.
_MIN_SCORE_TO_REFINE = 0.25  # Candidates that score less are dropped early.
_MIN_VARIANCE = 1e-4  # As a share of that in the nearest known state.


class KnownStates(NamedTuple):
    """The null hypothesis."""

    chain: Chain
    emissions: Emissions
    counts: Floats  # (states,): the rows that each was estimated from
    floor: Floats  # (variables,): the part of each variance that is only there to keep it positive


def known_states(fitted: FittedModel, min_rows: float) -> KnownStates:
    family, sums = fitted.prediction.family, fitted.prediction.sums[0]
    _, chain, emissions = fitted.prediction.model
    if not fitted.has_own_predictor:
        emissions = _with_all_edges(emissions, sums, family.least_variances)
    # Discount an opened state's count: it has its seed rows twice, and they gave its slopes.
    counts = np.maximum(sums.counts, min_rows)
    counts[list(fitted.opened)] /= 2 + emissions.lags
    return KnownStates(chain, emissions, counts, family.least_variances[: emissions.n_variables])


def _with_all_edges(emissions: Emissions, sums: Sums, floor: Floats) -> Emissions:
    """The emissions, with covariances moved towards each state's dense sample covariance.

    Under the sparse ones, an edge that was missed would make a state's own rows look new.
    """
    share = (sums.counts / (sums.counts + 2 * len(floor)))[:, None, None]
    covariances = share * (sums.covariances + np.diag(floor)) + (1 - share) * emissions.covariances
    precisions, d = inverse(covariances), emissions.n_variables
    return Emissions.joint(emissions.means, precisions, covariances, d, emissions.dof)


class Novelty(NamedTuple):
    """A candidate for a new state."""

    score: float  # scaled so that 0 is expected under the null, and 1 is significant
    members: Flags  # (rows,): which rows belong to it
    nearest: int  # the known state that fits those rows best
    emissions: Emissions  # of the one new state


@dataclass(frozen=True)
class NoveltyTest:
    values: Floats  # (rows, width): each row beside its past
    known: KnownStates
    calibration: Calibration
    min_rows: int

    def best_candidate(self) -> Novelty | None:
        """The highest-scoring candidate with enough rows, significant or not.

        Each candidate starts as some of the last rows, and is refined by hard EM.
        """
        n_rows = len(self.values)
        if n_rows < self.min_rows:
            return None
        firsts = {max(n_rows - int(size * self.min_rows), 0) for size in _INITIAL_LENGTHS}
        members = np.arange(n_rows) >= np.array(sorted(firsts))[:, None]
        nearest = (members @ self._densities.log.T).argmax(axis=1)
        candidates, t_weights = self._emissions.select(nearest), self._t_weights[nearest]
        for left in range(_ITERATIONS, 0, -1):
            candidates = self._fitted(candidates, members, t_weights, nearest)
            densities = evaluate(candidates, self._rows)
            gains = (densities.log - self._filtered[0]) * self._is_observed
            members, totals = _best_runs(gains, self.min_rows // 2)
            members &= self._is_observed
            score = self._score(totals, members.sum(axis=1), nearest)
            if left == 1 or not len(kept := np.flatnonzero(score > _MIN_SCORE_TO_REFINE)):
                break
            assert densities.t_weights is not None
            candidates, t_weights = candidates.select(kept), densities.t_weights[kept]
            members, nearest = members[kept], nearest[kept]
        taken = np.zeros(n_rows, bool)  # Rows of better candidates that are still too short.
        for k in np.argsort(-score):
            if members[k].sum() >= self.min_rows and not (members[k] & taken).any():
                own = candidates.select(np.array([k]))
                return self._discounted(Novelty(score[k], members[k], int(nearest[k]), own))
            taken |= members[k]
        return None

    def outliers(self, count: int) -> Flags:
        """Which of the first `count` rows are outliers under every known state."""
        n_observed, dof = np.maximum(self._n_observed[:count], 1), self.calibration.tails[0]
        distances = self._distances[:, :count].min(axis=0)
        p_values = fdtrc(n_observed, dof, distances / n_observed)
        return (p_values < _OUTLIER_P_VALUE) & self._is_observed[:count]

    def calibrated(self, calibration: Calibration, ordinary: Flags) -> Calibration:
        """The given calibration, updated with the first rows where `ordinary` is true."""
        rows = np.flatnonzero(ordinary & self._is_observed[: len(ordinary)])
        states = self._filtered[1][rows]
        distances = self.calibration.tails[1] * self._distances[states, rows]
        errors = self._errors(self.known.emissions, self.values[rows], states)
        return calibration.updated(distances, self._n_observed[rows], errors)

    def _fitted(
        self, guesses: Emissions, members: Flags, t_weights: Floats, nearest: Integers
    ) -> Emissions:
        """The M-step. Each keeps its nearest state's slopes, and is shrunk to its correlations."""
        d, weights = guesses.n_variables, members.astype(float)
        sizes = weights.sum(axis=1)[:, None]
        t_weights = (
            t_weights * sizes / np.maximum((t_weights * weights).sum(axis=1, keepdims=True), 1e-200)
        )
        sums = Sums(guesses.means, *accumulate(guesses, self._rows, weights, t_weights))
        means = sums.means
        _, slopes, nearest_scatter = (part[nearest] for part in self._regression)
        eye = np.broadcast_to(np.eye(d), nearest_scatter.shape)
        to_errors = np.concatenate([eye, -slopes], axis=2)
        scatter = to_errors @ sums.covariances @ to_errors.mT
        floor = np.maximum(
            np.minimum(self.known.floor, nearest_scatter), _MIN_VARIANCE * nearest_scatter
        )
        scatter = (scatter + scatter.mT) / 2 + floor * eye
        share = (d / 2 / (sizes + d / 2))[..., None]
        target = nearest_scatter * pair_units(scatter) / pair_units(nearest_scatter)
        scatter += share * (target - scatter)
        regression = Regression(np.einsum("kij,kj->ki", to_errors, means), slopes, scatter)
        past = sums.covariances[:, d:, d:]
        share = (past.shape[-1] / (sizes + past.shape[-1]))[..., None]
        past = past + share * (self._emissions.covariances[nearest, d:, d:] - past)
        return Emissions.of_regression(regression, means[:, d:], past, guesses.dof)

    def _score(self, gains: Floats, sizes: Integers, nearest: Integers) -> Floats:
        """The likelihood-ratio statistic, scaled so that its mean is 0 and its threshold 1.

        It is chi-squared once corrected for the small sample (Bartlett), for error in the known
        state, and for autocorrelation.
        """
        d, n = len(self.known.floor), np.maximum(sizes, self.min_rows)
        n_parameters = d * (d + 3) / 2
        bartlett = 1 / (1 - (2 * d * d + 9 * d + 11) / (6 * n * (d + 3)))
        # The known state is an estimate too, and a worse one where tails are heavy.
        estimation = 1 + (1 + 10 / self.calibration.tails[0]) * n / self.known.counts[nearest]
        statistic = 2 * gains / (bartlett * estimation * self.calibration.dependence)
        return (statistic - n_parameters) / (chdtri(n_parameters, _SIGNIFICANCE) - n_parameters)

    def _discounted(self, novelty: Novelty) -> Novelty:
        """Discount by the candidate's autocorrelation, until the calibration has enough rows."""
        if novelty.score < 1 or self.calibration.n_rows >= 4 * self.min_rows:
            return novelty
        values = self.values[novelty.members]
        errors = self._errors(novelty.emissions, values, np.zeros(len(values), np.int64))
        own = self.calibration.with_errors(errors).dependence / self.calibration.dependence
        return novelty._replace(score=novelty.score / max(own, 1.0))

    @staticmethod
    def _errors(emissions: Emissions, values: Floats, states: Integers) -> Floats:
        """Each row's one-step prediction errors under its state, in standard deviations."""
        (intercepts, slopes, scatter), d = emissions.autoregression(), emissions.n_variables
        expected = intercepts[states] + np.einsum("tij,tj->ti", slopes[states], values[:, d:])
        return (values[:, :d] - expected) / np.sqrt(np.einsum("kii->ki", scatter))[states]

    @cached_property
    def _rows(self) -> Rows:
        return Rows.of(self.values, True, NO_ROWS)

    @cached_property
    def _n_observed(self) -> Integers:
        return (~np.isnan(self.values[:, : len(self.known.floor)])).sum(axis=1)

    @cached_property
    def _is_observed(self) -> Flags:
        return self._n_observed > 0

    @cached_property
    def _emissions(self) -> Emissions:
        """The known states, with the calibrated degrees of freedom and scale."""
        (dof, factor), known = self.calibration.tails, self.known.emissions
        return replace(
            known,
            precisions=known.precisions / factor,
            covariances=known.covariances * factor,
            forms=known.forms / factor,
            log_dets=known.log_dets - known.n_variables * math.log(factor),
            dof=dof,
        )

    @cached_property
    def _regression(self) -> Regression:
        return self._emissions.autoregression()

    @cached_property
    def _densities(self) -> Densities:
        return evaluate(self._emissions, self._rows)

    @property
    def _t_weights(self) -> Floats:
        assert self._densities.t_weights is not None
        return self._densities.t_weights

    @cached_property
    def _distances(self) -> Floats:
        """Squared Mahalanobis distances, (states, rows), recovered from the t weights."""
        dof = self.calibration.tails[0]
        return np.maximum((dof + self._n_observed) / np.maximum(self._t_weights, 1e-12) - dof, 0.0)

    @cached_property
    def _filtered(self) -> tuple[Floats, Integers]:
        chain = self.known.chain
        mixed = (1 - _UNIFORM_SHARE) * chain.transition_matrix + _UNIFORM_SHARE / chain.n_states
        return _filter(mixed.mean(axis=0), mixed, self._densities.log.T.copy())


@kernel
def _filter(
    initial_probs: Floats, transition_matrix: Floats, log_densities: Floats
) -> tuple[Floats, Integers]:
    """Each row's log-density given those before it, and its most probable state."""
    n_rows, proba = len(log_densities), np.empty(0)
    predictive, states = np.empty(n_rows), np.zeros(n_rows, np.int64)
    for t in range(n_rows):
        proba, _, predictive[t] = filter_row(
            initial_probs, transition_matrix, proba, log_densities[t]
        )
        for k in range(len(proba)):
            states[t] = k if proba[k] > proba[states[t]] else states[t]
    return predictive, states


def _best_runs(gains: Floats, n_capped: int) -> tuple[Flags, Floats]:
    """For each candidate, the runs of rows assigned to it, and its total log-likelihood gain.

    `gains` is the log-likelihood ratio of each candidate to the null, (candidates, rows). The
    `n_capped` highest are capped at the next, so that a short burst cannot make it significant.
    """
    members = _viterbi(np.clip(gains, -_MAX_GAIN_PER_ROW, _MAX_GAIN_PER_ROW))
    member_gains = np.where(members, gains, 0.0)
    caps = np.partition(member_gains, -n_capped - 1, axis=1)[:, -n_capped - 1, None]
    n_switches = (members[:, 1:] != members[:, :-1]).sum(axis=1)
    return members, np.minimum(member_gains, caps).sum(axis=1) - _SWITCH_COST * n_switches


@kernel
def _viterbi(gains: Floats) -> Flags:
    """For each candidate, the best two-state path: in the candidate, or in the known states."""
    count, n_rows = gains.shape
    members, leads = np.empty((count, n_rows), np.bool_), np.empty(n_rows)
    for k in range(count):
        lead = 0.0  # Of the best path that ends in the candidate, over the best that does not.
        for t in range(n_rows):
            leads[t] = lead = min(max(lead, -_SWITCH_COST), _SWITCH_COST) + gains[k, t]
        inside = lead > 0.0
        for t in range(n_rows - 1, -1, -1):
            members[k, t] = inside = leads[t] > (-_SWITCH_COST if inside else _SWITCH_COST)
    return members
