"""Each state's graph, as tables and for networkx."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tagm._compute.matrices import pair_units
from tagm._data.arguments import StateKey
from tagm._data.state_keys import emitter_of, state_numbers, with_names
from tagm._fitted.model import FittedModel
from tagm._inference.model import Model
from tagm._types import Flags, Floats, Integers

if TYPE_CHECKING:
    import networkx


def edges_of(fitted: FittedModel, **extra: Floats) -> pd.DataFrame:
    return with_names(edge_table(fitted.described, fitted.columns.names, **extra), fitted.names)


def edge_table(model: Model, names: Sequence[Hashable], **extra: Floats) -> pd.DataFrame:
    """By state, strongest first. Each extra column is given in the shape of the precisions."""
    correlations = partial_correlations(model)
    emitters, *entries = where = np.nonzero(_pairs(model, model.emissions.precisions != 0))
    table = pd.DataFrame({"state": emitters % model.shape.n_states} | _ends(names, *entries))
    table["partial_correlation"] = correlations[where]
    if model.shape.emission_order > 1:
        digits = np.unravel_index(emitters, [model.shape.n_states] * model.shape.emission_order)
        table["history"] = pd.Series(list(map(tuple, np.transpose(digits).tolist())), dtype=object)
    table = table.assign(**{name: values[where] for name, values in extra.items()})
    order = np.lexsort([-np.abs(correlations[where]), emitters, table["state"]])
    return table.iloc[order].reset_index(drop=True)


def difference_table(
    model: Model, names: Sequence[Hashable], first: int, second: int
) -> pd.DataFrame:
    one, other = partial_correlations(model)[[first, second]]
    where = np.nonzero(_pairs(model, one != other))
    before, after = one[where], other[where]
    kinds = {
        "appears": before == 0,
        "disappears": after == 0,
        "changes sign": before * after < 0,
        "strengthens": np.abs(after) > np.abs(before),
    }
    change = np.select(list(kinds.values()), list(kinds), "weakens")
    values = {"first": before, "second": after, "difference": after - before, "change": change}
    table = pd.DataFrame(_ends(names, *where) | values)
    return table.iloc[np.argsort(-np.abs(after - before), kind="stable")].reset_index(drop=True)


def graph_of(fitted: FittedModel, state: StateKey) -> "networkx.Graph":
    import networkx

    emitter_of(fitted.shape, state, fitted.names)
    edges = edge_table(fitted.described, fitted.columns.names)
    keys = edges["history"] if "history" in edges else zip(edges["state"])
    graph = networkx.MultiDiGraph() if fitted.described.emissions.lags else networkx.Graph()
    graph.add_nodes_from(fitted.columns.names)
    wanted = state_numbers(state, fitted.names)
    for key, edge in zip(keys, edges.itertuples(), strict=True):
        if key == wanted:
            size = edge.partial_correlation
            attributes = {"lag": edge.lag, "partial_correlation": size, "weight": abs(size)}
            graph.add_edge(edge.source, edge.target, **attributes)
            if edge.lag == 0:
                graph.add_edge(edge.target, edge.source, **attributes)
    return graph


def partial_correlations(model: Model) -> Floats:
    return 0.0 - model.emissions.precisions / pair_units(model.emissions.precisions)


def _pairs(model: Model, chosen: Flags) -> Flags:
    """Keep each pair of variables once, and drop the pairs in which both are lagged."""
    return np.triu(chosen[..., : model.emissions.n_variables, :], 1)


def _ends(
    names: Sequence[Hashable], rows: Integers, columns: Integers
) -> dict[str, pd.Index | Integers]:
    lags, others = np.divmod(columns, len(names))
    labels = pd.Index(names, tupleize_cols=False)
    sources, targets = np.where(lags > 0, others, rows), np.where(lags > 0, rows, others)
    return {"source": labels[sources], "target": labels[targets], "lag": lags}
