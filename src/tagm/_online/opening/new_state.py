"""Adding a state to a stream, initialised from the rows that the novelty test found."""

from dataclasses import replace

import numpy as np

from tagm._chain.model import Chain, normalized
from tagm._chain.relabelling import Relabelling
from tagm._compute.matrices import inverse, pair_units
from tagm._emissions.densities import evaluate
from tagm._emissions.model import Emissions
from tagm._fitted.model import FittedModel
from tagm._inference.model import Model
from tagm._learning.em import LOOSE_TOLERANCE, maximize
from tagm._learning.families.base import MIN_ROWS, Estimate, Family
from tagm._learning.families.dynamics import Dynamics
from tagm._learning.families.lasso import Lasso
from tagm._learning.labelling import Labelling
from tagm._learning.objective import Objective, free_entries
from tagm._learning.sparsity import RESIDUAL_ALPHA
from tagm._learning.sums import Sums, WeightedRows
from tagm._online.learner import Learner
from tagm._online.opening.novelty import Novelty
from tagm._online.recent import RecentRows
from tagm._online.row_filter import filter_state_after
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats

_ENTRY_PROBABILITY = 1e-3  # Of entering the new state, until transitions have been counted.
_MIN_LOG_RATIO = 16.0  # Nats: about what it costs a sticky chain to enter a state and leave it.
_MIN_AGREEMENT = 0.85  # The share of recent rows that a replacement segmenter must label alike.
_ROWS_FOR_EDGES = 30  # For each column. With fewer, missed edges make a state's own rows look new.
_PASSES = 3  # Gaps and a Student-t make the sums depend on the parameters.
# Caps on shrinkage towards other states. What suited the fitted ones could hide a new one.
_POOLED_ROWS, _CORRELATION_ROWS, _CORRELATION_RIDGE = 100.0, 10.0, 0.01


_DOF = 8.0  # At most. Heavy tails keep the jump in level at a switch from biasing the slopes.
_MIN_RIDGE = 1e-9  # As a share of each column's variance.
_ROWS_PER_COLUMN = 5  # The initial parameters are worth at least this many rows.


def with_new_state(
    fitted: FittedModel, learner: Learner, recent: RecentRows, held: TimeSeries, novelty: Novelty
) -> tuple[FittedModel, Learner] | None:
    """The model and its learner with one more state, fitted to the novelty's rows of `held`.

    `recent` ends at the last row learned. None if the segmenter could not tell the state apart.
    """
    new, members, old_segmenter = fitted.shape.n_states, novelty.members, learner.segmenter
    states, known = np.r_[:new, novelty.nearest], fitted.predictor.model.emissions
    fitted, learner = (
        fitted.relabelled(states),
        learner.relabelled(Relabelling(fitted.shape, states)),
    )
    seed = Labelling(held, learner.segmenter, np.full(held.n_rows, new), np.flatnonzero(~members))
    emissions, n_rows = _initial_emissions(learner, seed, novelty, known)
    if n_rows < MIN_ROWS:
        return None
    learner, keeps_sums = _seeded_learner(learner, emissions, n_rows), learner.window is None
    fitted = fitted.with_roles(learner.estimate)
    if fitted.has_own_description:
        fitted = fitted.with_roles(description=_seeded_description(fitted, seed, keeps_sums))
    if isinstance(dynamics := fitted.prediction.family, Dynamics):
        prediction = _seeded_prediction(fitted, dynamics, seed, novelty, keeps_sums)
        fitted = fitted.with_roles(prediction=prediction)
        if dynamics.lags and fitted.has_own_description and _is_indistinct(learner, held, members):
            other, before = _autoregressive(learner, prediction, recent), recent.series()
            if (
                np.mean(other.segmenter.path(before) == old_segmenter.path(before))
                >= _MIN_AGREEMENT
            ):
                learner = other
    if np.mean(learner.segmenter.path(held)[members] == new) < 0.5:
        return None
    return replace(fitted, opened=(*(k for k in fitted.opened if k < new), new)), learner


