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
        """The most probable sequence of states (the Viterbi path).

        Later rows affect the states of earlier ones; for a causal answer, use `filter`. The path
        keeps to `min_duration`.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

        Returns
        -------
        array of shape (n_rows,)
            Each row's state, from 0 to ``n_states_ - 1``, with the sequences end to end.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        data = self._read(X, lengths)
        return data.to_input_order(self._path(data)).astype(np.int64)

    def segments(self, X: Data, lengths: Lengths = None) -> pd.DataFrame:
        """The path of `predict` as runs of one state. A long gap in time also ends a run.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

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

        Examples
        --------
        >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
        >>> model = tagm.TAGM(3, random_state=0).fit(X)
        >>> list(model.segments(X).columns)
        ['start', 'end', 'state', 'n_rows', 'sequence']
        """
        data = self._read(X, lengths)
        table = tables.segment_table(self._path(data), data)
        return tables.with_names(table, self._fitted.names, data.sequence_names)

    def visits(self, X: Data, lengths: Lengths = None) -> pd.DataFrame:
        """How often and how long each sequence is in each state, according to `segments`.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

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
        """The smoothed state probabilities: given all rows, both earlier and later.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

        Returns
        -------
        array of shape (n_rows, n_states)
            Each row sums to 1.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._prepared(X, lengths, causal=False) as (data, series):
            return data.to_input_order(self._segmenter.smoothed(series))

    def filter(self, X: Data, lengths: Lengths = None) -> Floats:
        """The filtered state probabilities: given the rows up to and including each row.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            Rows in time order, with NaN for a missing value. A list is several sequences.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

        Returns
        -------
        array of shape (n_rows, n_states)
            Each row sums to 1.

        Raises
        ------
        ValueError
            If the model is not fitted, or X does not match its columns.
        """
        with self._prepared(X, lengths, causal=True) as (data, series):
            return data.to_input_order(self._segmenter.filtered(series))

    def _path(self, data: Input) -> Integers:
        with self._computing():
            return self._segmenter.path(self._without_offsets(data, causal=False))
