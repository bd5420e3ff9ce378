"""Regression whose coefficients switch with the state."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags

from tagm._data.arguments import Data, Known, Lengths, Targets
from tagm._data.dataset import Dataset, as_dataset
from tagm._data.frames import Columns
from tagm._data.sequences import in_order_of
from tagm._data.targets import join_columns, read_targets
from tagm._emissions.model import Regression
from tagm._estimators.base import RegimeEstimator, computing
from tagm._estimators.batch import TAGM
from tagm._fitted.forecast import Forecast
from tagm._fitted.model import FittedModel
from tagm._fitted.notes import RegressionNote
from tagm._fitted.rows import expected_targets
from tagm._regression.learning import learn_regression
from tagm._series.series import TimeSeries
from tagm._settings import settings_of
from tagm._types import Floats


class TAGMRegressor(RegressorMixin, RegimeEstimator):
    """A `TAGM` of inputs and targets together, read as one regression for each state.

    Parameters
    ----------
    n_states, alpha, standardize, ridge, timescale, stickiness, dof, min_duration
        The model, as in `TAGM`.
    lags : "auto" or 0
        As in `TAGM`. For lagged inputs, add shifted columns to X.
    baseline : "shared"
        "sequence" is refused, as the offsets of a new sequence's targets would be unknown.
    inputs, seasons : None, and "auto" or None
        All of X are inputs already. Seasons serve only `forecast`.
    n_init, max_iter, tol, warm_start, random_state, n_jobs, verbose
        The fitting, as in `TAGM`.

    Attributes
    ----------
    coef_ : array of shape (n_states, n_inputs), or (n_states, n_targets, n_inputs)
        In your units. With one target, a coefficient is exactly 0 where there is no edge.
    intercept_ : array of shape (n_states,), or (n_states, n_targets)
    joint_ : TAGM
        The model of `[X, y]`, to which the attributes shared with `TAGM` also belong.

    Examples
    --------
    >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
    >>> model = tagm.TAGMRegressor(3, random_state=0).fit(X[:, :3], X[:, 3])
    >>> model.coef_.shape
    (3, 3)
    """

    __module__ = "tagm"

    def fit(self, X: Data, y: Targets, lengths: Lengths = None, *, known: Known = None) -> Self:
        """Find the states of the inputs and targets together, and each state's regression.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_inputs), or a list of them
            Inputs in time order, with NaN for a missing value. A list is several sequences.
        y : array or frame of shape (n_rows,) or (n_rows, n_targets)
            The targets, with NaN for a missing value.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.
        known : array of shape (n_rows,), optional
            The state of some rows, as in `TAGM.fit`.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            As `TAGM.fit` does, if y does not match X, or with a number of lags or a baseline.
        """
        if self.baseline in ("sequence", "scaled"):
            raise ValueError(
                "TAGMRegressor cannot be combined with baseline='sequence', as a new sequence's "
                "targets have no known offset. Centre each sequence first."
            )
        if self.inputs is not None or settings_of(self.get_params()).seasons:
            raise ValueError(
                "TAGMRegressor takes no inputs or list of seasons: all of X are its inputs. Add "
                "columns to X instead, or use TAGM."
            )
        if self.lags not in (0, "auto"):
            raise ValueError(
                "TAGMRegressor cannot be given a number of lags. Add shifted columns to X instead."
            )
        if y is None:
            raise ValueError("TAGMRegressor requires y to be passed, but the target y is None.")
        inputs = self._read_inputs(X, lengths) if self._is_warm_start() else as_dataset(X, lengths)
        targets, flat = read_targets(
            in_order_of(X, y), inputs, self._target_columns() if self._is_warm_start() else None
        )
        layout: RegressionNote = {
            "n_inputs": len(inputs.columns.names),
            "inputs_named": inputs.columns.named,
            "targets_named": targets.columns.named,
            "flat": flat,
        }

        def complete(fitted: FittedModel, _: Dataset, series: TimeSeries) -> FittedModel:
            if fitted.has_own_description and self.timescale != 1:
                use_past = self.lags == "auto"
                pooled = learn_regression(series, fitted.described, layout["n_inputs"], use_past)
                fitted = replace(fitted, regression=pooled)
            return fitted.noting({"regression": layout})

        self._fit(join_columns(inputs, targets), in_order_of(X, known), complete)
        return self

    def predict(self, X: Data, y: Targets | None = None, lengths: Lengths = None) -> Floats:
        """Each row's expected targets, given the inputs up to and including that row.

        Parameters
        ----------
        X, lengths
            The inputs, as in `fit`.
        y : array or frame of shape (n_rows,) or (n_rows, n_targets), optional
            If given, the targets of earlier rows are used too, and never a row's own.

        Returns
        -------
        array of shape (n_rows,) or (n_rows, n_targets)
            One-dimensional if the fitted y was.

        Raises
        ------
        ValueError
            If the model is not fitted, or X or y does not match it.
        """
        data = self._read_both(X, y, lengths)
        with computing(self):
            predicted = expected_targets(self._fitted, data, self.n_features_in_)
        return predicted[:, 0] if self._layout["flat"] else predicted

    def score(self, X: Data, y: Targets, sample_weight: ArrayLike | None = None) -> float:
        """The R² of `predict(X)`, over the targets that are not missing.

        Parameters
        ----------
        X
            The inputs, as in `fit`.
        y : array or frame of shape (n_rows,) or (n_rows, n_targets)
            The true targets.
        sample_weight : array of shape (n_rows,), optional
            The weight of each row.

        Returns
        -------
        float
            With several targets, the mean of their R² values.

        Raises
        ------
        ValueError
            If the model is not fitted, X or y does not match it, or every target is missing.
        """
        inputs = self._read_inputs(X, None)
        targets = read_targets(in_order_of(X, y), inputs, self._target_columns())[0]
        true = np.concatenate([np.asarray(table.values, float) for table in targets.tables])
        predicted, scores = self.predict(X).reshape(true.shape), []
        from sklearn.metrics import r2_score  # Slow to import, and only this needs it.

        for target, prediction in zip(true.T, predicted.T, strict=True):
            if (seen := ~np.isnan(target)).any():
                weights = None if sample_weight is None else np.asarray(sample_weight)[seen]
                scores.append(r2_score(target[seen], prediction[seen], sample_weight=weights))
        if not scores:
            raise ValueError("Every target in y is missing, so there is nothing to score.")
        return float(np.mean(scores))

    def forecast(
        self, X: Data, horizon: int = 1, y: Targets | None = None, lengths: Lengths = None
    ) -> Forecast:
        """The distribution of the rows that follow the last sequence of X.

        Parameters
        ----------
        X, lengths
            The inputs, as in `fit`.
        horizon : int
            How many rows ahead to forecast.
        y : array or frame of shape (n_rows,) or (n_rows, n_targets), optional
            The targets so far. Without them, the forecast rests on the inputs alone.

        Returns
        -------
        Forecast
            Its variables are the inputs, and then the targets.

        Raises
        ------
        ValueError
            If the model is not fitted, or X or y does not match it.
        """
        data = self._read_both(X, y, lengths)
        with computing(self):
            return Forecast(self._fitted, data, horizon)

    @property
    def coef_(self) -> Floats:
        """Each state's slopes, of shape (n_states, n_inputs) or (n_states, n_targets, n_inputs)."""
        slopes = self._regression().slopes + 0.0
        return slopes[:, 0] if self._layout["flat"] else slopes

    @property
    def intercept_(self) -> Floats:
        """Each state's intercept, of shape (n_states,) or (n_states, n_targets)."""
        intercepts = self._regression().intercepts
        return intercepts[:, 0] if self._layout["flat"] else intercepts

    @property
    def joint_(self) -> TAGM:
        """The `TAGM` of the inputs and the targets side by side."""
        joint = TAGM(**self.get_params())
        joint._state = self._fitted
        return joint

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    @property
    def _layout(self) -> RegressionNote:
        return self._fitted.notes["regression"]

    @property
    def _features(self) -> list[Hashable]:
        return self._fitted.columns.names[: self._layout["n_inputs"]]

    def _regression(self) -> Regression:
        n_inputs = self.n_features_in_
        return self._fitted.described.emissions.regression(slice(n_inputs, None), slice(n_inputs))

    def _target_columns(self) -> Columns:
        return Columns(
            self._fitted.columns.names[self.n_features_in_ :], self._layout["targets_named"]
        )

    def _read_inputs(self, X: Data, lengths: Lengths) -> Dataset:
        return as_dataset(
            X, lengths, Columns(self._features, self._layout["inputs_named"]), type(self).__name__
        )

    def _read_both(self, X: Data, y: Targets | None, lengths: Lengths) -> Dataset:
        inputs, columns = self._read_inputs(X, lengths), self._target_columns()
        if y is None:
            y = np.full((inputs.n_rows, len(columns.names)), np.nan)
        return join_columns(inputs, read_targets(in_order_of(X, y), inputs, columns)[0])
