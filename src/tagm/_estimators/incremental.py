"""The model that goes on learning."""

import math
from collections.abc import Mapping
from typing import Self, cast

import numpy as np
import pandas as pd

from tagm._checks import check_integer
from tagm._data.arguments import (
    Alphas,
    Auto,
    BaselineKind,
    Counts,
    Data,
    Duration,
    Inputs,
    Lengths,
    Row,
    Seasons,
    Seed,
)
from tagm._data.dataset import Dataset
from tagm._data.sequences import lengths_from
from tagm._estimators.base import stream_of
from tagm._estimators.series_model import SeriesModel
from tagm._fitted.model import FittedModel
from tagm._limits import MAX_WORKING_BYTES
from tagm._online.intake import Circumstances
from tagm._online.stream import Stream
from tagm._online.window import SlidingWindow
from tagm._series.series import TimeSeries
from tagm._settings import checked_max_states
from tagm._types import Floats


class IncTAGM(SeriesModel):
    """A `TAGM` that, after an initial fit, updates its transitions, means and graphs with each row.

    Parameters
    ----------
    n_states : int, list or range of ints, or "auto"
        As in `TAGM`.
    window : int, optional
        Learn from this many of the latest rows alone, so as to follow a drift. A state that
        leaves the window keeps its parameters.
    max_states : int, optional
        Let the stream open a state for each regime that it has never seen, until there are this
        many. A `TAGMWarning` names the row and the state. Each row is still answered at once,
        but is learned up to `16 * n_variables + 200` rows later, once its regime is clear.
    alpha, standardize, ridge, timescale, stickiness, lags, dof, min_duration
        The model, as in `TAGM`.
    baseline, inputs, seasons
        What is taken out of the rows first, as in `TAGM`.
    n_init, max_iter, tol, warm_start, random_state, n_jobs, verbose
        The fitting, as in `TAGM`.

    Notes
    -----
    The attributes are as in `TAGM`, and change with each row. Only `labels_`, `selection_`,
    `objective_history_`, `n_iter_` and `converged_` stay as the initial `fit` left them.

    Examples
    --------
    >>> X = tagm.datasets.make_regimes(600, 4, random_state=0).X
    >>> model = tagm.IncTAGM(3, random_state=0).fit(X[:500])
    >>> model.update(X[500]).shape
    (3,)
    >>> model = model.partial_fit(X[501:])
    """

    __module__ = "tagm"
    window: int | None
    max_states: int | None

    def __init__(
        self,
        n_states: Counts = "auto",
        window: int | None = None,
        *,
        alpha: Alphas = "auto",
        standardize: bool = True,
        ridge: float | Auto = "auto",
        timescale: float | Auto = "auto",
        stickiness: float | Auto = "auto",
        lags: int | Auto = "auto",
        dof: float | None = None,
        n_init: int = 8,
        max_iter: int = 200,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        max_states: int | None = None,
        min_duration: Duration = None,
        baseline: BaselineKind = "shared",
        inputs: Inputs = None,
        seasons: Seasons = "auto",
    ) -> None:
        self._store_parameters(locals())

    def partial_fit(self, X: Data, y: object = None, lengths: Lengths = None) -> Self:
        """Update the model with rows that follow the last one seen. If it is unfitted, `fit` it.

        Parameters
        ----------
        X : array or frame of shape (n_rows, n_variables), or a list of them
            The first sequence continues from the last row seen, and each further one starts anew.
            With ``baseline="sequence"``, so does the first if it has the name of another fitted
            sequence.
        y : ignored
            Accepted for the sake of scikit-learn. Lengths given here, as in hmmlearn, are used.
        lengths : array-like of shape (n_sequences,), optional
            The lengths of the sequences that X holds end to end. By default, X is one sequence.

        Returns
        -------
        self

        Raises
        ------
        ValueError
            If X has the wrong columns, or a value that is infinite or not a number. The model is
            then unchanged.
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y, lengths)
        stream = ready_to_learn(self)
        data = stream.model.read(X, lengths_from(y, lengths, X), type(self).__name__)
        series = stream.model.given_series(data)
        starts = series.sequence_starts.tolist()
        names = dict(zip(starts, data.sequence_names or [], strict=False))
        begins = set(starts if stream.is_other_sequence(names.get(0)) else starts[1:])
        given = Circumstances.of_rows(stream.model, data)
        with stream.all_or_nothing(series.n_rows):
            for piece in series.pieces:
                rows = series.gather(np.arange(piece.first, piece.first + piece.n_rows))
                for number, row in enumerate(rows, piece.first):
                    stream.sequence_name = names.get(number)
                    stream.advance(row, number in begins, True, given[number] if given else None)
        return self

    def update(self, row: Row) -> Floats:
        """Update the model with the next row, and return its state probabilities.

        Parameters
        ----------
        row : array of shape (n_variables,), or a Series or mapping by column name
            The row that follows the last one seen, with NaN for a missing value.

        Returns
        -------
        array of shape (n_states_,)
            The filtered state probabilities. The array is longer once a state has been opened.

        Raises
        ------
        ValueError
            If the row has the wrong columns, or a value that is infinite or not a number. The
            model is then unchanged.
        """
        stream = ready_to_learn(self)
        cells, given = self._checked_row(stream.model, row)
        return stream.advance(cells, False, True, given).proba.copy()

    def _checked_row(self, fitted: FittedModel, row: Row) -> tuple[Floats, Circumstances | None]:
        shape = None if fitted.columns.inputs else (len(fitted.columns.names),)
        if type(row) is np.ndarray and row.shape == shape and row.dtype.kind in "iuf":
            cells = row.astype(float)
            if not any(map(math.isinf, cells.tolist())):
                return cells, None
        table = cast(np.ndarray, row)
        if isinstance(row, Mapping | pd.Series):
            table = pd.DataFrame([row if isinstance(row, pd.Series) else dict(row)]).infer_objects()
        elif not hasattr(row, "columns") and np.ndim(table) < 2:
            table = np.ma.atleast_2d(table) if np.ma.isMaskedArray(row) else np.atleast_2d(table)
        data = fitted.read(table, None, type(self).__name__)
        series, given = fitted.given_series(data), Circumstances.of_rows(fitted, data)
        if series.n_rows != 1:
            raise ValueError(
                f"update takes one row, not {series.n_rows}. Use partial_fit for more."
            )
        return series.gather(np.zeros(1, np.int64))[0], given[0] if given else None

    def _completed(self, fitted: FittedModel, data: Dataset, series: TimeSeries) -> Stream:
        window = None if self.window is None else _window_size(self.window, fitted)
        stream = Stream.after(fitted, data, series, window)
        stream.allow_states(checked_max_states(self.max_states), series)
        return stream


def ready_to_learn(estimator: IncTAGM) -> Stream:
    """Its stream, with any `window` or `max_states` that was set since the fit."""
    stream = stream_of(estimator)
    if estimator.window != (stream.learner.window and len(stream.learner.window)):
        if stream.has_begun:
            raise ValueError("window has changed since the fit. Fit again, or set it back.")
        size = _window_size(estimator.window, stream.model)
        stream.learner.window = SlidingWindow.empty(size, stream.learner.model)
    if estimator.max_states is not (stream.detector and stream.detector.max_states):
        stream.allow_states(checked_max_states(estimator.max_states))
    return stream


def _window_size(window: int | None, fitted: FittedModel) -> int:
    k, width = fitted.segmenter.model.emissions.means.shape
    return check_integer("window", window, 2, MAX_WORKING_BYTES // (8 * (width + k * (k + 3))))
