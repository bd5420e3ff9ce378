"""Each state's graph, as tables and for networkx."""

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tagm._compute.matrices import pair_units
from tagm._data.arguments import StateKey
from tagm._data.state_keys import emitter_of, state_numbers, with_names
from tagm._effects.model import CLOCK
from tagm._fitted.model import FittedModel
from tagm._inference.model import Model
from tagm._learning.uncertainty import interval
from tagm._types import Flags, Floats, Integers

if TYPE_CHECKING:
    import networkx


def edges_of(fitted: FittedModel, **extra: Floats) -> pd.DataFrame:
    """With any extra columns, then the states' names, the intervals, and any mark of an input."""
    model = fitted.described
    n_rows = np.zeros(1) if (known := fitted.edge_rows.get()) is None else known
    low, high = interval(partial_correlations(model), n_rows)
    table = edge_table(model, fitted.columns.names, **extra, low=low, high=high)
    last = ["low", "high"]
    if fitted.columns.inputs:
        parts = [table.assign(from_input=False), _input_edges(fitted).assign(from_input=True)]
        table = pd.concat([each for each in parts if len(each)] or parts[:1])
        table = table.reindex(columns=parts[0].columns).sort_values("state", kind="stable")
        table, last = table.reset_index(drop=True), [*last, "from_input"]
    return with_names(table.drop(columns=last), fitted.names).join(table[last])


def _input_edges(fitted: FittedModel) -> pd.DataFrame:
    """Strongest first. The states share each effect, and differ in the noise around it."""
    model, columns = fitted.described, fitted.columns
    if fitted.effect_sizes is None:
        return pd.DataFrame()
    sizes = fitted.effect_sizes[CLOCK + 1 :]
    variances = np.einsum("kii->ki", model.emissions.covariances)[:, None, : len(columns.names)]
    correlations = sizes / np.sqrt(sizes**2 + variances)
    emitters, sources, targets = where = np.nonzero(correlations)
    table = pd.DataFrame(
        {
            "state": emitters % model.shape.n_states,
            "source": pd.Index(columns.input_names, tupleize_cols=False)[sources],
            "target": pd.Index(columns.names, tupleize_cols=False)[targets],
            "lag": 0,
            "partial_correlation": correlations[where],
        }
    )
    if model.shape.emission_order > 1:
        table["history"] = histories_of(model, emitters)
    return table.iloc[np.lexsort([-np.abs(correlations[where]), emitters])]


def edge_table(model: Model, names: Sequence[Hashable], **extra: Floats) -> pd.DataFrame:
    """By state, strongest first. Each extra column is given in the shape of the precisions."""
    correlations = partial_correlations(model)
    emitters, *entries = where = np.nonzero(pairs_of(model, model.emissions.precisions != 0))
    table = pd.DataFrame({"state": emitters % model.shape.n_states} | ends_of(names, *entries))
    table["partial_correlation"] = correlations[where]
    if model.shape.emission_order > 1:
        table["history"] = histories_of(model, emitters)
    table = table.assign(**{name: values[where] for name, values in extra.items()})
    order = np.lexsort([-np.abs(correlations[where]), emitters, table["state"]])
    return table.iloc[order].reset_index(drop=True)


def difference_table(
    model: Model, names: Sequence[Hashable], first: int, second: int, **tests: Floats
) -> pd.DataFrame:
    """The edges that differ or, with columns of tests in the shape of a precision, every pair."""
    one, other = partial_correlations(model)[[first, second]]
    where = np.nonzero(pairs_of(model, (one != other) | bool(tests)))
    before, after = one[where], other[where]
    kinds = {
        "unchanged": before == after,
        "appears": before == 0,
        "disappears": after == 0,
        "changes sign": before * after < 0,
        "strengthens": np.abs(after) > np.abs(before),
    }
    change = np.select(list(kinds.values()), list(kinds), "weakens")
    values = {"first": before, "second": after, "difference": after - before, "change": change}
    table = pd.DataFrame(ends_of(names, *where) | values)
    table = table.assign(**{name: values[where] for name, values in tests.items()})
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


def pairs_of(model: Model, chosen: Flags) -> Flags:
    """Keep each pair of variables once, and drop the pairs in which both are lagged."""
    return np.triu(chosen[..., : model.emissions.n_variables, :], 1)


def ends_of(
    names: Sequence[Hashable], rows: Integers, columns: Integers
) -> dict[str, pd.Index | Integers]:
    lags, others = np.divmod(columns, len(names))
    labels = pd.Index(names, tupleize_cols=False)
    sources, targets = np.where(lags > 0, others, rows), np.where(lags > 0, rows, others)
    return {"source": labels[sources], "target": labels[targets], "lag": lags}


def histories_of(model: Model, emitters: Integers) -> pd.Series:
    digits = np.unravel_index(emitters, [model.shape.n_states] * model.shape.emission_order)
    return pd.Series(list(map(tuple, np.transpose(digits).tolist())), dtype=object)
