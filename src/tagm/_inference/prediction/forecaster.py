"""Forecasts from the last row of a series, or from every row."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tagm._chain.model import marginalize
from tagm._inference.inference import Inference, stack
from tagm._inference.prediction.imputation import impute
from tagm._inference.prediction.mixtures import PredictiveDistribution, expectation_weights
from tagm._inference.prediction.predictor import Belief, Predictor
from tagm._inference.segmenter import Segmenter
from tagm._series.series import TimeSeries
from tagm._types import Floats

# A backtest has a distribution for every row, so each has fewer simulated paths and components.
_PATHS, _COMPONENTS = 1_024, 16


@dataclass(frozen=True)
class Forecaster:
    """Combines the predictor's dynamics with the segmenter's state probabilities."""

    segmenter: Segmenter
    predictor: Predictor

    def predictive(self, series: TimeSeries, horizon: int) -> tuple[PredictiveDistribution, Floats]:
        """The distribution of the next rows, and their state probabilities, (horizon, states)."""
        proba = self.segmenter.inference.last_filtered(self.segmenter.view(series))
        belief = self.predictor.before_any_row()
        if self.predictor.is_tuned or self.predictor.model.emissions.lags:
            belief = self.predictor.belief_after(series)
        start = self._forecast_belief(belief, proba)
        state_proba = []
        for _ in range(horizon):
            proba = self.predictor.model.chain.advance(proba)
            state_proba.append(marginalize(proba, self.predictor.model.shape.n_states))
        return PredictiveDistribution(self.predictor, start, horizon), np.array(state_proba)

    def means(self, series: TimeSeries, horizon: int) -> Floats:
        """Each row's expected value from `horizon` rows before it."""
        weights = expectation_weights(self.predictor, horizon)
        count, d, _ = weights.shape
        slopes, filtered = weights[:, :, :-1].reshape(count * d, -1).T, None
        if not self.predictor.is_tuned:
            filtered = self._histories(series)
            if not len(slopes):
                return _shifted(filtered @ weights[:, :, -1], series, horizon)

        def expected() -> Iterator[Floats]:
            traces = self.predictor.traces(series, record=True)
            for piece, (trace, _) in zip(series.pieces, traces, strict=True):
                proba = trace.proba if filtered is None else filtered[piece.first :][: piece.n_rows]
                each = (trace.pasts @ slopes).reshape(piece.n_rows, count, d)
                yield (proba[:, None] @ each)[:, 0] + proba @ weights[:, :, -1]

        return _shifted(stack(expected(), series.n_rows), series, horizon)

    def state_probabilities(self, series: TimeSeries, horizon: int) -> Floats:
        """Each row's state probabilities, as predicted `horizon` rows before it."""
        shape, chain, _ = self.predictor.model
        onward = np.eye(shape.n_histories)
        for _ in range(horizon):
            onward = chain.advance(onward)
        return _shifted(
            self._histories(series) @ marginalize(onward, shape.n_states), series, horizon
        )

    def predictive_by_row(
        self, series: TimeSeries, horizon: int
    ) -> Iterator[tuple[int, PredictiveDistribution]]:
        """Each row's index and its forecast from `horizon` rows before. Slower than `means`."""
        filtered, belief = self._histories(series), None
        ends = np.repeat(np.cumsum(series.lengths), series.lengths)
        for piece in series.pieces:
            numbers = np.arange(piece.first, piece.first + piece.n_rows)
            rows = series.viewed().gather(numbers)
            for number, row, is_start in zip(
                numbers.tolist(), rows, piece.start_flags(), strict=True
            ):
                _, belief = self.predictor.step(None if is_start else belief, row)
                if number + horizon < ends[number]:
                    start = self._forecast_belief(belief, filtered[number])
                    predictive = PredictiveDistribution(
                        self.predictor, start, horizon, _PATHS, _COMPONENTS
                    )
                    yield number + horizon, predictive

    def imputed(self, series: TimeSeries) -> Floats:
        """The rows, with each gap as its expected value given all of them."""
        shape, _, emissions = model = self.predictor.model
        if not emissions.lags:
            return Inference(model, self.segmenter.timescale).imputed(series)
        histories = shape.histories_of(self.segmenter.path(series), series.sequence_starts)
        return impute(emissions, series, histories % shape.n_emitters, self.predictor.spike_limits)

    def _histories(self, series: TimeSeries) -> Floats:
        return self.segmenter.inference.filtered_histories(self.segmenter.view(series))

    def _forecast_belief(self, belief: Belief, filtered: Floats) -> Belief:
        """The belief to forecast from.

        A tuned predictor keeps its own state probabilities, which react soonest to a switch. Any
        other takes the segmenter's, `filtered`.
        """
        return belief if self.predictor.is_tuned else belief._replace(proba=filtered)


def _shifted(values: Floats, series: TimeSeries, horizon: int) -> Floats:
    """Move each row's entry `horizon` rows on. The first rows of each sequence get NaN."""
    moved = np.full(values.shape, np.nan)
    for first, length in zip(series.sequence_starts.tolist(), series.lengths.tolist(), strict=True):
        moved[first + horizon : first + length] = values[first : first + max(length - horizon, 0)]
    return moved
