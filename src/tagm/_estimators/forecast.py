"""What `forecast` returns."""

from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tagm._estimators.parameters import generator, whole
from tagm._inference.forecast import mixtures, simulate
from tagm._inference.model import Model
from tagm._inference.tracking import Position
from tagm._limits import MAX_WORKING_BYTES
from tagm._types import Floats


class Forecast:
    """The predictive distribution of the next rows, one entry for each step.

    Attributes
    ----------
    state_proba : array of shape (horizon, n_states)
    mean : array of shape (horizon, n_variables)
    covariance : array of shape (horizon, n_variables, n_variables)
    """

    __module__ = "tagm"

    def __init__(self, model: Model, position: Position, horizon: int) -> None:
        d = model.emissions.n_variables
        horizon = whole("horizon", horizon, 1, MAX_WORKING_BYTES // (16 * (d + 16) ** 2))
        if np.isnan(position.past).any():
            lags = model.emissions.lags
            raise ValueError(
                f"With lags={lags}, a forecast needs {lags} rows in the last sequence."
            )
        self._model, self._position = model, position
        self._steps = list(islice(mixtures(model, position.proba, position.past), horizon))
        self.state_proba: Floats = np.array([step.state_proba for step in self._steps])
        self.mean: Floats = np.array([step.mean for step in self._steps])
        self.covariance: Floats = np.array([step.covariance for step in self._steps])

    def quantile(self, q: ArrayLike) -> Floats:
        """Each variable's quantile, of shape (horizon, n_variables), or one such for each `q`."""
        levels = np.asarray(q, dtype=float)
        if not ((levels > 0) & (levels < 1)).all():
            raise ValueError(f"q must lie strictly between 0 and 1, such as 0.95; got {q!r}.")
        dof = self._model.emissions.dof
        found = [[step.quantile(level, dof) for step in self._steps] for level in levels.ravel()]
        return np.reshape(found, levels.shape + self.mean.shape)

    def sample(self, n_paths: int = 1, random_state: Any = None) -> Floats:
        """Possible futures, of shape (n_paths, horizon, n_variables)."""
        first, size = self._model.chain.advance(self._position.proba), whole("n_paths", n_paths, 1)
        rng = generator(random_state)
        return simulate(self._model, first, self._position.past, size, len(self._steps), rng)[0]

    def __repr__(self) -> str:
        return "<Forecast of {} steps and {} variables>".format(*self.mean.shape)
