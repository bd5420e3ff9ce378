"""What `forecast` returns."""

from copy import copy
from functools import cached_property

import pandas as pd
from numpy.typing import ArrayLike

from tagm._checks import check_integer, generator, quantile_levels
from tagm._compute.lazy import Lazy
from tagm._data.arguments import Seed
from tagm._data.dataset import Dataset
from tagm._data.inputs import coming_inputs
from tagm._data.weights import SumWeights, sum_weights
from tagm._fitted.forecasting import FromLastRow, coming_context, own_paths
from tagm._fitted.model import FittedModel
from tagm._limits import MAX_WORKING_BYTES
from tagm._notices import listed, warn
from tagm._types import Floats

_MAX_KEPT_CELLS = 2**20  # Up to this, the rows are kept until `state_proba` is wanted.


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

    def __init__(
        self, fitted: FittedModel, data: Dataset, horizon: int, future: object = None
    ) -> None:
        # Each step holds covariance matrices, so memory limits the horizon.
        most = MAX_WORKING_BYTES // (16 * (len(data.columns.names) + 16) ** 2)
        horizon = check_integer("horizon", horizon, 1, most)
        self._names, self._times = data.columns.names, data.future_times(horizon)
        inputs = (
            None if future is None else coming_inputs(future, data.columns, self._times, horizon)
        )
        if inputs is None and data.columns.inputs:
            warn(
                f"The forecast keeps {listed('input', data.columns.input_names)} "
                "at the last values. Give the coming ones as future."
            )
        coming = coming_context(data, horizon, self._times, inputs)
        is_small = data.n_rows * len(self._names) <= _MAX_KEPT_CELLS
        made = FromLastRow(fitted, data.copied() if is_small else data, horizon, coming)
        self._distribution, self._predictive = made.distribution(), made.predictive
        self._outlook = made.outlook
        if strays := [self._names[at] for at in made.strays()]:
            warn(
                f"The latest rows of {listed('variable', strays)} lie far outside the fitted ones, "
                "and the forecast goes back towards those. If the new level will last, fit again "
                "with these rows."
            )
        self._state_proba = Lazy(made.state_probabilities)
        if not is_small:
            self._state_proba.get()
        self.mean: Floats = self._distribution.means

    @cached_property
    def state_proba(self) -> Floats:
        """The probability of each state, of shape (horizon, n_states)."""
        return self._state_proba.get()

    @cached_property
    def covariance(self) -> Floats:
        """The predictive covariance, of shape (horizon, n_variables, n_variables)."""
        return self._distribution.covariances()

    def combine(self, weights: SumWeights) -> "Forecast":
        """The same forecast of weighted sums of the variables, such as a portfolio.

        Parameters
        ----------
        weights : array of shape (n_variables,) or (n_variables, n_sums), or a mapping by name
            A variable that a mapping, a Series or a frame's index leaves out has a weight of 0.

        Returns
        -------
        Forecast
            With a variable for each sum.

        Raises
        ------
        ValueError
            If the weights do not match the variables, or are not finite.
        """
        combined = copy(self)
        vars(combined).pop("covariance", None)
        matrix, combined._names = sum_weights(weights, self._names)
        combined._distribution = self._distribution.combined(matrix)
        combined.mean = combined._distribution.means
        return combined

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
        found = self._distribution.quantiles(levels.ravel())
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
        errors = self._predictive.errors(size, len(self.mean), rng)
        return self._distribution.paths(errors, own_paths(self._outlook, size, len(self.mean), rng))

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
