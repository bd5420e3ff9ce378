"""Fitting a model of a whole series."""

from collections.abc import Container, Mapping
from typing import Any, Self, Unpack

import pandas as pd
from numpy.typing import ArrayLike

from tagm._estimators import tables
from tagm._estimators.arguments import Data, Keywords, Known, Lengths, Seed
from tagm._estimators.durations import duration_in_rows
from tagm._estimators.fitted_model import FittedModel
from tagm._estimators.frames import Columns
from tagm._estimators.from_params import learner_from_params, model_from_params
from tagm._estimators.inputs import read_input
from tagm._estimators.labelling import LabellingMethods
from tagm._estimators.parameters import check_integer, settings_of
from tagm._estimators.prediction import PredictionMethods
from tagm._estimators.sequences import in_order_of, lengths_from, sequences_of
from tagm._inference.model import Shape
from tagm._learning.stability import sign_stability
from tagm._online.stream import Stream
from tagm._search.selection import criterion
from tagm._types import Integers


class SeriesModel(LabellingMethods, PredictionMethods):
    """X is an array, a pandas, polars or Dask frame, or a list of them for several sequences.

    `lengths` splits one array into sequences. Per-row results have sequences end to end.
    """

    @classmethod
    def from_params(
        cls,
        startprob: ArrayLike,
        transmat: ArrayLike,
        means: ArrayLike,
        precisions: ArrayLike,
        **parameters: Unpack[Keywords],
    ) -> Self:
        """Make a fitted model from given parameters.

        With ``warm_start=True``, `fit` then starts from them, and a probability of 0 stays 0.

        Parameters
        ----------
        startprob : array of shape (n_states,)
            The probability that a sequence starts in each state.
        transmat : array of shape (n_states, n_states)
            The probability of each next state (columns) given the present one (rows). For
            `MemTAGM`, a row for each history, oldest state first; their number sets the order.
        means : array or DataFrame of shape (n_states, n_variables)
            Each state's mean. A frame's columns name the variables.
        precisions : array of shape (n_states, n_variables, n_variables)
            Each state's inverse covariance matrix.
        **parameters
            Those of the class, such as `dof` or `warm_start`.

        Returns
        -------
        a model of this class

        Raises
        ------
        ValueError
            If the shapes disagree, a row of probabilities does not sum to 1, a precision is not
            positive definite, or `parameters` holds a number of lags or a baseline.

        Examples
        --------
        >>> transmat = [[0.9, 0.1], [0.1, 0.9]]
        >>> model = tagm.TAGM.from_params([0.5, 0.5], transmat, [[0], [5]], [[[1]], [[1]]])
        >>> model.predict([[0.1], [-0.3], [4.8], [5.2]])
        array([0, 0, 1, 1])
        """
        model = model_from_params(startprob, transmat, means, precisions)
        estimator = cls(**_with_shape(parameters, model.shape, accepted=cls().get_params()))
        settings = settings_of(estimator.get_params())
        if settings.lags:
            raise ValueError("from_params cannot be combined with lags. Fit the model instead.")
        if estimator.baseline != "shared" and not estimator.warm_start:
            raise ValueError("from_params cannot be combined with baseline. Fit the model instead.")
        names = list(means.columns) if isinstance(means, pd.DataFrame) else None
        columns = Columns(names or list(range(model.emissions.n_variables)), names is not None)
        learner = learner_from_params(model.with_dof(settings.dof), settings)
        learner.min_duration = duration_in_rows(estimator.min_duration, None)
        alpha = settings.alphas[0] if settings.alphas else 0.0
        estimator._fitted_model = FittedModel(Stream(learner), columns, alpha)
        return estimator

    def fit(
        self, X: Data, y: object = None, lengths: Lengths = None, *, known: Known = None
    ) -> Self:
        """Find the states, estimate each one's mean and graph, and fit the forecasting model.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        y : ignored
            Accepted for the sake of scikit-learn. Lengths given here, as in hmmlearn, are used.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.
        known : array of shape (n_rows,), or one for each sequence, optional
            The state of some rows, as numbers or names, with None, NaN or -1 elsewhere.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If a parameter is out of range, X holds text or an infinity or has too few rows, or
            `known` does not match X or `n_states`. The model is then unchanged.

        Examples
        --------
        Two recordings of 400 and 200 rows, given in either way:

        >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
        >>> model = tagm.TAGM(3, random_state=0).fit([X[:400], X[400:]])
        >>> model = tagm.TAGM(3, random_state=0).fit(X, lengths=[400, 200])
        """
        lengths = lengths_from(y, lengths, X)
        data = self._read(X, lengths) if self._is_warm_start() else read_input(X, lengths)
        self._fit(data, sequences_of(X)[0], in_order_of(X, known))
        return self

    def fit_predict(
        self, X: Data, y: object = None, lengths: Lengths = None, *, known: Known = None
    ) -> Integers:
        """Fit the model, and return the state of each row.

        Parameters
        ----------
        X, y, lengths, known
            As in `fit`.

        Returns
        -------
        array of shape (n_rows,)
            The Viterbi path, which is also kept as `labels_`.

        Raises
        ------
        ValueError
            As `fit` does.
        """
        return self.fit(X, y, lengths, known=known).labels_

    def bic(self, X: Data, lengths: Lengths = None) -> float:
        """The Bayesian information criterion of the model that finds the states.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

        Returns
        -------
        float
            Lower is better. As in `selection_`, only non-zero entries of a precision count as
            parameters, and autocorrelated rows are discounted by `timescale_`.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        segmenter = self._segmenter
        with self._prepared(X, lengths, causal=False) as (_, series):
            return criterion(segmenter.model, segmenter.view(series), segmenter.timescale).bic

    def edge_stability(
        self, X: Data, n_resamples: int = 100, lengths: Lengths = None, random_state: Seed = None
    ) -> pd.DataFrame:
        """How often each edge is found again in a block bootstrap of the rows.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        n_resamples : int
            How many bootstrap samples to draw.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.
        random_state : int, Generator, RandomState or None
            The seed. By default, the model's `random_state`.

        Returns
        -------
        DataFrame, with a row for each edge
            `edges()` with `stability`: the share of resamples that find the edge with its sign.

        Raises
        ------
        ValueError
            If the model is not fitted, X does not match its columns, or `n_resamples` is below 1.
        """
        seeds = self._generator(random_state).integers(
            2**63, size=check_integer("n_resamples", n_resamples, 1)
        )
        with self._prepared(X, lengths, causal=False) as (_, series):
            refit = self._fitted.stream.refit(series)
            stability = sign_stability(self._model, refit, series.n_rows, self.timescale_, seeds)
        table = tables.edge_table(self._model, self._fitted.columns.names, stability=stability)
        return tables.with_names(table, self._fitted.names)


def _with_shape(
    parameters: Mapping[str, object], shape: Shape, accepted: Container[str]
) -> dict[str, Any]:
    """The parameters, with the number of states and the orders that the arrays' shapes imply."""
    parameters = dict(parameters)
    for name, value in shape._asdict().items():
        if name not in accepted and value != 1:
            raise ValueError(f"These shapes mean {name}={value}. Use MemTAGM.from_params.")
        if name in accepted and parameters.setdefault(name, value) not in (value, "auto"):
            raise ValueError(
                f"{name}={parameters[name]!r}, but the shapes mean {value}. Leave it out."
            )
    return parameters
