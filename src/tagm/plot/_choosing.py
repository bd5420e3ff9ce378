"""Which columns and graphs a picture shows, when it cannot show them all."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple, TypeVar

import numpy as np

from tagm._data.arguments import StateKey
from tagm._data.state_keys import emitter_of
from tagm._estimators.base import RegimeEstimator, fitted_model
from tagm._fitted.edges import partial_correlations
from tagm._notices import listed
from tagm._types import Floats

_MAX_GRAPHS = 16
_Item = TypeVar("_Item")

States = Iterable[StateKey] | int | None
Columns = Iterable[Hashable] | int | None


class Graphs(NamedTuple):
    histories: list[tuple[int, ...]]
    correlations: Floats  # (graphs, target, lag, source), with 0 for a column and itself at lag 0
    notes: list[str]


def graphs_of(model: RegimeEstimator, states: States) -> Graphs:
    shape, d = fitted_model(model).shape, fitted_model(model).described.emissions.n_variables
    digits, notes = [shape.n_states] * shape.emission_order, []
    if states is not None:
        wanted: list[StateKey] = _as_list(states, "states")
        emitters = [emitter_of(shape, state, fitted_model(model).names) for state in wanted]
    elif shape.n_emitters <= _MAX_GRAPHS:
        emitters = sorted(range(shape.n_emitters), key=lambda emitter: emitter % shape.n_states)
    else:
        shown = range(min(shape.n_states, _MAX_GRAPHS))
        emitters = [emitter_of(shape, constant_history(model, state)) for state in shown]
        notes = [f"Only {len(emitters)} of {shape.n_emitters:,} graphs are shown."]
    correlations = partial_correlations(fitted_model(model).described)[emitters, :d].reshape(
        len(emitters), d, -1, d
    )
    correlations[:, range(d), 0, range(d)] = 0
    histories = [tuple(map(int, np.unravel_index(emitter, digits))) for emitter in emitters]
    return Graphs(histories, correlations, notes)


def constant_history(model: RegimeEstimator, state: int) -> tuple[int, ...]:
    """The history in which the state has held throughout."""
    return (state,) * fitted_model(model).shape.emission_order


def _positions_of(model: RegimeEstimator, columns: Iterable[Hashable] | int) -> list[int]:
    names = fitted_model(model).columns.names
    known = {str(name): position for position, name in enumerate(names)}
    wanted: list[Hashable] = _as_list(columns, "columns")
    if unknown := [name for name in wanted if str(name) not in known]:
        raise ValueError(
            f"The model has no {listed('column', unknown)}; it has {listed('column', names)}."
        )
    return list(dict.fromkeys(known[str(name)] for name in wanted))


def distinguishing_columns(
    model: RegimeEstimator, columns: Columns, most: int
) -> tuple[list[int], list[str]]:
    """Those asked for, or else those that differ most by state, and a note of any left out."""
    if columns is not None:
        return _positions_of(model, columns), []
    means, d = model.means_, fitted_model(model).described.emissions.n_variables
    if d <= most:
        return list(range(d)), []
    if len(means) == 1:
        return list(range(most)), [f"Only the first {most} of {d:,} columns are shown."]
    variances = np.diagonal(fitted_model(model).described.emissions.covariances, axis1=1, axis2=2)[
        :, :d
    ]
    # The log of the overall variance over the geometric mean of the variances within states.
    contrast = np.log(variances.mean(axis=0) + means.var(axis=0)) - np.log(variances).mean(axis=0)
    chosen = np.sort(np.argsort(-contrast, kind="stable")[:most]).tolist()
    return chosen, [f"Only {most} of {d:,} columns are shown: those that differ most by state."]


def linked_columns(
    model: RegimeEstimator, correlations: Floats, columns: Columns, most: int
) -> tuple[list[int], list[str]]:
    """Those asked for, or else the ends of each graph's strongest edges, taking graphs in turn."""
    if columns is not None:
        return _positions_of(model, columns), []
    d = correlations.shape[1]
    if d <= most:
        return list(range(d)), []
    sizes = np.abs(correlations).max(axis=2) * (1 - np.eye(d))
    partners, best = sizes.argmax(axis=2), sizes.max(axis=2)
    ranked = np.argsort(-best, axis=1, kind="stable")
    ends = np.stack([ranked, np.take_along_axis(partners, ranked, axis=1)], axis=-1)
    linked = np.take_along_axis(best, ranked, axis=1) > 0
    in_turn = ends.swapaxes(0, 1)[linked.T].ravel().tolist()
    chosen = sorted(list(dict.fromkeys([*in_turn, *range(d)]))[:most])
    return chosen, [f"Only {most} of {d:,} columns are shown: those with the strongest edges."]


def neighbourly_order(correlations: Floats) -> list[int]:
    """Each column is followed by the one most linked to the last few, so that edges are short."""
    affinity = np.abs(correlations).sum(axis=(0, 2))
    affinity = affinity + affinity.T
    np.fill_diagonal(affinity, 0)
    pull, order = 1e-9 * affinity.sum(axis=0), []
    for _ in affinity:
        order.append(int(pull.argmax()))
        pull = 0.6 * pull + affinity[order[-1]]
        pull[order] = -1
    return order


def _as_list(given: Iterable[_Item] | _Item, parameter: str) -> list[_Item]:
    """A lone name or number stands for a list of one."""
    items: list = (
        [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    )
    if not items:
        raise ValueError(f"{parameter} is empty. Name at least one, or leave it out.")
    return items
