"""The methods that say which state each row is in."""

import numpy as np
import pandas as pd

from tagm._estimators import tables
from tagm._estimators.arguments import Data, Lengths
from tagm._estimators.base import RegimeEstimator
from tagm._estimators.inputs import Input
from tagm._types import Floats, Integers


class LabellingMethods(RegimeEstimator):
    def predict(self, X: Data, lengths: Lengths = None) -> Integers:
        """The most probable path of states. It looks ahead, and keeps to `min_duration`.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
        lengths : list of ints, optional
            Splits one X into sequences of these lengths.

        Returns
        -------
        array of shape (n_rows,)

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        data = self._read(X, lengths)
        return data.to_caller(self._path(data)).astype(np.int64)

    def segments(self, X: Data, lengths: Lengths = None) -> pd.DataFrame:
        """The runs of one state in `predict`. A hole in time also ends a run.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
        lengths : list of ints, optional
            Splits one X into sequences of these lengths.

        Returns
        -------
        DataFrame, with a row for each run
            `start` and `end` are the times of its first and last rows, or their numbers. Then come
            `state`, `n_rows`, `sequence` and, where there are names, `state_name` and
            `sequence_name`.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        data = self._read(X, lengths)
        table = tables.segment_table(self._path(data), data)
        return tables.with_names(table, self._fitted.names, data.sequence_names)

    def visits(self, X: Data, lengths: Lengths = None) -> pd.DataFrame:
        """How each sequence spends its time, by the runs of `segments`.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
        lengths : list of ints, optional
            Splits one X into sequences of these lengths.

        Returns
        -------
        DataFrame, with a row for each sequence and state
            `sequence`, `state`, the `share` of the sequence's rows, `n_visits`, and
            `mean_duration` in rows, which is NaN with no visit. Names come last, as in `segments`.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        data = self._read(X, lengths)
        table = tables.visit_table(tables.segment_table(self._path(data), data), self.n_states_)
        return tables.with_names(table, self._fitted.names, data.sequence_names)

    def predict_proba(self, X: Data, lengths: Lengths = None) -> Floats:
        """Each row's state probabilities given all rows. It looks ahead.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
        lengths : list of ints, optional
            Splits one X into sequences of these lengths.

        Returns
        -------
        array of shape (n_rows, n_states)

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._reading(X, lengths, causal=False) as (data, series):
            return data.to_caller(self._segmenter.smoothed(series))

    def filter(self, X: Data, lengths: Lengths = None) -> Floats:
        """Each row's state probabilities given the rows up to it. It is causal.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
        lengths : list of ints, optional
            Splits one X into sequences of these lengths.

        Returns
        -------
        array of shape (n_rows, n_states)

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._reading(X, lengths, causal=True) as (data, series):
            return data.to_caller(self._segmenter.filtered(series))

    def _path(self, data: Input) -> Integers:
        with self._working():
            return self._segmenter.path(self._centred(data, causal=False))
