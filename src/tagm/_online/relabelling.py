"""Renumbering, dropping or adding the states of a whole stream."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tagm._chain.model import Chain, normalized
from tagm._inference.model import Model, Shape, Statistics
from tagm._inference.row_filter import FilterState
from tagm._learning.description import Description, RowStatistics
from tagm._learning.dynamics import Autoregression, LagStatistics
from tagm._learning.sums import Sums
from tagm._online.learner import Learner
from tagm._online.window import SlidingWindow
from tagm._types import Flags, Floats, Integers

if TYPE_CHECKING:
    from tagm._online.stream import Stream

_COPY_ENTRY_RATIO = 1e-6  # The probability of entering a copy, over that of entering its original.


def relabelled(stream: "Stream", states: Integers) -> "Stream":
    """A new stream whose state `k` is the old one's `states[k]`. The old one does not change.

    A state that is left out is dropped. One that is listed twice is copied: the copy has its
    parameters but none of its rows, and is almost never entered.
    """
    mapping = _Mapping(stream.learner.model.shape, np.asarray(states, dtype=np.int64))
    belief = stream.belief
    if belief is not None:
        volatility = belief.volatility[mapping.emitters]
        belief = belief._replace(proba=mapping.proba(belief.proba), volatility=volatility)
    detector = stream.detector and stream.detector.copy()
    if detector is not None:
        detector.filter_state = mapping.filter_state(detector.filter_state)
    return replace(
        stream,
        learner=_learner(stream.learner, mapping),
        description=stream.description and _description(stream.description, mapping),
        autoregression=stream.autoregression and _autoregression(stream.autoregression, mapping),
        belief=belief,
        recent=stream.recent.copy(),
        detector=detector,
        opened=tuple(np.flatnonzero(np.isin(states, stream.opened)).tolist()),
        _predictor=None,
        _latest=None,
    )


@dataclass(frozen=True)
class _Mapping:
    """Carries arrays that are indexed by the old states over to the new ones."""

    shape: Shape  # the old one
    states: Integers  # the old number of each new state

    @property
    def emitters(self) -> Integers:
        return self.sources(self.shape.emission_order)

    def sources(self, order: int) -> Integers:
        """For each new history of `order` states, the index of the old one."""
        histories = self.states
        for _ in range(order - 1):
            histories = (histories[:, None] * self.shape.n_states + self.states).ravel()
        return histories

    def counts(self, values: Floats, order: int, axis: int = -1) -> Floats:
        """Reindex an axis of histories. Those that contain a copied state get zero."""
        sources = self.sources(order)
        taken = values.take(sources, axis)
        np.moveaxis(taken, axis, 0)[_repeats(sources)] = 0.0
        return taken

    def per_emitter(self, values: Floats, axis: int = 0) -> Floats:
        return self.counts(values, self.shape.emission_order, axis)

    def per_history(self, values: Floats) -> Floats:
        return self.counts(values, self.shape.order)

    def per_transition(self, values: Floats) -> Floats:
        return self.counts(self.counts(values, 1), self.shape.transition_order, -2)

    def proba(self, values: Floats) -> Floats:
        return self._rescaled(self.per_history(values))

    def filter_state(self, old: FilterState | None) -> FilterState | None:
        return old and FilterState(self.proba(old.proba), self.proba(old.untempered), old.past)

    def sums(self, sums: Sums) -> Sums:
        moments, counts = self.per_emitter(sums.moments), self.per_emitter(sums.counts)
        return Sums(sums.centres[self.emitters], moments, counts)

    def model(self, model: Model) -> Model:
        states, old = self.states, model.chain
        shape, histories = self.shape._replace(n_states=len(states)), self.sources(self.shape.order)
        initial_shares = np.where(_repeats(histories), _COPY_ENTRY_RATIO, 1.0)
        initial_probs = old.initial_probs[histories] * initial_shares
        # A copy inherits its original's self-transition; other ways into it are scaled down.
        same_original = states[np.arange(shape.n_contexts) % len(states), None] == states
        shares = np.where(shape.stays | ~(same_original | _repeats(states)), 1.0, _COPY_ENTRY_RATIO)
        transition_matrix = (
            old.transition_matrix[np.ix_(self.sources(shape.transition_order), states)] * shares
        )
        chain = Chain(
            self._rescaled(initial_probs), self._rescaled(transition_matrix), shape.n_emitters
        )
        return Model(shape, chain, model.emissions.select(self.emitters))

    def _rescaled(self, proba: Floats) -> Floats:
        """Normalised, except after a pure permutation, which must not change any digit."""
        is_permutation = sorted(self.states.tolist()) == list(range(self.shape.n_states))
        return np.ascontiguousarray(proba) if is_permutation else normalized(proba)


def _repeats(values: Integers) -> Flags:
    """True where a value has already occurred earlier in the array."""
    repeats = np.ones(len(values), bool)
    repeats[np.unique(values, return_index=True)[1]] = False
    return repeats


def _learner(learner: Learner, mapping: _Mapping) -> Learner:
    objective, old = learner.objective, learner.statistics
    if len(objective.penalties) > 1:
        objective = replace(objective, penalties=objective.penalties[mapping.emitters])
    statistics = Statistics(
        mapping.per_history(old.initial_counts),
        mapping.per_transition(old.transition_counts),
        mapping.per_emitter(old.moments),
        mapping.per_emitter(old.counts),
        old.log_likelihood,
    )
    return replace(
        learner,
        model=mapping.model(learner.model),
        objective=objective,
        statistics=statistics,
        filter_state=mapping.filter_state(learner.filter_state),
        window=learner.window and _window(learner.window, mapping),
    )


def _window(window: SlidingWindow, mapping: _Mapping) -> SlidingWindow:
    return SlidingWindow(
        window.values.copy(),
        mapping.per_emitter(window.moment_weights, 1),
        mapping.per_emitter(window.counts, 1),
        mapping.per_history(window.initial_counts),
        mapping.per_transition(window.transition_counts),
        {
            slot: (mapping.per_emitter(moments), means[mapping.emitters])
            for slot, (moments, means) in window.incomplete.items()
        },
    )


def _description(description: Description, mapping: _Mapping) -> Description:
    old = description.statistics
    statistics = RowStatistics(
        mapping.sums(old.levels),
        old.changes and mapping.sums(old.changes),
        mapping.per_history(old.initial_counts),
        mapping.per_transition(old.transition_counts),
        mapping.counts(old.last_context, mapping.shape.transition_order),
    )
    return replace(description, statistics=statistics, model=mapping.model(description.model))


def _autoregression(autoregression: Autoregression, mapping: _Mapping) -> Autoregression:
    statistics = LagStatistics._make(map(mapping.sums, autoregression.statistics))
    emissions = autoregression.emissions.select(mapping.emitters)
    return replace(autoregression, statistics=statistics, emissions=emissions)