def _is_indistinct(learner: Learner, series: TimeSeries, members: Flags) -> bool:
    """Whether the last state's tempered log-likelihood ratio on its own rows is too small."""
    segmenter = learner.segmenter
    pieces, emissions = segmenter.view(series).pieces, learner.model.emissions
    log_densities = np.hstack([evaluate(emissions, piece.read()[0]).log for piece in pieces])
    log_ratio = (log_densities[-1] - log_densities[:-1].max(axis=0))[members].sum()
    return bool(segmenter.timescale > 1 and log_ratio / segmenter.timescale < _MIN_LOG_RATIO)


def _initial_emissions(
    learner: Learner, seed: Labelling, novelty: Novelty, known: Emissions
) -> tuple[Emissions, float]:
    """The learner's emissions with a first estimate of the new state, and its number of rows."""
    emissions, width = learner.model.emissions, len(learner.family.objective.floor)
    prior_covariance = emissions.covariances[-1]
    if not learner.family.features:
        if emissions.lags == known.lags > 0:  # Too few rows for new slopes; reuse these.
            return _with_last(emissions, novelty.emissions), float(novelty.members.sum())
        log_ratio = known.log_dets[novelty.nearest] - novelty.emissions.log_dets[0]
        prior_covariance = prior_covariance * np.exp(log_ratio / known.n_variables)
    family = learner.family

    def refit(sums: Sums, guess: Emissions) -> Emissions:
        # Shrink towards the prior, and inflate by 1 + 1 / n for the uncertainty of the mean.
        observations = max(sums.counts[-1] / family.objective.timescale, 1.0)
        share = observations / (observations + width / 2 + 1)
        shrunk = share * sums.covariances[-1] + (1 - share) * prior_covariance
        covariance = shrunk * (1 + 1 / observations)
        own = sums.means[-1:], inverse(covariance[None]), covariance[None]
        return _with_last(guess, Emissions.joint(*own, guess.n_variables, None))

    rows = WeightedRows(seed.view(family.features, emissions.lags), seed.on_path(), emissions)
    sums, emissions = rows.iterated(refit, _PASSES)
    return emissions, float(sums.counts[-1])


