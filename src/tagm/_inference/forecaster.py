"""Forecasts from the last row of a series, or from every row."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tagm._chain.model import fold
from tagm._inference.forecast import Outlook, expectation_weights
from tagm._inference.imputation import impute
from tagm._inference.inference import Inference, stack
from tagm._inference.predictor import Belief, Predictor
from tagm._inference.segmenter import Segmenter
from tagm._series.series import Series
from tagm._types import Floats

_PATHS = 1_024  # For each row, where quantiles must be simulated.


@dataclass(frozen=True)
class Forecaster:
    """A predictor, and the segmenter that says which state is in force."""

    segmenter: Segmenter
    predictor: Predictor

    def outlook(self, series: Series, horizon: int) -> tuple[Outlook, Floats]:
        """The rows after the last, and the probabilities of their states."""
        proba = self.segmenter.inference.last_filtered(self.segmenter.view(series))
        belief = self.predictor.before_any_row()
        if self.predictor.is_learned or self.predictor.model.emissions.lags:
            belief = self.predictor.belief_after(series)
        outlook, state_proba = Outlook(self.predictor, self._settled(belief, proba), horizon), []
        for _ in range(horizon):
            proba = self.predictor.model.chain.advance(proba)
            state_proba.append(fold(proba, self.predictor.model.shape.n_states))
        return outlook, np.array(state_proba)

    def means(self, series: Series, horizon: int) -> Floats:
        """Each row's expected value from `horizon` rows before it."""
        weights = expectation_weights(self.predictor, horizon)
        count, d, _ = weights.shape
        slopes, found = weights[:, :, :-1].reshape(count * d, -1).T, None
        if not self.predictor.is_learned:
            found = self._histories(series)
            if not len(slopes):
                return _later(found @ weights[:, :, -1], series, horizon)

        def expected() -> Iterator[Floats]:
            traces = self.predictor.traces(series, record=True)
            for piece, (trace, _) in zip(series.pieces, traces, strict=True):
                proba = trace.proba if found is None else found[piece.first :][: piece.n_rows]
                each = (trace.pasts @ slopes).reshape(piece.n_rows, count, d)
                yield (proba[:, None] @ each)[:, 0] + proba @ weights[:, :, -1]

        return _later(stack(expected(), series.n_rows), series, horizon)

    def state_probabilities(self, series: Series, horizon: int) -> Floats:
        shape, chain, _ = self.predictor.model
        onward = np.eye(shape.n_histories)
        for _ in range(horizon):
            onward = chain.advance(onward)
        return _later(self._histories(series) @ fold(onward, shape.n_states), series, horizon)

    def outlooks(self, series: Series, horizon: int) -> Iterator[tuple[int, Outlook]]:
        """Each row that has a forecast, and the whole of it. Far slower than `means`."""
        found, belief = self._histories(series), None
        ends = np.repeat(np.cumsum(series.lengths), series.lengths)
        for piece in series.pieces:
            numbers = np.arange(piece.first, piece.first + piece.n_rows)
            rows = series.viewed().gather(numbers)
            for number, row, opens in zip(
                numbers.tolist(), rows, piece.opens_by_row(), strict=True
            ):
                _, belief = self.predictor.step(None if opens else belief, row)
                if number + horizon < ends[number]:
                    settled = self._settled(belief, found[number])
                    yield number + horizon, Outlook(self.predictor, settled, horizon, _PATHS)

    def imputed(self, series: Series) -> Floats:
        """The rows, with each gap as its expected value given all of them."""
        shape, _, emissions = model = self.predictor.model
        if not emissions.lags:
            return Inference(model, self.segmenter.timescale).imputed(series)
        histories = shape.histories_of(self.segmenter.path(series), series.openings)
        return impute(emissions, series, histories % shape.n_emitters, self.predictor.is_learned)

    def _histories(self, series: Series) -> Floats:
        return self.segmenter.inference.filtered_histories(self.segmenter.view(series))

    def _settled(self, belief: Belief, found: Floats) -> Belief:
        """A learned predictor follows the states by its own errors, as they react soonest."""
        return belief if self.predictor.is_learned else belief._replace(proba=found)


def _later(values: Floats, series: Series, horizon: int) -> Floats:
    """Move each row's entry `horizon` rows on. The first rows of each sequence get NaN."""
    moved = np.full(values.shape, np.nan)
    for first, length in zip(series.openings.tolist(), series.lengths.tolist(), strict=True):
        moved[first + horizon : first + length] = values[first : first + max(length - horizon, 0)]
    return moved
