"""The predictor: the model behind forecasts, likelihood scores and simulation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from tagm._compute.matrices import read_only
from tagm._emissions.model import Regression
from tagm._inference.inference import Inference, stack
from tagm._inference.model import Model
from tagm._inference.prediction import kalman
from tagm._series.pieces import Piece
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats


class Belief(NamedTuple):
    """The belief state of a predictor's filter: all that it carries from one row to the next."""

    proba: Floats  # (histories,): filtered
    past: Floats  # (lags * variables,): the latest rows, newest first, with gaps filled in
    uncertainty: Floats  # the covariance of `past`; zero where a cell was seen
    volatility: Floats  # (emitters, variables): a factor on each variance
    after_spike: Floats  # (1,): a countdown of rows; see `volatility.is_spike`


class Trace(NamedTuple):
    """The filter's output at each row."""

    log_densities: Floats  # (rows,): log p(row | earlier rows)
    proba: Floats  # (rows, histories), or empty
    pasts: Floats  # (rows, lags * variables), or empty
    volatility: Floats  # (rows, emitters, variables), or empty


@dataclass(frozen=True)
class Predictor:
    """A switching autoregression of the user's own columns, never tempered."""

    model: Model
    volatility_rate: float = 0.0  # how fast each variance follows the latest errors
    # (variables,): an isolated row with a larger error is kept out of the past
    spike_limits: Floats | None = None
    is_segmenter: bool = False  # whether this model also finds the states

    @cached_property
    def regression(self) -> Regression:
        return self.model.emissions.autoregression()

    @property
    def is_tuned(self) -> bool:
        """Whether it was fitted for prediction, rather than reused from the description."""
        return self.spike_limits is not None

    @property
    def is_hidden_markov(self) -> bool:
        """Whether the plain forward algorithm applies, so that pieces can run in parallel."""
        return self.is_segmenter or not (self.model.emissions.lags or self.volatility_rate)

    def with_dof(self, dof: float | None) -> "Predictor":
        """With other tails; None keeps its own."""
        return replace(self, model=self.model.with_dof(dof)) if dof else self

    def before_any_row(self) -> Belief:
        """The initial belief."""
        (n_emitters, width), d = self.model.emissions.means.shape, self.model.emissions.n_variables
        size = width - d
        return Belief(
            self.model.chain.initial_probs, np.zeros(size), np.zeros((size, size)),
            np.ones((n_emitters, d)), np.zeros(1),
        )  # fmt: skip

    def filter(
        self,
        rows: Floats,
        is_start: Flags,
        belief: Belief | None,
        record: bool = False,
        with_volatility: bool = False,
    ) -> tuple[Trace, Belief]:
        """Filter some rows. With no belief, the first must begin a sequence."""
        belief = Belief._make(map(np.ndarray.copy, belief or self.before_any_row()))
        count = len(rows) * record
        trace = Trace(
            np.empty(len(rows)),
            np.empty((count, len(belief.proba))),
            np.empty((count, len(belief.past))),
            np.empty(
                (count * (with_volatility and self.volatility_rate > 0), *belief.volatility.shape)
            ),
        )
        kalman.filter_rows(read_only(rows), is_start, *self._parameters, tuple(belief), *trace)
        return trace, belief

    def step(self, belief: Belief | None, row: Floats) -> tuple[float, Belief]:
        """Filter one row: its log-density, and the belief after it. None begins a sequence."""
        trace, after = self.filter(row[None], np.array([belief is None]), belief)
        return float(trace.log_densities[0]), after

    def traces(
        self, series: TimeSeries, first: float = np.inf, with_volatility: bool = False
    ) -> Iterator[tuple[Trace, Belief]]:
        """Each piece's trace, which has beliefs from the row `first` on; and its last belief."""
        return series.viewed().scan(partial(self._filter_piece, first, with_volatility), None)

    def log_likelihood(self, series: TimeSeries) -> float:
        if self.is_hidden_markov:
            return Inference(self.model).log_likelihood(self._view(series))
        return float(sum(trace.log_densities.sum() for trace, _ in self.traces(series)))

    def log_densities(self, series: TimeSeries) -> Floats:
        if self.is_hidden_markov:
            return Inference(self.model).log_evidence(self._view(series))
        return stack((trace.log_densities for trace, _ in self.traces(series)), series.n_rows)

    def belief_after(self, series: TimeSeries) -> Belief:
        if self.is_hidden_markov and not self.model.emissions.lags:
            proba = Inference(self.model).last_filtered(series.viewed())
            return self.before_any_row()._replace(proba=proba)
        for _, belief in self.traces(series):  # noqa: B007
            pass
        return belief

    def _view(self, series: TimeSeries) -> TimeSeries:
        return series.viewed(lags=self.model.emissions.lags)

    def _filter_piece(
        self, first: float, with_volatility: bool, piece: Piece, belief: Belief | None
    ) -> tuple[Trace, Belief]:
        rows, is_start = piece.cells(), piece.start_flags()
        cut = int(np.clip(first - piece.first, 0, piece.n_rows))
        early, belief = self.filter(rows[:cut], is_start[:cut], belief)
        late, belief = self.filter(rows[cut:], is_start[cut:], belief, True, with_volatility)
        return late._replace(log_densities=np.r_[early.log_densities, late.log_densities]), belief

    @cached_property
    def _parameters(self) -> tuple[tuple[Floats, ...], tuple[Floats, ...], float, float, Floats]:
        """The model, as the arguments of `kalman.filter_rows`."""
        _, chain, emissions = self.model
        (intercepts, slopes, scatter), d = self.regression, emissions.n_variables
        coefficients = np.concatenate([slopes, intercepts[:, :, None]], axis=2)
        states = (
            coefficients.reshape(intercepts.size, -1).T, scatter, emissions.precisions[:, :d, :d],
            emissions.log_dets, emissions.means[:, d:], emissions.covariances[:, d:, d:],
        )  # fmt: skip
        limits = np.full(d, np.inf) if self.spike_limits is None else self.spike_limits
        return (
            (chain.initial_probs.copy(), chain.transition_matrix.copy()),
            tuple(part.copy() for part in states),
            float(emissions.dof or 0.0),
            float(self.volatility_rate),
            limits.copy(),
        )