def _seeded_learner(learner: Learner, emissions: Emissions, n_rows: float) -> Learner:
    """The learner, with statistics as if its last state had been fitted to `n_rows` rows."""
    (shape, chain, _), objective = learner.model, learner.family.objective
    covariance, width = emissions.covariances[-1], len(objective.floor)
    old = learner.statistics
    moments, counts = old.moments.copy(), np.r_[old.counts[:-1], n_rows]
    moments[-1, :-1, :-1], moments[-1, -1, -1] = n_rows * covariance, n_rows
    transition_counts = old.transition_counts.copy()
    initial_counts = np.r_[old.initial_counts[:-1], _ENTRY_PROBABILITY]
    transition_counts[-1] = transition_counts[:, -1] = 1 / shape.n_states
    transition_counts[-1, -1] = n_rows
    statistics = old._replace(
        initial_counts=initial_counts,
        transition_counts=transition_counts,
        moments=moments,
        counts=counts,
    )
    # Every edge is allowed until there are enough rows to select them.
    if learner.family.penalty_factor is not None:
        penalties = np.broadcast_to(objective.penalties, emissions.precisions.shape).copy()
        free = free_entries(width, emissions.n_variables)
        penalties[-1] = np.where(free, 0.0, RESIDUAL_ALPHA * pair_units(covariance))
        objective = replace(objective, penalties=penalties)
    model = Model(shape, _with_transitions_to_last(chain, n_rows), emissions)
    is_new = np.arange(shape.n_states) == shape.n_states - 1
    emissions = maximize(model, statistics, objective, LOOSE_TOLERANCE, is_new)[0].emissions
    rows_for_edges = _ROWS_FOR_EDGES * width
    if learner.window is not None:
        rows_for_edges = min(rows_for_edges, len(learner.window) // (2 * shape.n_states))
    # A window counts only the rows in it, and the seed's rows are still held back.
    return replace(
        learner,
        model=model._replace(emissions=emissions),
        family=replace(learner.family, objective=objective),
        rows_for_edges=rows_for_edges,
        statistics=statistics if learner.window is None else old,
    )


def _seeded_description(fitted: FittedModel, seed: Labelling, keeps_sums: bool) -> Estimate[Family]:
    """The description, with its last state fitted to the seed's rows."""
    old = fitted.description
    own = old.updated(seed, old.model.chain, forget=True)
    chain = _with_transitions_to_last(old.model.chain, own.sums[0].counts[-1])
    sums = tuple(map(Sums.plus, old.sums, own.sums)) if keeps_sums else old.sums
    return replace(old, sums=sums, model=own.model._replace(chain=chain))


def _seeded_prediction(
    fitted: FittedModel, old: Dynamics, seed: Labelling, novelty: Novelty, keeps_sums: bool
) -> Estimate[Dynamics]:
    """The predictor, with the novelty as its last state and less shrinkage between states."""
    dynamics = replace(
        old,
        own_levels=True,
        pooled_rows=min(old.pooled_rows, _POOLED_ROWS),
        correlation_rows=min(old.correlation_rows, _CORRELATION_ROWS),
        correlation_ridge=min(old.correlation_ridge, _CORRELATION_RIDGE),
    )
    sums, emissions = fitted.prediction.sums, fitted.prediction.model.emissions
    emissions = _with_last(emissions, novelty.emissions)
    if keeps_sums:
        rows = replace(dynamics, on_path=True).rows(seed, emissions)
        sums = tuple(map(Sums.plus, sums, map(dynamics.add_up, rows)))
    model = fitted.described._replace(emissions=emissions)
    return Estimate(dynamics, sums, fitted.prediction.counts, model)


def _with_transitions_to_last(chain: Chain, stay: float) -> Chain:
    """The chain with transitions into and out of its last state, which lasts about `stay` rows."""
    transition_matrix: Floats = chain.transition_matrix.copy()
    transition_matrix[:, -1] = _ENTRY_PROBABILITY
    n_others = chain.n_states - 1
    transition_matrix[-1] = np.r_[np.full(n_others, 1 / n_others), max(stay, 1.0)]
    initial_probs = normalized(np.r_[chain.initial_probs[:-1], _ENTRY_PROBABILITY])
    return Chain(initial_probs, normalized(transition_matrix), chain.n_emitters)


def _with_last(emissions: Emissions, last: Emissions) -> Emissions:
    """A copy whose last emitter is replaced by the only one of `last`."""
    emissions = emissions.copy()
    for whole, part in zip(emissions.arrays(), last.arrays(), strict=True):
        whole[-1] = part[0]
    return emissions


def _autoregressive(old: Learner, prediction: Estimate[Dynamics], recent: RecentRows) -> Learner:
    """A learner with the old one's chain, one lag and no tempering.

    The timescale and floors were chosen for the fitted regimes. They can hide one that differs only
    in how its columns move together, which shows at once in the errors of an autoregression.
    """
    source, d = prediction.model.emissions, prediction.model.emissions.n_variables
    covariances = source.covariances[:, : 2 * d, : 2 * d]
    dof = min(source.dof or _DOF, _DOF)
    emissions = Emissions.joint(source.means[:, : 2 * d], inverse(covariances), covariances, d, dof)
    sums = Sums.implied(emissions, np.maximum(prediction.sums[0].counts, _ROWS_PER_COLUMN * 2 * d))
    objective = Objective(
        np.where(free_entries(2 * d, d), 0.0, RESIDUAL_ALPHA * pair_units(covariances)),
        np.tile(_MIN_RIDGE * prediction.family.scale**2, 2),
        1.0,
        old.family.objective.stickiness,
    )
    learner = Learner(
        Lasso(objective, None, recent.outlier_limits, min_duration=old.family.min_duration),
        old.model._replace(emissions=emissions),
        old.statistics._replace(moments=sums.moments, counts=sums.counts),
        n_rows=old.n_rows,
    )
    series = recent.series()
    learner.filter_state = filter_state_after(learner.segmenter, series)
    if old.window is not None:
        learner.fill_window(len(old.window), series)
    return learner
