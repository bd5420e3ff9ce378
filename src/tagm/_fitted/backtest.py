"""What `backtest` returns."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, DTypeLike

from tagm._checks import check_integer, quantile_levels
from tagm._data.dataset import Dataset
from tagm._fitted.model import FittedModel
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
        The predictive covariance. Like `quantile`, it is computed on demand, and takes much longer
        than `mean`.
    """

    __module__ = "tagm"

    def __init__(self, fitted: FittedModel, data: Dataset, horizon: int) -> None:
        self._forecaster = fitted.forecaster
        self._horizon = check_integer("horizon", horizon, 1, _MAX_HORIZON)
        self._data = data = data.copied()
        self._series = fitted.series(data, causal=True)
        means = self._forecaster.means(self._series, self._horizon)
        self.mean: Floats = data.to_input_order(self._with_offsets(means))

    @cached_property
    def state_proba(self) -> Floats:
        """The probability of each state, of shape (n_rows, n_states)."""
        return self._data.to_input_order(
            self._forecaster.state_probabilities(self._series, self._horizon)
        )

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of each forecast, of shape (n_rows, n_variables, n_variables)."""
        found = np.full((*self.mean.shape, self.mean.shape[1]), np.nan)
        for row, predictive in self._forecaster.predictive_by_row(self._series, self._horizon):
            found[row] = predictive.steps[-1].covariance
        return self._data.to_input_order(found)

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
        found = np.full((len(self.mean), levels.size, self.mean.shape[1]), np.nan)
        for row, predictive in self._forecaster.predictive_by_row(self._series, self._horizon):
            found[row] = predictive.quantiles(levels.ravel(), self._horizon - 1)[:, 0]
        found = self._with_offsets(found.swapaxes(0, 1)).swapaxes(0, 1)
        return (
            self._data.to_input_order(found).swapaxes(0, 1).reshape(levels.shape + self.mean.shape)
        )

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
        times = self._data.times(self._data.to_input_order(np.arange(len(self.mean))))
        values = self.mean if q is None else self.quantile(float(q))
        return pd.DataFrame(values, times, self._data.columns.names)

    def _with_offsets(self, values: Floats) -> Floats:
        """Add back each sequence's offsets, as estimated when each forecast was made."""
        if self._series.pieces[0].offsets is None:
            return values
        return values + self._series.offsets_at(
            np.maximum(np.arange(self._series.n_rows) - self._horizon + 1, 0)
        )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.mean, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.mean)

    def __repr__(self) -> str:
        return "<Backtest of {} rows and {} variables>".format(*self.mean.shape)
