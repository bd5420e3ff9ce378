"""What `forecast` returns."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tagm._checks import check_integer, generator, quantile_levels
from tagm._data.arguments import Seed
from tagm._data.dataset import Dataset
from tagm._fitted.model import FittedModel
from tagm._inference.prediction.simulation import simulate
from tagm._limits import MAX_WORKING_BYTES
from tagm._types import Floats


class Forecast:
    """The predictive distribution of the next rows, one entry for each step.

    Attributes
    ----------
    state_proba : array of shape (horizon, n_states)
        The predicted probability of each state.
    mean : array of shape (horizon, n_variables)
        The predictive mean.
    covariance : array of shape (horizon, n_variables, n_variables)
        The predictive covariance.
    """

    __module__ = "tagm"

    def __init__(self, fitted: FittedModel, data: Dataset, horizon: int) -> None:
        # Each step holds covariance matrices, so memory limits the horizon.
        most = MAX_WORKING_BYTES // (16 * (len(data.columns.names) + 16) ** 2)
        horizon, series = check_integer("horizon", horizon, 1, most), fitted.series(data, True)
        predictive, state_proba = fitted.forecaster.predictive(series, horizon)
        [offsets] = series.offsets_at(np.array([data.n_rows]))
        self._predictive, self._offsets = predictive, offsets
        self._names, self._times = data.columns.names, data.future_times(horizon)
        self.state_proba: Floats = state_proba
        self.mean: Floats = np.array([step.mean for step in predictive.steps]) + offsets
        self.covariance: Floats = np.array([step.covariance for step in predictive.steps])

    def quantile(self, q: ArrayLike) -> Floats:
        """Each variable's quantile at each step.

        Parameters
        ----------
        q : float or array of floats
            Strictly between 0 and 1. ``[0.05, 0.95]`` gives a 90% interval.

        Returns
        -------
        array of shape (horizon, n_variables), or (len(q), horizon, n_variables)
            The shape of `q` comes first.

        Raises
        ------
        ValueError
            If a level is not between 0 and 1.
        """
        levels = quantile_levels(q)
        found = self._predictive.quantiles(levels.ravel()) + self._offsets
        return found.reshape(levels.shape + self.mean.shape)

    def sample(self, n_paths: int = 1, random_state: Seed = None) -> Floats:
        """Draw future paths from the joint distribution of all the steps.

        Parameters
        ----------
        n_paths : int
            How many paths to draw.
        random_state : int, Generator, RandomState or None
            The seed.

        Returns
        -------
        array of shape (n_paths, horizon, n_variables)

        Raises
        ------
        ValueError
            If `n_paths` is not a positive whole number.
        """
        size, rng = check_integer("n_paths", n_paths, 1), generator(random_state)
        predictive = self._predictive
        return (
            simulate(predictive.predictor, predictive.belief, size, predictive.horizon, rng)[0]
            + self._offsets
        )

    def to_frame(self, q: float | None = None) -> pd.DataFrame:
        """The forecast as a frame, with the model's column names.

        Parameters
        ----------
        q : float, optional
            A quantile to give in place of the mean.

        Returns
        -------
        DataFrame of shape (horizon, n_variables)
            Indexed by the future times. Where those cannot be told, by `step`, from 1.

        Raises
        ------
        ValueError
            If `q` is not between 0 and 1.
        """
        steps = pd.RangeIndex(1, len(self.mean) + 1, name="step")
        values = self.mean if q is None else self.quantile(float(q))
        return pd.DataFrame(values, steps if self._times is None else self._times, self._names)

    def __repr__(self) -> str:
        return "<Forecast of {} steps and {} variables>".format(*self.mean.shape)
