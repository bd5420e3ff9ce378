"""The predictor's forecasts from the last row of a series, or from every row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from tagm._chain.model import marginalize
from tagm._inference.inference import Inference
from tagm._inference.prediction.imputation import impute
from tagm._inference.prediction.mixtures import (
    Mapped,
    PredictiveDistribution,
    expectation_weights,
)
from tagm._inference.prediction.predictor import Belief, Predictor, Trace
from tagm._inference.prediction.quantiles import Mixtures, inflation
from tagm._inference.segmenter import Segmenter
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats, Integers

# A backtest has a distribution for every row, so each has fewer simulated paths and components.
_PATHS, _COMPONENTS = 1_024, 16
_BLOCK_CELLS = 2**20


class NextRows(NamedTuple):
    """The predictive distribution of the row after each of some rows, whose past has no gap."""

    weights: Floats  # (rows, emitters)
    centres: Floats  # (rows, emitters, variables)
    factors: Floats  # (rows, emitters, variables): on the scales
    scatter: Floats  # (emitters, variables, variables)
    dof: float | None

    def mapped(self, mapped: Mapped) -> Mixtures:
        scales, sums = mapped.scales[:, None], mapped.weights
        centres, factors = self.centres * scales, self.factors * scales
        if sums is None:
            spreads = factors * np.sqrt(np.einsum("kii->ki", self.scatter))
            return Mixtures(self.weights, centres, spreads, self.dof)
        loads = (factors.swapaxes(0, 1) * column for column in sums.T)
        variances = [((each @ self.scatter) * each).sum(axis=2).T for each in loads]
        return Mixtures(self.weights, centres @ sums, np.sqrt(np.dstack(variances)), self.dof)

    @property
    def covariances(self) -> Floats:
        roots = np.sqrt(self.weights)[:, :, None]
        apart = roots * (self.centres - self.weights[:, None] @ self.centres)
        within = np.einsum(
            "tki,kij,tkj->tij", roots * self.factors, self.scatter, roots * self.factors
        )
        with np.errstate(invalid="ignore"):
            return np.asarray(apart.mT @ apart + inflation(self.dof) * within)


@dataclass(frozen=True)
class Forecaster:
    """Combines the predictor's dynamics with the segmenter's state probabilities, on one series.

    A tuned predictor keeps its own state probabilities, which react soonest to a switch. Any other
    takes the segmenter's. Results by row belong to the *origin*: the last row that was seen.
    """

    segmenter: Segmenter
    predictor: Predictor
    series: TimeSeries

    @cached_property
    def last_histories(self) -> Floats:
        return self.segmenter.inference.last_filtered(self.segmenter.view(self.series))

    @cached_property
    def histories(self) -> Floats:
        return self.segmenter.inference.filtered_histories(self.segmenter.view(self.series))

    def predictive(self, horizon: int, dof: float | None) -> PredictiveDistribution:
        predictor, belief = self.predictor, self.predictor.before_any_row()
        if predictor.is_tuned or predictor.model.emissions.lags:
            belief = predictor.belief_after(self.series)
        if not predictor.is_tuned:
            belief = belief._replace(proba=self.last_histories)
        return PredictiveDistribution(predictor.with_dof(dof), belief, horizon)

    def last_state_probabilities(self, horizon: int) -> Floats:
        """Of each of the next rows."""
        (shape, chain, _), steps = self.predictor.model, [self.last_histories]
        for _ in range(horizon):
            steps.append(chain.advance(steps[-1]))
        return marginalize(np.array(steps[1:]), shape.n_states)

    def state_probabilities(self, horizon: int) -> Floats:
        shape, chain, _ = self.predictor.model
        onward = np.eye(shape.n_histories)
        for _ in range(horizon):
            onward = chain.advance(onward)
        return self.histories @ marginalize(onward, shape.n_states)

    def means(self, horizons: Sequence[int], first: int = 0) -> Floats:
        """Of shape (horizons, origins, variables), for the origins from `first` on."""
        steps = islice(expectation_weights(self.predictor), max(horizons))
        wanted = [each for step, each in enumerate(steps, 1) if step in horizons]
        count, d, _ = wanted[0].shape
        found = np.empty((len(wanted), self.series.n_rows - first, d))
        for rows, trace in self._traces(first):
            for own, weights in zip(found, wanted, strict=True):
                own[rows - first] = trace.proba @ weights[:, :, -1]
                if trace.pasts.size:
                    each = trace.pasts @ weights[:, :, :-1].reshape(count * d, -1).T
                    own[rows - first] += (trace.proba[:, None] @ each.reshape(-1, count, d))[:, 0]
        return found

    def next_rows(self, first: int = 0) -> Iterator[tuple[Integers, NextRows]]:
        """In blocks of origins, from `first` on. They are right where the past `is_whole`."""
        (shape, chain, emissions), regression = self.predictor.model, self.predictor.regression
        onward = marginalize(chain.advance(np.eye(shape.n_histories)), shape.n_emitters)
        slopes = regression.slopes.reshape(regression.intercepts.size, -1 if emissions.lags else 0)
        for rows, trace in self._traces(first, with_volatility=True):
            centres = (trace.pasts @ slopes.T).reshape(len(rows), *regression.intercepts.shape)
            factors = np.sqrt(trace.volatility) if trace.volatility.size else np.ones(centres.shape)
            parts = trace.proba @ onward, centres + regression.intercepts, factors
            yield rows, NextRows(*parts, regression.scatter, emissions.dof)

    def is_whole(self, first: int = 0) -> Flags:
        """Whether the lags at each origin from `first` on are all of its sequence, and seen."""
        series, lags = self.series, self.predictor.model.emissions.lags
        rows, starts = np.arange(max(first - lags, 0), series.n_rows), series.sequence_starts
        since = starts[np.searchsorted(starts, rows, "right") - 1]
        if lags and series.has_gaps:
            after_gaps = (rows + 1) * np.isnan(series.gather(rows)).any(axis=1)
            since = np.maximum(since, np.maximum.accumulate(after_gaps))
        return np.asarray(rows + 1 - since >= lags)[first - rows[0] :]

    def predictives(
        self, origins: Integers, horizon: int, dof: float | None
    ) -> Iterator[PredictiveDistribution]:
        """One for each of these sorted rows. That is far slower than `means` or `next_rows`."""
        belief: Belief | None = None
        predictor = self.predictor.with_dof(dof)
        for piece in self.series.pieces if len(origins) else ():
            rows, is_start = np.arange(piece.first, piece.first + piece.n_rows), piece.start_flags()
            cells, done = self.series.gather(rows), 0
            for stop in (np.flatnonzero(np.isin(rows, origins)) + 1).tolist():
                belief = start = self.predictor.filter(
                    cells[done:stop], is_start[done:stop], belief
                )[1]
                if not self.predictor.is_tuned:
                    start = belief._replace(proba=self.histories[rows[stop - 1]])
                yield PredictiveDistribution(predictor, start, horizon, _PATHS, _COMPONENTS)
                done = stop
            belief = self.predictor.filter(cells[done:], is_start[done:], belief)[1]

    def imputed(self) -> Floats:
        """The rows, with each gap as its expected value given all of them."""
        series, (shape, _, emissions) = self.series, self.predictor.model
        if not emissions.lags:
            return Inference(self.predictor.model, self.segmenter.timescale).imputed(series)
        histories = shape.histories_of(self.segmenter.path(series), series.sequence_starts)
        return impute(emissions, series, histories % shape.n_emitters, self.predictor.spike_limits)

    def _traces(
        self, first: int, with_volatility: bool = False
    ) -> Iterator[tuple[Integers, Trace]]:
        predictor, emissions = self.predictor, self.predictor.model.emissions
        if predictor.is_tuned or emissions.lags:
            traces = (each for each, _ in predictor.traces(self.series, first, with_volatility))
        else:
            nothing = np.empty((self.series.n_rows - first, 0))
            traces = (each for each in [Trace(nothing, nothing, nothing, nothing)])
        size = max(_BLOCK_CELLS // emissions.means.size, 1)
        for trace in traces:
            for start in range(0, len(trace.proba), size):
                part = Trace._make(each[start : start + size] for each in trace)
                rows = first + start + np.arange(len(part.proba))
                yield (
                    rows,
                    part if predictor.is_tuned else part._replace(proba=self.histories[rows]),
                )
            first += len(trace.proba)


@dataclass(frozen=True)
class RollingDistribution:
    """For each origin, the predictive distribution of the row `horizon` rows on, about its mean."""

    forecaster: Forecaster
    horizon: int
    is_wanted: Flags  # The other origins get zeros.
    dof: float | None  # in place of the predictor's, unless None

    def deviations(self, levels: Floats, mapped: Mapped) -> Floats:
        found = np.zeros((len(levels), len(self.is_wanted), mapped.width))
        for rows, each in self._quick():
            mixtures = each.mapped(mapped.at(rows))
            found[:, rows] = mixtures.quantiles(levels) - mixtures.means
        for row, own in self._slow(mapped.is_used):
            last = mapped.at(np.array([row])).as_last_of(self.horizon)
            found[:, row] = own.deviations(levels, last)[:, -1]
        return found

    def covariances(self, is_needed: Flags) -> Floats:
        d = self.forecaster.series.n_variables
        found = np.zeros((len(self.is_wanted), d, d))
        for rows, each in self._quick():
            found[rows] = each.covariances
        for row, own in self._slow(is_needed):
            found[row] = own.covariances(np.ones(self.horizon, bool))[-1]
        return found

    def _quick(self) -> Iterator[tuple[Integers, NextRows]]:
        for rows, each in self.forecaster.next_rows() if self.horizon == 1 else ():
            yield rows, each._replace(dof=self.dof or each.dof)

    def _slow(self, is_needed: Flags) -> Iterator[tuple[int, PredictiveDistribution]]:
        is_left = ~self.forecaster.is_whole() if self.horizon == 1 else True
        origins = np.flatnonzero(self.is_wanted & is_needed & is_left)
        return zip(
            origins.tolist(),
            self.forecaster.predictives(origins, self.horizon, self.dof),
            strict=True,
        )
