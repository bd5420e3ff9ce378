"""The fitted attributes that all estimators have."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from tagm._estimators.fitted_model import FittedModel
from tagm._estimators.state_keys import names_or_numbers
from tagm._inference.model import Model
from tagm._types import Floats, Integers


class FittedAttributes(BaseEstimator):
    """Each attribute is a copy read from `_fitted_model`, so that they cannot disagree."""

    _fitted_model: FittedModel

    @property
    def n_states_(self) -> int:
        """The number of states."""
        return self._fitted.learner.model.shape.n_states

    @property
    def state_names_(self) -> NDArray[np.object_]:
        """Each state's name or else its number as text, of shape (n_states,)."""
        return np.array(names_or_numbers(self._fitted.names), dtype=object)

    @property
    def startprob_(self) -> Floats:
        """The initial state probabilities, of shape (n_states,)."""
        return self._model.chain.initial_probs.copy()

    @property
    def transmat_(self) -> Floats:
        """The transition matrix, of shape (n_states, n_states). Each row sums to 1."""
        return self._model.chain.transition_matrix.copy()

    @property
    def means_(self) -> Floats:
        """Each state's mean, of shape (n_states, n_variables)."""
        return self._model.emissions.means[:, self._present].copy()

    @property
    def precisions_(self) -> Floats:
        """Each state's sparse inverse covariance, of shape (n_states, n_variables, n_variables)."""
        return self._model.emissions.precisions[:, self._present, self._present].copy()

    @property
    def covariances_(self) -> Floats:
        """Each state's covariance, of shape (n_states, n_variables, n_variables)."""
        return self._model.emissions.autoregression().scatter

    @property
    def labels_(self) -> Integers:
        """The Viterbi path of the rows that were fitted, of shape (n_rows,)."""
        return self._fitted.labels.astype(np.int64)

    @property
    def alpha_(self) -> float:
        """The graphical lasso's penalty that was used."""
        return self._fitted.alpha

    @property
    def timescale_(self) -> float:
        """The number of consecutive rows that counted as one independent observation."""
        return self._fitted.learner.objective.timescale

    @property
    def lags_(self) -> int:
        """The number of past rows that a forecast uses."""
        return self._fitted.stream.predictor.model.emissions.lags

    @property
    def objective_history_(self) -> Floats:
        """The objective at each iteration of the final run of EM, of shape (n_iter_,)."""
        return np.array(self._fitted.history, dtype=float)

    @property
    def n_iter_(self) -> int:
        """The number of iterations in the final run of EM."""
        return len(self._fitted.history)

    @property
    def converged_(self) -> bool:
        """Whether the final run of EM met `tol`."""
        return self._fitted.converged

    @property
    def selection_(self) -> pd.DataFrame:
        """A row for each candidate model that the fit tried, with its BIC."""
        table = pd.DataFrame(self._fitted.selection)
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

    def __sklearn_is_fitted__(self) -> bool:
        return "_fitted_model" in vars(self)

    @property
    def _fitted(self) -> FittedModel:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._fitted_model

    @property
    def _model(self) -> Model:
        return self._fitted.stream.described

    @property
    def _features(self) -> list[Hashable]:
        return self._fitted.columns.names

    @property
    def _present(self) -> slice:
        """The entries of the current row, in a vector that also holds its lags."""
        return slice(self._model.emissions.n_variables)
