"""The methods that give each state's graph of conditional dependence."""

from typing import TYPE_CHECKING

import pandas as pd

from tagm._estimators import tables
from tagm._estimators.arguments import StateKey
from tagm._estimators.attributes import FittedAttributes
from tagm._estimators.state_keys import emitter_of, state_numbers

if TYPE_CHECKING:
    import networkx


class GraphMethods(FittedAttributes):
    def edges(self) -> pd.DataFrame:
        """Every edge of every state, strongest first.

        Returns
        -------
        DataFrame, with a row for each edge
            `state`, `source`, `target`, `lag` and `partial_correlation`. An edge with lag 0 has no
            direction; any other runs from the source's past to the target's present. Above
            emission order 1, `history` names the graph. Named states add `state_name`.

        Raises
        ------
        ValueError
            If the model is not fitted.
        """
        table = tables.edge_table(self._model, self._fitted.columns.names)
        return tables.with_names(table, self._fitted.names)

    def edge_differences(self, first: StateKey, second: StateKey) -> pd.DataFrame:
        """How the edges of one state change in another, largest change first.

        Parameters
        ----------
        first, second : int or str
            A state's number or name. Above emission order 1, a tuple of them, oldest first.

        Returns
        -------
        DataFrame, with a row for each edge that differs
            `source`, `target`, `lag`, the partial correlations `first` and `second`, their
            `difference`, and `change`, which says it in words.

        Raises
        ------
        ValueError
            If the model is not fitted, or has no such state.
        """
        model, names = self._model, self._fitted.names
        pair = (emitter_of(model.shape, state, names) for state in (first, second))
        return tables.difference_table(model, self._fitted.columns.names, *pair)

    def to_networkx(self, state: StateKey) -> "networkx.Graph":
        """One state's graph.

        Parameters
        ----------
        state : int or str
            A state's number or name. Above emission order 1, a tuple of them, oldest first.

        Returns
        -------
        networkx.Graph
            Edges have `lag`, `partial_correlation` and its size as `weight`. With a number of
            `lags` it is a MultiDiGraph, where an edge of lag 0 runs both ways.

        Raises
        ------
        ValueError
            If the model is not fitted, or has no such state.
        """
        import networkx

        emitter_of(self._model.shape, state, self._fitted.names)
        edges, wanted = self.edges(), state_numbers(state, self._fitted.names)
        keys = edges["history"] if "history" in edges else zip(edges["state"])
        graph = networkx.MultiDiGraph() if self._model.emissions.lags else networkx.Graph()
        graph.add_nodes_from(self._fitted.columns.names)
        for key, edge in zip(keys, edges.itertuples(), strict=True):
            if key == wanted:
                correlation = edge.partial_correlation
                attributes = {
                    "lag": edge.lag,
                    "partial_correlation": correlation,
                    "weight": abs(correlation),
                }
                graph.add_edge(edge.source, edge.target, **attributes)
                if edge.lag == 0:
                    graph.add_edge(edge.target, edge.source, **attributes)
        return graph
