"""Adding a state to a stream, initialised from the rows that the novelty test found."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tagm._chain.model import Chain, normalized
from tagm._compute.matrices import inverse, pair_units
from tagm._emissions.densities import evaluate
from tagm._emissions.model import Emissions
from tagm._inference.model import Model
from tagm._learning.description import Description
from tagm._learning.dynamics import Autoregression
from tagm._learning.em import LOOSE_TOLERANCE, maximize
from tagm._learning.labelling import Labelling
from tagm._learning.sparsity import RESIDUAL_ALPHA, free_entries
from tagm._learning.sums import sums_by_piece, total
from tagm._online.autoregressive_learner import autoregressive_learner
from tagm._online.learner import Learner
from tagm._online.novelty import Novelty
from tagm._online.relabelling import relabelled
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats

if TYPE_CHECKING:
    from tagm._online.stream import Stream

_ENTRY_PROBABILITY = 1e-3  # Of entering the new state, until transitions have been counted.
_MIN_LOG_RATIO = 16.0  # Nats: about what it costs a sticky chain to enter a state and leave it.
_MIN_AGREEMENT = 0.85  # The share of recent rows that a replacement segmenter must label alike.
_ROWS_FOR_EDGES = 30  # For each column. With fewer, missed edges make a state's own rows look new.
_PASSES = 3  # Gaps and a Student-t make the sums depend on the parameters.
# Caps on shrinkage towards other states. What suited the fitted ones could hide a new one.
_POOLED_ROWS, _CORRELATION_ROWS, _CORRELATION_RIDGE = 100.0, 10.0, 0.01


def with_new_state(stream: "Stream", series: TimeSeries, novelty: Novelty) -> "Stream | None":
    """A copy of the stream with one more state, fitted to the novelty's rows of `series`.

    None if the segmenter could not tell the new state from the others.
    """
    new, members = stream.learner.model.shape.n_states, novelty.members
    extended = relabelled(stream, np.r_[:new, novelty.nearest])
    path = np.full(series.n_rows, new)
    seed = Labelling(series, extended.learner.segmenter, path, np.flatnonzero(~members))
    known = stream.predictor.model.emissions
    emissions, n_rows = _initial_emissions(extended.learner, seed, novelty, known)
    if n_rows < 2:
        return None
    learner = _seeded_learner(extended.learner, emissions, n_rows)
    keeps_statistics, autoregression = learner.window is None, extended.autoregression
    if extended.description:
        extended.description = _seeded_description(extended.description, seed, keeps_statistics)
    if autoregression:
        extended.autoregression = autoregression = _seeded_autoregression(
            autoregression, seed, novelty, keeps_statistics
        )
    if (
        autoregression
        and autoregression.n_past
        and extended.description
        and _is_indistinct(learner, series, members)
    ):
        alternative = autoregressive_learner(learner, autoregression, stream.recent)
        before = stream.recent.series()
        agreement = np.mean(
            alternative.segmenter.path(before) == stream.learner.segmenter.path(before)
        )
        learner = alternative if agreement >= _MIN_AGREEMENT else learner
    if np.mean(learner.segmenter.path(series)[members] == new) < 0.5:
        return None
    extended.learner, extended.opened = learner, (*stream.opened, new)
    return extended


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
    emissions, width = learner.model.emissions, len(learner.objective.floor)
    prior_covariance = emissions.covariances[-1]
    if not learner.features:
        if emissions.lags == known.lags > 0:  # Too few rows for new slopes; reuse these.
            return _with_last(emissions, novelty.emissions), float(novelty.members.sum())
        log_ratio = known.log_dets[novelty.nearest] - novelty.emissions.log_dets[0]
        prior_covariance = prior_covariance * np.exp(log_ratio / known.n_variables)
    view = seed.view(learner.features, emissions.lags)
    for _ in range(_PASSES):
        sums = total(sums_by_piece(view, seed.on_path(), emissions))
        # Shrink towards the prior, and inflate by 1 + 1 / n for the uncertainty of the mean.
        observations = max(sums.counts[-1] / learner.objective.timescale, 1.0)
        share = observations / (observations + width / 2 + 1)
        shrunk = share * sums.covariances[-1] + (1 - share) * prior_covariance
        covariance = shrunk * (1 + 1 / observations)
        own = sums.means[-1:], inverse(covariance[None]), covariance[None]
        emissions = _with_last(emissions, Emissions.joint(*own, emissions.n_variables, None))
    return emissions, float(sums.counts[-1])


def _seeded_learner(learner: Learner, emissions: Emissions, n_rows: float) -> Learner:
    """The learner, with statistics as if its last state had been fitted to `n_rows` rows."""
    (shape, chain, _), objective = learner.model, learner.objective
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
    if learner.penalty_factor is not None:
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
        objective=objective,
        rows_for_edges=rows_for_edges,
        statistics=statistics if learner.window is None else old,
    )


def _seeded_description(
    description: Description, seed: Labelling, keeps_statistics: bool
) -> Description:
    """The description, with its last state fitted to the seed's rows."""
    describer, statistics, model = description.describer, description.statistics, description.model
    own = describer.statistics(seed, model.emissions)
    emissions = describer.maximize(own, model, model.chain, 2.0).emissions
    if keeps_statistics:
        both = statistics.plus(own)
        statistics = statistics._replace(levels=both.levels, changes=both.changes)
    chain = _with_transitions_to_last(model.chain, own.levels.counts[-1])
    return Description(describer, statistics, model._replace(chain=chain, emissions=emissions))


def _seeded_autoregression(
    autoregression: Autoregression, seed: Labelling, novelty: Novelty, keeps_statistics: bool
) -> Autoregression:
    """The predictor, with the novelty as its last state and less shrinkage between states."""
    old, statistics = autoregression.dynamics, autoregression.statistics
    dynamics = replace(
        old,
        own_levels=True,
        pooled_rows=min(old.pooled_rows, _POOLED_ROWS),
        correlation_rows=min(old.correlation_rows, _CORRELATION_ROWS),
        correlation_ridge=min(old.correlation_ridge, _CORRELATION_RIDGE),
    )
    emissions = _with_last(autoregression.emissions, novelty.emissions)
    if keeps_statistics:
        statistics = statistics.plus(replace(dynamics, on_path=True).statistics(seed, emissions))
    return replace(autoregression, dynamics=dynamics, statistics=statistics, emissions=emissions)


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
