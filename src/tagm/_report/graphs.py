"""Each state's graph as arcs beside one list of the columns, where long names stay level."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tagm._estimators.series_model import SeriesModel
from tagm._report.differences import Tests
from tagm._types import Flags, Floats
from tagm.plot._choosing import constant_history, graphs_of, linked_columns, neighbourly_order

MAX_EDGES = 20  # Of a state. More make a tangle.
_MAX_COLUMNS = 50


class Arc(NamedTuple):
    source: int  # its place in the list
    target: int
    lag: int
    strength: float
    differs: bool  # from another state, by the test


class Graphs(NamedTuple):
    columns: list[int]
    arcs: dict[int, list[Arc]]  # of each state, in the order to draw them

    @property
    def has_lags(self) -> bool:
        return any(arc.lag for arcs in self.arcs.values() for arc in arcs)


def graphs_to_draw(model: SeriesModel, states: Sequence[int], tests: Tests) -> Graphs | None:
    """First the edges that differ most, and then the strongest. None if there are no edges."""
    correlations = graphs_of(model, [constant_history(model, k) for k in states]).correlations
    differs, kept = np.zeros(correlations.shape, bool), np.zeros(correlations.shape)
    for state, graph, flags, own in zip(states, correlations, differs, kept, strict=True):
        ranks = np.abs(graph)
        for _, each in tests.largest_of(state):
            for at in _entries(each.source, each.target, each.lag):
                flags[at], ranks[at] = True, (1 + abs(each.first - each.second)) * (graph[at] != 0)
        ranks[:, 0] = np.tril(ranks[:, 0])
        own_past = np.arange(len(graph))
        ranks[own_past, :, own_past] = 0  # Nearly always strong, these would crowd out the rest.
        for place in _largest(ranks):
            target, lag, source = np.unravel_index(place, ranks.shape)
            for at in _entries(int(source), int(target), int(lag)):
                own[at] = ranks.flat[place]
    if not kept.any():
        return None
    shown = linked_columns(model, kept, None, _MAX_COLUMNS)[0]
    is_linked = kept.sum(axis=(0, 1, 2)) + kept.sum(axis=(0, 2, 3)) > 0
    shown = [column for column in shown if is_linked[column]]
    shown = [shown[place] for place in neighbourly_order(kept[:, shown][..., shown])]
    listed = (each[:, shown][..., shown] for each in (kept, correlations, differs))
    return Graphs(shown, {k: _arcs(*each) for k, *each in zip(states, *listed, strict=True)})


def _entries(source: int, target: int, lag: int) -> list[tuple[int, int, int]]:
    """Where an edge stands in an array of the shape (target, lag, source)."""
    return [(target, lag, source)] if lag else [(target, 0, source), (source, 0, target)]


def _largest(ranks: Floats) -> list[int]:
    places = np.flatnonzero(ranks)
    return places[np.argsort(-ranks.flat[places], kind="stable")[:MAX_EDGES]].tolist()


def _arcs(ranks: Floats, graph: Floats, differs: Flags) -> list[Arc]:
    arcs = [
        Arc(source, target, lag, graph[target, lag, source], differs[target, lag, source])
        for target, lag, source in np.argwhere(ranks).tolist()
        if lag or source < target
    ]
    return sorted(arcs, key=lambda arc: (arc.differs, abs(arc.strength)))
