"""The methods that score, forecast, impute and sample rows."""

from collections.abc import Sequence
from typing import overload

import numpy as np
import pandas as pd

from tagm._estimators.anomalies import alarm_threshold, anomaly_table
from tagm._estimators.arguments import DaskCollection, Data, Frame, FrameT, Lengths, Seed
from tagm._estimators.backtest import Backtest
from tagm._estimators.base import RegimeEstimator
from tagm._estimators.forecast import Forecast
from tagm._estimators.frames import with_values
from tagm._estimators.parameters import check_integer
from tagm._estimators.sequences import lengths_from, sequences_of
from tagm._inference.simulation import simulate
from tagm._types import Floats, Integers

_MAX_BACKTEST_HORIZON = 100_000  # Rows ahead.


class PredictionMethods(RegimeEstimator):
    def score_samples(self, X: Data, lengths: Lengths = None) -> Floats:
        """The log-density of each row given the rows before it.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

        Returns
        -------
        array of shape (n_rows,)
            In nats. A row with missing values is scored on the values that it has.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._prepared(X, lengths, causal=True) as (data, series):
            return data.to_input_order(self._fitted.stream.predictor.log_densities(series))

    def score(self, X: Data, y: object = None, lengths: Lengths = None) -> float:
        """The mean log-likelihood per row, which is the mean of `score_samples`.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        y : ignored
            Accepted for the sake of scikit-learn. Lengths given here, as in hmmlearn, are used.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

        Returns
        -------
        float
            In nats per row; higher is better.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._prepared(X, lengths_from(y, lengths, X), causal=True) as (_, series):
            return self._fitted.stream.predictor.log_likelihood(series) / series.n_rows

    def forecast(self, X: Data, horizon: int = 1, lengths: Lengths = None) -> Forecast:
        """The distribution of the rows that follow the last sequence of X.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        horizon : int
            How many rows ahead to forecast.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

        Returns
        -------
        Forecast
            With an entry for each of the `horizon` steps.

        Raises
        ------
        ValueError
            If the model is not fitted, X does not match its columns, or `horizon` is below 1.

        Examples
        --------
        >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
        >>> model = tagm.TAGM(3, random_state=0).fit(X)
        >>> low, high = model.forecast(X, horizon=5).quantile([0.05, 0.95])
        >>> low.shape
        (5, 4)
        """
        return self._forecast(self._read(X, lengths), horizon)

    def backtest(self, X: Data, horizon: int = 1, lengths: Lengths = None) -> Backtest:
        """For every row, the forecast made `horizon` rows before it, in one causal pass.

        The parameters stay as they were fitted. So for a fair test, fit on the earlier rows and
        read the later ones' forecasts.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        horizon : int
            How many rows ahead to forecast.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

        Returns
        -------
        Backtest
            Its `mean` has the shape of X, with NaN in each sequence's first `horizon` rows.

        Raises
        ------
        ValueError
            If the model is not fitted, X does not match its columns, or `horizon` is below 1.

        Examples
        --------
        >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
        >>> model = tagm.TAGM(3, random_state=0).fit(X[:500])
        >>> errors = model.backtest(X).mean[500:] - X[500:]
        """
        horizon = check_integer("horizon", horizon, 1, _MAX_BACKTEST_HORIZON)
        data = self._read(X, lengths).copied()
        with self._computing():
            return Backtest(self._forecaster, data, self._without_offsets(data, True), horizon)

    def anomalies(
        self, X: Data, false_alarm: float = 0.01, lengths: Lengths = None
    ) -> pd.DataFrame:
        """Which rows are unlike the fitted ones, and which variable is most responsible.

        A row's score depends only on that row and the ones before it.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        false_alarm : float
            The share of normal rows that may raise an alarm, strictly between 0 and 1.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

        Returns
        -------
        DataFrame of shape (n_rows, 3), with the index of X
            `score` is 2 where one normal row in 100 scores higher, 3 for one in 1,000, and so on.
            `alarm` is whether it exceeds ``-log10(false_alarm)``. `variable` is the column most
            to blame, and is missing for an empty row.

        Raises
        ------
        ValueError
            If the model is not fitted, X does not match its columns, or `false_alarm` is not
            between 0 and 1.

        Examples
        --------
        >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
        >>> model = tagm.TAGM(3, random_state=0).fit(X)
        >>> X[100, 2] += 20
        >>> model.anomalies(X).loc[100, "variable"]
        2
        """
        threshold, given = alarm_threshold(false_alarm), sequences_of(X, self._fitted.columns)
        with self._prepared(X, lengths, causal=True) as (data, series):
            return anomaly_table(self._fitted, series, data, given, threshold)

    @overload
    def impute(
        self, X: np.ndarray | DaskCollection | Sequence[DaskCollection], lengths: Lengths = None
    ) -> Floats: ...

    @overload
    def impute(  # type: ignore[overload-overlap]
        self, X: FrameT | Sequence[FrameT], lengths: Lengths = None
    ) -> FrameT: ...

    @overload
    def impute(self, X: Data, lengths: Lengths = None) -> Floats: ...

    def impute(self, X: Data, lengths: Lengths = None) -> Floats | Frame:
        """Replace each missing value with its expectation, given the rows on both sides.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

        Returns
        -------
        array or frame of shape (n_rows, n_variables)
            A pandas or polars frame stays one. Observed values are unchanged.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._prepared(X, lengths, causal=False) as (data, series):
            values = self._forecaster.imputed(series)
            if self._fitted.baseline is not None:
                rows = np.arange(series.n_rows)
                given = self._series_of(data).gather(rows)
                values = np.where(np.isnan(given), values + series.offsets_at(rows), given)
        columns = self._fitted.columns
        return with_values(sequences_of(X, columns), data.to_input_order(values), columns.names)

    def sample(self, n: int = 1, random_state: Seed = None) -> tuple[Floats, Integers]:
        """Draw a new series from the model.

        Parameters
        ----------
        n : int
            How many rows to draw.
        random_state : int, Generator, RandomState or None
            The seed. By default, the model's `random_state`.

        Returns
        -------
        rows : array of shape (n, n_variables)
        states : array of shape (n,)
            The state that each row was drawn from.

        Raises
        ------
        ValueError
            If the model is not fitted, or `n` is below 1.
        """
        predictor, rng = self._fitted.stream.predictor, self._generator(random_state)
        rows, states = simulate(predictor, None, 1, check_integer("n", n, 1), rng)
        return rows[0], states[0]

    @property
    def autoregression_(self) -> Floats:
        """The autoregressive coefficients, of shape (n_states, lags_, n_variables, n_variables).

        Entry `[k, p, i, j]` is state k's coefficient of variable j, p + 1 rows earlier, in the
        equation for variable i.
        """
        slopes = self._fitted.stream.predictor.regression.slopes.copy()
        count, d, _ = slopes.shape
        return slopes.reshape(count, d, self.lags_, d).swapaxes(1, 2)

    @property
    def intercepts_(self) -> Floats:
        """The autoregression's constant term, of shape (n_states, n_variables).

        Without lags, it is the mean.
        """
        return self._fitted.stream.predictor.regression.intercepts.copy()

    @property
    def offsets_(self) -> Floats:
        """What each fitted sequence adds to `means_`, of shape (n_sequences, n_variables).

        With a shared baseline, it is one row of zeros.
        """
        baseline = self._fitted.baseline
        return np.zeros((1, self.n_features_in_)) if baseline is None else baseline.offsets.copy()
