"""Giving a stream one more state, seeded from the rows that showed the need for it."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from tagm._chain.model import Chain, normalized
from tagm._emissions.model import Emissions, inverse, pair_units
from tagm._learning.description import Description
from tagm._learning.dynamics import Autoregression
from tagm._learning.em import ROUGH, maximize
from tagm._learning.labelling import Labelling
from tagm._learning.sparsity import RESIDUAL_ALPHA, free_entries
from tagm._learning.sums import sums_by_piece, total
from tagm._online.learner import Learner
from tagm._online.novelty import Novelty
from tagm._online.relabelling import relabelled
from tagm._series.series import Series
from tagm._types import Floats

if TYPE_CHECKING:
    from tagm._online.stream import Stream

_ENTRY = 1e-3  # The chance of moving to the new state, until moves have been counted.
_PASSES = 3  # Gaps and a Student-t make the sums depend on the parameters.
# The most that a state may lean on the others. What suited the fitted states could hide a new one.
_POOLED_ROWS, _CORRELATION_ROWS, _CORRELATION_RIDGE = 100.0, 10.0, 0.01


def with_new_state(stream: "Stream", series: Series, novelty: Novelty) -> "Stream | None":
    """None if the model that finds the states could not tell the new one from the rest."""
    new, members = stream.learner.model.shape.n_states, novelty.members
    wider = relabelled(stream, np.r_[:new, novelty.nearest])
    path = np.full(series.n_rows, new)
    seed = Labelling(series, wider.learner.segmenter, path, np.flatnonzero(~members))
    known = stream.predictor.model.emissions
    log_ratio = known.log_dets[novelty.nearest] - novelty.emissions.log_dets[0]
    learner = _learner(wider.learner, seed, np.exp(log_ratio / known.n_variables))
    if learner is None or np.mean(learner.segmenter.path(series)[members] == new) < 0.5:
        return None
    wider.learner, is_kept = learner, learner.window is None
    if wider.description:
        wider.description = _description(wider.description, seed, is_kept)
    if wider.autoregression:
        wider.autoregression = _autoregression(wider.autoregression, seed, novelty, is_kept)
    wider.opened = (*stream.opened, new)
    return wider


def _learner(learner: Learner, seed: Labelling, variance_ratio: float) -> Learner | None:
    """`variance_ratio` is how much wider the new state is than the one it was copied from."""
    (shape, chain, emissions), objective = learner.model, learner.objective
    view, width = seed.view(learner.features, emissions.lags), len(objective.floor)
    usual = emissions.covariances[-1] * (1.0 if learner.features else variance_ratio)
    for _ in range(_PASSES):
        sums = total(sums_by_piece(view, seed.on_path(), emissions))
        if (n_rows := sums.counts[-1]) < 2:
            return None
        # Few independent rows understate a spread, and leave the level in doubt too.
        observations = n_rows / objective.timescale
        share = observations / (observations + width / 2 + 1)
        covariance = (share * sums.covariances[-1] + (1 - share) * usual) * (1 + 1 / observations)
        own = sums.means[-1:], inverse(covariance[None]), covariance[None]
        emissions = _with_last(emissions, Emissions.joint(*own, emissions.n_variables, None))

    old = learner.statistics
    moments, counts = old.moments.copy(), np.r_[old.counts[:-1], n_rows]
    moments[-1, :-1, :-1], moments[-1, -1, -1] = n_rows * covariance, n_rows
    moves, openings = old.moves.copy(), np.r_[old.openings[:-1], _ENTRY]
    moves[-1] = moves[:, -1] = 1 / shape.n_states
    moves[-1, -1] = n_rows
    statistics = old._replace(openings=openings, moves=moves, moments=moments, counts=counts)
    if learner.strength is not None:  # Every edge is allowed until edges are next chosen.
        penalties = np.broadcast_to(objective.penalties, emissions.precisions.shape).copy()
        free = free_entries(width, emissions.n_variables)
        penalties[-1] = np.where(free, 0.0, RESIDUAL_ALPHA * pair_units(covariance))
        objective = replace(objective, penalties=penalties)
    model = learner.model._replace(chain=_entered(chain, n_rows), emissions=emissions)
    is_new = np.arange(shape.n_states) == shape.n_states - 1
    emissions = maximize(model, statistics, objective, ROUGH, is_new)[0].emissions
    # A window's statistics are those of its own rows, which the seed's have yet to join.
    return replace(
        learner,
        model=model._replace(emissions=emissions),
        objective=objective,
        statistics=statistics if learner.window is None else old,
    )


def _description(description: Description, seed: Labelling, is_kept: bool) -> Description:
    describer, statistics, model = description.describer, description.statistics, description.model
    own = describer.statistics(seed, model.emissions)
    emissions = describer.maximize(own, model, model.chain, 2.0).emissions
    if is_kept:
        both = statistics.plus(own)
        statistics = statistics._replace(levels=both.levels, changes=both.changes)
    chain = _entered(model.chain, own.levels.counts[-1])
    return Description(describer, statistics, model._replace(chain=chain, emissions=emissions))


def _autoregression(
    learned: Autoregression, seed: Labelling, novelty: Novelty, is_kept: bool
) -> Autoregression:
    old, statistics = learned.dynamics, learned.statistics
    dynamics = replace(
        old,
        own_levels=True,
        pooled_rows=min(old.pooled_rows, _POOLED_ROWS),
        correlation_rows=min(old.correlation_rows, _CORRELATION_ROWS),
        correlation_ridge=min(old.correlation_ridge, _CORRELATION_RIDGE),
    )
    emissions = _with_last(learned.emissions, novelty.emissions)
    if is_kept:
        statistics = statistics.plus(replace(dynamics, on_path=True).statistics(seed, emissions))
    return replace(learned, dynamics=dynamics, statistics=statistics, emissions=emissions)


def _entered(chain: Chain, stay: float) -> Chain:
    """The chain with ways into and out of its last state, which lasts about so many rows."""
    transitions: Floats = chain.transitions.copy()
    transitions[:, -1] = _ENTRY
    transitions[-1] = np.r_[np.full(chain.n_states - 1, 1 / (chain.n_states - 1)), max(stay, 1.0)]
    start = normalized(np.r_[chain.start[:-1], _ENTRY])
    return replace(chain, start=start, transitions=normalized(transitions))


def _with_last(emissions: Emissions, last: Emissions) -> Emissions:
    emissions = emissions.copy()
    for whole, part in zip(emissions.arrays(), last.arrays(), strict=True):
        whole[-1] = part[0]
    return emissions
