"""What all estimators share: the parameters, the fitted attributes, the graphs and saving."""

import os
import sys
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from tagm._checks import check_integer
from tagm._compute.threads import serial_libraries, using_threads
from tagm._data.arguments import (
    Alphas,
    Auto,
    BaselineKind,
    Counts,
    Data,
    Duration,
    Inputs,
    Known,
    Lengths,
    Seasons,
    Seed,
    StateKey,
)
from tagm._data.dataset import Dataset, duration_in_rows
from tagm._data.known_states import read_known_states
from tagm._data.state_keys import emitter_of, names_or_numbers, renamed
from tagm._evidence.differences import tested_differences
from tagm._fitted.aligning import alignment, names_kept
from tagm._fitted.edges import difference_table, edges_of, graph_of
from tagm._fitted.model import FittedModel
from tagm._fitted.notebook import summary_html
from tagm._fitting.steps import Fitting
from tagm._learning.precompile import compile_kernels
from tagm._notices import listening
from tagm._online.stream import Stream
from tagm._plan import Plan, WarmStart
from tagm._progress import showing_progress
from tagm._saving.schema import save_model
from tagm._series.series import TimeSeries
from tagm._settings import settings_of
from tagm._types import Floats, Integers

if TYPE_CHECKING:
    import networkx


_Completion = Callable[[FittedModel, Dataset, TimeSeries], FittedModel | Stream]


