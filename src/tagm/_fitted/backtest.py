"""What `backtest` returns."""

from copy import copy
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike

from tagm._checks import check_integer, quantile_levels
from tagm._data.dataset import Dataset
from tagm._data.weights import SumWeights, sum_weights
from tagm._fitted.forecasting import FromEveryRow
from tagm._fitted.model import FittedModel
from tagm._forecasting.distribution import Distribution
from tagm._types import Floats

_MAX_HORIZON = 100_000  # Rows ahead.


class Backtest:
    """For every row, the forecast that was made `horizon` rows before it.

    It is laid out like a `Forecast`, with an entry for each row. The first `horizon` rows of each
    sequence have no forecast, and hold NaN. As an array, it is `mean`.

    Attributes
    ----------
    mean : array of shape (n_rows, n_variables)
        The predictive mean.
    state_proba : array of shape (n_rows, n_states)
        The predicted probability of each state.
    covariance : array of shape (n_rows, n_variables, n_variables)
        The predictive covariance. Like `quantile`, it is computed on demand. Beyond one row
        ahead, both can take much longer than `mean`.
    """

    __module__ = "tagm"

    def __init__(self, fitted: FittedModel, data: Dataset, horizon: int) -> None:
        horizon = check_integer("horizon", horizon, 1, _MAX_HORIZON)
        self._made = made = FromEveryRow(fitted, data.copied(), horizon)
        self._names = data.columns.names
        self._weights: Floats | None = None
        self.mean: Floats = made.by_target(np.clip(made.centres, *made.bounds))

    @cached_property
    def state_proba(self) -> Floats:
        """The probability of each state, of shape (n_rows, n_states)."""
        return self._made.by_target(self._made.state_probabilities())

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of each forecast, of shape (n_rows, n_variables, n_variables)."""
        return self._made.by_target(self._distribution.covariances())

    def combine(self, weights: SumWeights) -> "Backtest":
        """The same forecasts of weighted sums of the variables, such as a portfolio.

        Parameters
        ----------
        weights : array of shape (n_variables,) or (n_variables, n_sums), or a mapping by name
            As in `Forecast.combine`.

        Returns
        -------
        Backtest
            With a variable for each sum.

        Raises
        ------
        ValueError
            If the weights do not match the variables, or are not finite.
        """
        combined = copy(self)
        vars(combined).pop("covariance", None)
        matrix, combined._names = sum_weights(weights, self._names)
        combined._weights = matrix if self._weights is None else self._weights @ matrix
        combined.mean = self.mean @ matrix
        return combined

    def quantile(self, q: ArrayLike) -> Floats:
        """Each variable's quantile in the forecast of each row.

        Parameters
        ----------
        q : float or array of floats
            Strictly between 0 and 1. ``[0.05, 0.95]`` gives a 90% interval.

        Returns
        -------
        array of shape (n_rows, n_variables), or (len(q), n_rows, n_variables)
            The shape of `q` comes first.

        Raises
        ------
        ValueError
            If a level is not between 0 and 1.
        """
        levels = quantile_levels(q)
        found = self._made.by_target(self._distribution.quantiles(levels.ravel()).swapaxes(0, 1))
        return found.swapaxes(0, 1).reshape(levels.shape + self.mean.shape)

    def to_frame(self, q: float | None = None) -> pd.DataFrame:
        """The forecasts as a frame, with the times and column names of X.

        Parameters
        ----------
        q : float, optional
            A quantile to give in place of the mean.

        Returns
        -------
        DataFrame of shape (n_rows, n_variables)

        Raises
        ------
        ValueError
            If `q` is not between 0 and 1.
        """
        data = self._made.data
        times = data.times(data.to_input_order(np.arange(len(self.mean))))
        values = self.mean if q is None else self.quantile(float(q))
        return pd.DataFrame(values, times, self._names)

    @property
    def _distribution(self) -> Distribution:
        whole = self._made.distribution
        return whole if self._weights is None else whole.combined(self._weights)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.mean, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.mean)

    def __repr__(self) -> str:
        return "<Backtest of {} rows and {} variables>".format(*self.mean.shape)
