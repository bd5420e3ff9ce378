"""The methods of a model of a whole series."""

from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from tagm._estimators import tables
from tagm._estimators.backtest import Backtest
from tagm._estimators.base import RegimeEstimator
from tagm._estimators.forecast import Forecast
from tagm._estimators.frames import with_values
from tagm._estimators.given import given_learner, given_model
from tagm._estimators.inputs import Columns, Input, lengths_from, read_input, sequences_of
from tagm._estimators.parameters import generator, settings_of, whole
from tagm._estimators.state import State
from tagm._inference.simulation import simulate
from tagm._learning.stability import sign_stability
from tagm._online.stream import Stream
from tagm._search.selection import criterion
from tagm._series.series import Series
from tagm._types import Floats, Integers

_Result = TypeVar("_Result")

MAX_BACKTEST_HORIZON = 100_000


class SeriesModel(RegimeEstimator):
    """X is an array, a pandas, polars or Dask frame, or a list of them for several sequences.

    `lengths` splits one array into sequences. Per-row results have sequences end to end.
    """

    @classmethod
    def from_params(
        cls, startprob: Any, transmat: Any, means: Any, precisions: Any, **parameters: Any
    ) -> Self:
        """A fitted model with these parameters. With `warm_start=True`, `fit` starts from them.

        The shapes are (K,), (K, K), (K, d) and (K, d, d). For `MemTAGM`, a row for each history,
        oldest state first, sets the orders. If `means` is a frame, it names the columns.
        """
        model = given_model(startprob, transmat, means, precisions)
        known = cls().get_params()
        for name, value in model.shape._asdict().items():
            if name not in known and value != 1:
                raise ValueError(f"These shapes mean {name}={value}. Use MemTAGM.from_params.")
            if name in known and parameters.setdefault(name, value) not in (value, "auto"):
                raise ValueError(
                    f"{name}={parameters[name]!r}, but the shapes mean {value}. Leave it out."
                )
        estimator = cls(**parameters)
        settings = settings_of(estimator.get_params())
        if settings.lags:
            raise ValueError("from_params cannot be combined with lags. Fit the model instead.")
        named = isinstance(means, pd.DataFrame)
        columns = Columns(
            list(means.columns if named else range(model.emissions.n_variables)), named
        )
        learner = given_learner(model.with_dof(settings.dof), settings)
        estimator._fitted = State(
            Stream(learner), columns, settings.alphas[0] if settings.alphas else 0.0
        )
        return estimator

    def fit(self, X: Any, y: Any = None, lengths: Any = None) -> Self:
        """Find the states, their graphs and their transitions. `y` is ignored."""
        lengths = lengths_from(y, lengths, X)
        self._fit(
            self._read(X, lengths) if self._is_warm() else read_input(X, lengths),
            sequences_of(X)[0],
        )
        return self

    def fit_predict(self, X: Any, y: Any = None, lengths: Any = None) -> Integers:
        """`fit`, then the most probable path."""
        return self.fit(X, y, lengths).labels_

    def predict(self, X: Any, lengths: Any = None) -> Integers:
        """The most probable path of states, of shape (n_rows,). Looks ahead."""
        return self._by_row(X, lengths, self._segmenter.path).astype(np.int64)

    def segments(self, X: Any, lengths: Any = None) -> pd.DataFrame:
        """The runs of `predict`: `start`, `end`, `state`, `n_rows` and `sequence`.

        `start` and `end` are the times of the first and the last row, or their numbers.
        """
        data = self._read(X, lengths)
        with self._working():
            return tables.segment_table(self._segmenter.path(self._series_of(data)), data)

    def predict_proba(self, X: Any, lengths: Any = None) -> Floats:
        """State probabilities given all rows, of shape (n_rows, n_states). Looks ahead."""
        return self._by_row(X, lengths, self._segmenter.smoothed)

    def filter(self, X: Any, lengths: Any = None) -> Floats:
        """State probabilities given the rows so far, of shape (n_rows, n_states). Causal."""
        return self._by_row(X, lengths, self._segmenter.filtered)

    def score_samples(self, X: Any, lengths: Any = None) -> Floats:
        """The log-density of each row given the rows before it, never tempered. Causal."""
        return self._by_row(X, lengths, self._state.stream.predictor.log_densities)

    def score(self, X: Any, y: Any = None, lengths: Any = None) -> float:
        """The mean of `score_samples`."""
        predictor, lengths = self._state.stream.predictor, lengths_from(y, lengths, X)
        return self._over(
            X, lengths, lambda series: predictor.log_likelihood(series) / series.n_rows
        )

    def bic(self, X: Any, lengths: Any = None) -> float:
        """The criterion of `selection_`, which counts edges and effective rows. Lower is better."""
        found = self._segmenter
        return self._over(
            X,
            lengths,
            lambda series: criterion(found.model, found.view(series), found.timescale).bic,
        )

    def forecast(self, X: Any, horizon: int = 1, lengths: Any = None) -> Forecast:
        """The distribution of the `horizon` rows that follow the last sequence of X. Causal."""
        return self._forecast(self._read(X, lengths), horizon)

    def backtest(self, X: Any, horizon: int = 1, lengths: Any = None) -> Backtest:
        """For every row, the forecast made `horizon` rows before it, in one pass. Causal."""
        data, horizon = self._read(X, lengths), whole("horizon", horizon, 1, MAX_BACKTEST_HORIZON)
        with self._working():
            return Backtest(self._forecaster, data, self._series_of(data), horizon)

    def impute(self, X: Any, lengths: Any = None) -> Any:
        """X with each gap filled by its expected value given all rows. A frame stays a frame."""
        values = self._by_row(X, lengths, self._forecaster.imputed)
        columns = self._state.columns
        return with_values(sequences_of(X, columns), values, columns.names)

    def sample(self, n: int = 1, random_state: Any = None) -> tuple[Floats, Integers]:
        """Draw a series: its rows, of shape (n, n_variables), and their states."""
        rng = generator(self.random_state if random_state is None else random_state)
        rows, states = simulate(self._state.stream.predictor, None, 1, whole("n", n, 1), rng)
        return rows[0], states[0]

    def edge_stability(
        self, X: Any, n_resamples: int = 100, lengths: Any = None, random_state: Any = None
    ) -> pd.DataFrame:
        """`edges()` with `stability`: the share of block-bootstrap resamples that find each."""
        rng = generator(self.random_state if random_state is None else random_state)
        seeds = rng.integers(2**63, size=whole("n_resamples", n_resamples, 1))
        stream, model = self._state.stream, self._model

        def resample(series: Series) -> Floats:
            refit = stream.refit(series)
            return sign_stability(model, refit, series.n_rows, self.timescale_, seeds)

        stability = self._over(X, lengths, resample)
        return tables.edge_table(model, self._state.columns.names, stability=stability)

    @property
    def autoregression_(self) -> Floats:
        """Of shape (n_states, lags, d, d): `[k, p, i, j]` weighs j, p + 1 rows ago, in i."""
        slopes = self._state.stream.predictor.regression.slopes.copy()
        count, d, _ = slopes.shape
        return slopes.reshape(count, d, self.lags_, d).swapaxes(1, 2)

    @property
    def intercepts_(self) -> Floats:
        """Of shape (n_states, d): the autoregression's constant. Without lags, the means."""
        return self._state.stream.predictor.regression.intercepts.copy()

    def _read(self, X: Any, lengths: Any) -> Input:
        return read_input(X, lengths, self._state.columns, type(self).__name__)

    def _over(self, X: Any, lengths: Any, work: Callable[[Series], _Result]) -> _Result:
        data = self._read(X, lengths)
        with self._working():
            return work(self._series_of(data))

    def _by_row(self, X: Any, lengths: Any, work: Callable[[Series], np.ndarray]) -> np.ndarray:
        data = self._read(X, lengths)
        with self._working():
            return data.to_caller(work(self._series_of(data)))