class RegimeEstimator(BaseEstimator):
    """It checks arguments and hands the work to its fitted model. Attributes are copies."""

    _state: FittedModel | Stream
    n_states: Counts
    alpha: Alphas
    standardize: bool
    ridge: float | Auto
    timescale: float | Auto
    stickiness: float | Auto
    lags: int | Auto
    dof: float | None
    n_init: int
    max_iter: int
    tol: float
    warm_start: bool
    random_state: Seed
    n_jobs: int | None
    verbose: int
    min_duration: Duration
    baseline: BaselineKind
    inputs: Inputs
    seasons: Seasons

    def __init__(
        self,
        n_states: Counts = "auto",
        *,
        alpha: Alphas = "auto",
        standardize: bool = True,
        ridge: float | Auto = "auto",
        timescale: float | Auto = "auto",
        stickiness: float | Auto = "auto",
        lags: int | Auto = "auto",
        dof: float | None = None,
        n_init: int = 8,
        max_iter: int = 200,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        min_duration: Duration = None,
        baseline: BaselineKind = "shared",
        inputs: Inputs = None,
        seasons: Seasons = "auto",
    ) -> None:
        self._store_parameters(locals())

    def edges(self) -> pd.DataFrame:
        """Every edge of every state, strongest first.

        Returns
        -------
        DataFrame, with a row for each edge
            `state`, `source`, `target`, `lag` and `partial_correlation`. An edge with lag 0 has no
            direction; any other runs from the source's past to the target's present. Above
            emission order 1, `history` names the graph. Named states add `state_name`. Last come
            `low` and `high`, a 95% interval for the partial correlation, given the states.
            With `inputs`, each state's edges end with those from an input to the variables that
            it drives. A further column, `from_input`, marks them, and they have no interval.

        Raises
        ------
        ValueError
            If the model is not fitted.
        """
        return edges_of(self._fitted)

    def edge_differences(
        self, first: StateKey, second: StateKey, X: Data | None = None, lengths: Lengths = None
    ) -> pd.DataFrame:
        """How the edges of one state change in another, largest change first.

        Parameters
        ----------
        first, second : int or str
            A state's number or name. Above emission order 1, a tuple of them, oldest first.
        X, lengths : optional
            Rows, as in `fit`, on which to test every pair of variables.

        Returns
        -------
        DataFrame, with a row for each edge that differs or, with X, for each pair
            `source`, `target`, `lag`, the partial correlations `first` and `second`, their
            `difference`, and `change`, which says it in words. With X, `p_value` and `q_value`
            follow; the latter holds the false discovery rate.

        Raises
        ------
        ValueError
            If the model is not fitted, or has no such state.
        """
        model, names = self._fitted.described, self._fitted.names
        pair = (emitter_of(model.shape, state, names) for state in (first, second))
        if X is None:
            return difference_table(model, self._fitted.columns.names, *pair)
        with computing(self):
            return tested_differences(self._fitted, self._read(X, lengths), *pair)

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
        return graph_of(self._fitted, state)

    def align(self, reference: "RegimeEstimator") -> Self:
        """Renumber the states to match another model's, and take over its names.

        Use it after each refit on a moving window. Each state is paired with the most similar one
        of the reference, and unpaired states take the remaining numbers. The model is changed in
        place.

        Parameters
        ----------
        reference : a fitted tagm model
            The model whose numbers and names to follow. It must have the same columns.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If either model is not fitted, or their columns differ.
        TypeError
            If `reference` is not a tagm model.
        """
        if not isinstance(reference, RegimeEstimator):
            raise TypeError(
                f"reference must be a fitted tagm model, not {type(reference).__name__}."
            )
        self._state = _renumbered(self._state, *alignment(self._fitted, reference._fitted))
        return self

    def rename_states(self, names: Mapping[Any, str]) -> Self:
        """Name some states, without a refit. The model is changed in place.

        Parameters
        ----------
        names : mapping
            From a state's number, or its present name, to its new name.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If the model is not fitted or has no such state, or two states would have one name.

        Examples
        --------
        >>> model = tagm.TAGM(2, random_state=0).fit(tagm.datasets.load_us_macro())
        >>> model.rename_states({0: "calm"}).state_names_.tolist()
        ['calm', '1']
        """
        given = tuple(renamed(self._fitted.names, names))
        amend(self, lambda fitted: replace(fitted, given_names=given))
        return self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, which `tagm.load` opens.

        Parameters
        ----------
        path : str or path
            A file that is already there is replaced only once the new one is complete.

        Raises
        ------
        ValueError
            If the model is not fitted, or is over 4 GiB.
        OSError
            If the file cannot be written.
        """
        save_model(path, class_name(self), self.get_params(), stream_of(self, keep=False))

    @property
    def n_states_(self) -> int:
        """The number of states."""
        return self._fitted.shape.n_states

    @property
    def state_names_(self) -> NDArray[np.object_]:
        """Each state's name or else its number as text, of shape (n_states,)."""
        return np.array(names_or_numbers(self._fitted.names), dtype=object)

    @property
    def startprob_(self) -> Floats:
        """The initial state probabilities, of shape (n_states,)."""
        return self._fitted.described.chain.initial_probs.copy()

    @property
    def transmat_(self) -> Floats:
        """The transition matrix, of shape (n_states, n_states). Each row sums to 1."""
        return self._fitted.described.chain.transition_matrix.copy()

    @property
    def means_(self) -> Floats:
        """Each state's mean, of shape (n_states, n_variables)."""
        return self._fitted.described.emissions.means[:, self._present].copy()

    @property
    def precisions_(self) -> Floats:
        """Each state's sparse inverse covariance, of shape (n_states, n_variables, n_variables)."""
        return self._fitted.described.emissions.precisions[:, self._present, self._present].copy()

    @property
    def covariances_(self) -> Floats:
        """Each state's covariance, of shape (n_states, n_variables, n_variables)."""
        return self._fitted.described.emissions.autoregression().scatter

    @property
    def labels_(self) -> Integers:
        """The Viterbi path of the rows that were fitted, of shape (n_rows,)."""
        return self._fitted.record.labels.astype(np.int64)

    @property
    def alpha_(self) -> float:
        """The graphical lasso's penalty that was used."""
        return self._fitted.record.alpha

    @property
    def timescale_(self) -> float:
        """The number of consecutive rows that counted as one independent observation."""
        return self._fitted.segmenter.timescale

    @property
    def lags_(self) -> int:
        """The number of past rows that a forecast uses."""
        return self._fitted.predictor.model.emissions.lags

    @property
    def seasons_(self) -> list[str | float]:
        """The cycles that forecasts and alarms use: times such as "1D", or numbers of rows."""
        return list(self._fitted.seasons.get())

    @property
    def objective_history_(self) -> Floats:
        """The objective at each iteration of the final run of EM, of shape (n_iter_,)."""
        return np.array(self._fitted.record.history, dtype=float)

    @property
    def n_iter_(self) -> int:
        """The number of iterations in the final run of EM."""
        return len(self._fitted.record.history)

    @property
    def converged_(self) -> bool:
        """Whether the final run of EM met `tol`."""
        return self._fitted.record.converged

    @property
    def selection_(self) -> pd.DataFrame:
        """A row for each candidate model in the view that was chosen, with its BIC and merit."""
        table = pd.DataFrame(self._fitted.record.selection)
        if "merit" in table:
            table["merit"] = table["merit"].astype(float).fillna(-np.inf)
        if "transition_order" in self.get_params():
            return table
        return table.drop(columns=["transition_order", "emission_order"])

    @property
    def n_features_in_(self) -> int:
        """The number of columns of X."""
        return len(self._features)

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        """The names of the columns of X, of shape (n_features_in_,), if they are all strings."""
        if not all(isinstance(name, str) for name in self._features):
            raise AttributeError("The model was fitted without column names.")
        return np.array(self._features, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _repr_html_inner(self) -> str:
        """What scikit-learn's `_repr_html_` returns, unless the user has turned displays off."""
        if self.__sklearn_is_fitted__():
            return summary_html(self._fitted, repr(self))
        return super()._repr_html_inner()

    def _repr_mimebundle_(self, **kwargs: object) -> dict[str, str]:
        html = {"text/html": self._repr_html_()} if hasattr(self, "_repr_html_") else {}
        return {"text/plain": repr(self), **html}

    def _store_parameters(self, arguments: dict[str, object]) -> None:
        """scikit-learn wants each class to spell out its parameters, and store them untouched."""
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def __sklearn_is_fitted__(self) -> bool:
        return "_state" in vars(self)

    @property
    def _fitted(self) -> FittedModel:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._state.current if isinstance(self._state, Stream) else self._state

    @property
    def _features(self) -> list[Hashable]:
        return self._fitted.columns.every

    @property
    def _present(self) -> slice:
        """The entries of the current row, in a vector that also holds its lags."""
        return slice(len(self._fitted.columns.names))

    def _read(self, X: Data, lengths: Lengths) -> Dataset:
        return self._fitted.read(X, lengths, type(self).__name__)

    def _is_warm_start(self) -> bool:
        return bool(self.warm_start) and self.__sklearn_is_fitted__()

    def _plan(self, data: Dataset) -> Plan:
        plan = Plan.of(settings_of(self.get_params()), data.lengths, len(data.columns.names))
        return replace(plan, min_duration=duration_in_rows(self.min_duration, data))

    def _fit(self, data: Dataset, known: Known, complete: _Completion | None = None) -> None:
        """The estimator changes only once the whole fit, and `complete`, have succeeded."""
        plan, examples = self._plan(data), read_known_states(known, data)
        before = self._fitted if self._is_warm_start() else None
        if before is not None:
            warm = WarmStart(before.segmenter, before.described, before.state_counts)
            plan = plan.resuming(warm, examples and examples.in_numbers_of(before.names))
        elif examples is not None:
            plan = examples.restricted(plan, data)
        with computing(self):
            compile_kernels(self.n_jobs)
            fitting = Fitting.of(data, plan)
            fitted, series = fitting.fitted(), fitting.series
            if before is not None:
                fitted = replace(fitted, given_names=tuple(names_kept(before, fitted)))
            state = (complete or self._completed)(fitted, data, series)
        if before is None and examples is not None:
            state = _renumbered(state, *examples.numbering(fitted.shape.n_states))
        self._state = state

    def _completed(
        self, fitted: FittedModel, data: Dataset, series: TimeSeries
    ) -> FittedModel | Stream:
        """What this class keeps of a new fit."""
        return fitted


def fitted_model(estimator: RegimeEstimator) -> FittedModel:
    """How the command, the report and the plots read an estimator."""
    return estimator._fitted


def stream_of(estimator: RegimeEstimator, keep: bool = True) -> Stream:
    """The estimator's stream, or else a new one. With `keep`, the estimator advances with it."""
    state = vars(estimator).get("_state") or estimator._fitted
    stream = state if isinstance(state, Stream) else Stream.of(state)
    if keep:
        estimator._state = stream
    return stream


def amend(estimator: RegimeEstimator, change: Callable[[FittedModel], FittedModel]) -> None:
    """Change the names or the notes of an estimator's model."""
    estimator._state = _amended(estimator._state, change)


def class_name(estimator: RegimeEstimator) -> str:
    """Its own or, for a user's subclass, that of the tagm class that it extends."""
    return next(c.__name__ for c in type(estimator).__mro__ if c.__module__.startswith("tagm"))


@contextmanager
def computing(estimator: RegimeEstimator) -> Iterator[None]:
    """Apply the estimator's `n_jobs` and `verbose` within the block."""
    jobs = estimator.n_jobs
    jobs = None if jobs is None else check_integer("n_jobs", jobs, -1_024, 1_024)
    with using_threads(jobs), serial_libraries(), ExitStack() as stack:
        if estimator.verbose:
            stack.enter_context(listening(lambda message: print(message, file=sys.stderr)))
        stack.enter_context(showing_progress())
        yield


def _amended(
    state: FittedModel | Stream, change: Callable[[FittedModel], FittedModel]
) -> FittedModel | Stream:
    return state.wrapping(change(state.model)) if isinstance(state, Stream) else change(state)


def _renumbered(
    state: FittedModel | Stream, order: Integers, names: list[str | None]
) -> FittedModel | Stream:
    return _amended(state.relabelled(order), lambda each: replace(each, given_names=tuple(names)))
