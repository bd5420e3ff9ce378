"""The model that goes on learning."""

from typing import Any, Self

import numpy as np
import pandas as pd

from tagm._estimators.inputs import lengths_from
from tagm._estimators.parameters import whole
from tagm._estimators.series_model import SeriesModel
from tagm._estimators.state import State
from tagm._limits import MAX_STATES, MAX_WORKING_BYTES
from tagm._online.learner import Learner
from tagm._online.stream import Stream
from tagm._online.window import Window
from tagm._search.settings import Settings
from tagm._series.series import Series
from tagm._types import Floats


class IncTAGM(SeriesModel):
    """`TAGM` that, after a batch start, updates its transitions, means and graphs with each row.

    Parameters
    ----------
    window : int, optional
        Learn from this many of the latest rows alone, so as to follow a drift. A state that
        leaves the window keeps its parameters.
    max_states : int, optional
        Let the stream open a state for each regime that it has never seen, until there are this
        many. A `TAGMWarning` names the row and the state. Each row is still answered at once,
        but is learned up to `16 * n_variables + 200` rows later, once its regime is clear.

    The others are as in `TAGM`. `labels_`, `selection_` and the record of EM are those of the
    batch start.
    """

    __module__ = "tagm"
    window: int | None
    max_states: int | None

    def __init__(
        self,
        n_states: Any = "auto",
        window: int | None = None,
        *,
        alpha: Any = "auto",
        standardize: bool = True,
        ridge: float | str = "auto",
        timescale: float | str = "auto",
        stickiness: float | str = "auto",
        lags: int | str = "auto",
        dof: float | None = None,
        n_init: int = 8,
        max_iter: int = 200,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        max_states: int | None = None,
        min_duration: int | str | None = None,
        baseline: str = "shared",
    ) -> None:
        self._keep(locals())

    def partial_fit(self, X: Any, y: Any = None, lengths: Any = None) -> Self:
        """Learn from rows that carry on from the last; on an unfitted model, `fit`.

        Each further sequence in X begins anew. If any row is rejected, none is learned.
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(X, y, lengths)
        series = self._series_of(self._read(X, lengths_from(y, lengths, X)))
        stream, openings = self._stream(), set(series.openings[1:].tolist())
        with stream.all_or_nothing(series.n_rows):
            for piece in series.pieces:
                rows = series.gather(np.arange(piece.first, piece.first + piece.n_rows))
                for number, row in enumerate(rows, piece.first):
                    stream.learn(row, number in openings)
        return self

    def update(self, row: Any) -> Floats:
        """Learn from one row, and return its state probabilities given the rows so far.

        The row is an array, or a Series or mapping by column name. NaN marks a missing cell. A
        row that is rejected leaves the model as it was.
        """
        return self._stream().learn(self._checked_row(row)).proba.copy()

    def _checked_row(self, row: Any) -> Floats:
        width = len(self._state.columns.names)
        plain = type(row) is np.ndarray and row.shape == (width,) and row.dtype.kind in "iuf"
        if plain and np.isfinite(row).all():
            return row.astype(float)
        if isinstance(row, dict | pd.Series):
            row = pd.DataFrame([row]).infer_objects()
        elif not hasattr(row, "columns") and np.ndim(row) < 2:
            row = np.ma.atleast_2d(row) if np.ma.isMaskedArray(row) else np.atleast_2d(row)
        series = self._series_of(self._read(row, None))
        if series.n_rows != 1:
            raise ValueError(
                f"update takes one row, not {series.n_rows}. Use partial_fit for more."
            )
        return series.gather(np.zeros(1, np.int64))[0]

    def _stream(self) -> Stream:
        learner = self._state.learner
        if self.window != (learner.window and len(learner.window)):
            if learner.n_rows or learner.position is not None:
                raise ValueError("window has changed since the fit. Fit again, or set it back.")
            learner.window = Window.empty(self._window_size(learner), learner.model)
        stream = self._state.stream
        if self.max_states is not (stream.scout and stream.scout.max_states):
            stream.allow_states(self._max_states())
        return stream

    def _max_states(self) -> int | None:
        if self.max_states is None:
            return None
        return whole("max_states", self.max_states, 1, MAX_STATES, "None or ")

    def _settings(self) -> Settings:
        settings, most = super()._settings(), self._max_states()
        if most is not None and most < min(settings.state_counts or [1]):
            raise ValueError(
                f"max_states={most} is less than n_states={self.n_states!r}. It counts the fitted "
                "states too, so raise it."
            )
        return settings

    def _window_size(self, learner: Learner) -> int:
        k, width = learner.model.emissions.means.shape
        return whole("window", self.window, 2, MAX_WORKING_BYTES // (8 * (width + k * (k + 3))))

    def _complete(self, state: State, series: Series) -> None:
        window = None if self.window is None else self._window_size(state.learner)
        state.stream.start_after(series, window)
        state.stream.allow_states(self._max_states(), series)
