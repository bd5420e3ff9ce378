"""What all estimators share: the parameters, the fit, the graphs and saving."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import pandas as pd

from tagm._compute.threads import serial_libraries, using_threads
from tagm._estimators import tables
from tagm._estimators.attributes import FittedAttributes
from tagm._estimators.forecast import Forecast
from tagm._estimators.inputs import Input
from tagm._estimators.parameters import settings_of, whole
from tagm._estimators.saving import save_state
from tagm._estimators.state import State
from tagm._inference.forecaster import Forecaster
from tagm._inference.segmenter import Segmenter
from tagm._limits import MAX_WORKING_BYTES
from tagm._notices import listening
from tagm._search import shapes
from tagm._search.fitting import fit_series
from tagm._search.settings import Settings
from tagm._search.states import Previous
from tagm._series.series import Series

if TYPE_CHECKING:
    import networkx


class RegimeEstimator(FittedAttributes):
    lags: int | str
    warm_start: bool
    random_state: Any
    n_jobs: int | None
    verbose: int

    def __init__(
        self,
        n_states: Any = "auto",
        *,
        alpha: Any = "auto",
        standardize: bool = True,
        ridge: float | str = "auto",
        timescale: float | str = "auto",
        stickiness: float | str = "auto",
        lags: int | str = "auto",
        dof: float | None = None,
        n_init: int = 8,
        max_iter: int = 200,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._keep(locals())

    def edges(self) -> pd.DataFrame:
        """Every edge of every state, strongest first.

        The columns are `state`, `source`, `target`, `lag` and `partial_correlation`. An edge with
        lag 0 has no direction; any other runs from the source's past to the target's present.
        Above emission order 1, `history` names the graph.
        """
        return tables.edge_table(self._model, self._state.columns.names)

    def edge_differences(self, first: Any, second: Any) -> pd.DataFrame:
        """How the edges of state `first` change in state `second`, largest change first.

        The columns are `source`, `target`, `lag`, the partial correlations `first` and `second`,
        their `difference`, and `change`, which says it in words.
        """
        pair = (tables.emitter_of(self._model.shape, state) for state in (first, second))
        return tables.difference_table(self._model, self._state.columns.names, *pair)

    def to_networkx(self, state: Any) -> "networkx.Graph":
        """One state's graph. With lags it is a MultiDiGraph, where lag 0 runs both ways."""
        import networkx

        tables.emitter_of(self._model.shape, state)
        edges = self.edges()
        wanted = tuple(state) if isinstance(state, tuple | list) else (state,)
        keys = edges["history"] if "history" in edges else zip(edges["state"])
        graph = networkx.MultiDiGraph() if self._model.emissions.lags else networkx.Graph()
        graph.add_nodes_from(self._state.columns.names)
        for key, edge in zip(keys, edges.itertuples(), strict=True):
            if key == wanted:
                strength = edge.partial_correlation
                about = {"lag": edge.lag, "partial_correlation": strength, "weight": abs(strength)}
                graph.add_edge(edge.source, edge.target, **about)
                if edge.lag == 0:
                    graph.add_edge(edge.target, edge.source, **about)
        return graph

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, which `tagm.load` opens. The write is atomic."""
        save_state(path, self._kind(), self.get_params(), self._state)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _keep(self, arguments: dict[str, Any]) -> None:
        """scikit-learn wants each class to spell out its parameters, and store them untouched."""
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    @property
    def _segmenter(self) -> Segmenter:
        return self._state.learner.segmenter

    @property
    def _forecaster(self) -> Forecaster:
        return Forecaster(self._segmenter, self._state.stream.predictor)

    def _forecast(self, data: Input, horizon: int) -> Forecast:
        most = MAX_WORKING_BYTES // (16 * (len(data.columns.names) + 16) ** 2)
        horizon = whole("horizon", horizon, 1, most)
        with self._working():
            outlook, state_proba = self._forecaster.outlook(self._series_of(data), horizon)
            return Forecast(outlook, state_proba, data.columns.names, data.future_times(horizon))

    @classmethod
    def _kind(cls) -> str:
        """The name of this class, or of the one of ours that it extends."""
        return next(each.__name__ for each in cls.__mro__ if each.__module__.startswith("tagm"))

    @contextmanager
    def _working(self) -> Iterator[None]:
        jobs = None if self.n_jobs is None else whole("n_jobs", self.n_jobs, -1_024, 1_024)
        with using_threads(jobs), serial_libraries(), ExitStack() as stack:
            if self.verbose:
                stack.enter_context(listening(lambda message: print(message, file=sys.stderr)))
            yield

    def _series_of(self, data: Input) -> Series:
        return data.series(0, shapes.needs_whole_sequences(self._segmenter.model.shape))

    def _fit(
        self, data: Input, first_table: Any, complete: Callable[[State, Series], None] | None = None
    ) -> None:
        """The estimator changes only once the whole fit has succeeded."""
        settings = self._settings()
        previous = self._previous(settings)
        candidates = shapes.candidate_shapes(settings, data.lengths, len(data.columns.names))
        if previous is not None:
            candidates = [previous.model.shape]
        with self._working():
            series = data.series(0, any(map(shapes.needs_whole_sequences, candidates)))
            fitted = fit_series(series, data.columns.names, settings, candidates, previous)
            state = State.of(fitted, data.columns, first_table)
            (complete or self._complete)(state, series)
        state.labels = data.to_caller(state.labels)
        self._fitted = state

    def _settings(self) -> Settings:
        return settings_of(self.get_params())

    def _complete(self, state: State, series: Series) -> None:
        """A place for a subclass to add to a new state."""

    def _is_warm(self) -> bool:
        return bool(self.warm_start) and self.__sklearn_is_fitted__()

    def _previous(self, settings: Settings) -> Previous | None:
        if not self._is_warm():
            return None
        model = self._segmenter.model
        shape, emissions = model.shape, self._model.emissions
        # A fit that dropped a state has fewer than were asked for.
        counts = {shape.n_states, *self._state.selection["n_states"]}
        same = (
            counts.intersection(settings.state_counts or counts)
            and shape.transition_order in settings.transition_orders
            and shape.emission_order in settings.emission_orders
            and settings.lags in (None, emissions.lags)
        )
        if not same:
            raise ValueError(
                "warm_start cannot change n_states, the orders or lags. Turn it off to start anew."
            )
        return Previous(model.with_dof(settings.dof), self.timescale_, self._segmenter.features)
