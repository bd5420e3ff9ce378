"""Answers that are whole rows of the user's columns: filled gaps, and a regressor's targets."""

import numpy as np

from tagm._data.dataset import Dataset
from tagm._fitted.model import FittedModel
from tagm._inference.inference import Inference
from tagm._regression.pooled import has_recent_targets, predict_by_dynamics, predict_by_states
from tagm._types import Floats


def imputed(fitted: FittedModel, data: Dataset) -> Floats:
    series = fitted.series(data, causal=False)
    values = fitted.forecaster.imputed(series)
    if fitted.baseline is not None:
        rows = np.arange(series.n_rows)
        given = fitted.given_series(data).gather(rows)
        values = np.where(np.isnan(given), values + series.offsets_at(rows), given)
    return data.to_input_order(values)


def expected_targets(fitted: FittedModel, data: Dataset, n_inputs: int) -> Floats:
    """Each row's last columns, given its first `n_inputs` and the rows before it."""
    series, timescale = fitted.series(data, causal=True), fitted.segmenter.timescale
    inference = Inference(fitted.described, 1.0 if fitted.has_own_description else timescale)
    if fitted.regression is None:
        return data.to_input_order(predict_by_states(inference, series, n_inputs))
    expected = fitted.regression.predict(inference, series)
    # Where a recent target is known, it identifies the state and, with lags, predicts the next
    # target better than the inputs do.
    if (has_recent := has_recent_targets(series, n_inputs)).any():
        if fitted.predictor.model.emissions.lags:
            informed = predict_by_dynamics(fitted.predictor, series, n_inputs)
        else:
            informed = predict_by_states(inference, series, n_inputs)
        expected = np.where(has_recent, informed, expected)
    return data.to_input_order(expected)
