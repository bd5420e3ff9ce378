"""Answers that are whole rows of the user's columns: filled gaps, and a regressor's targets."""

import numpy as np

from tagm._data.dataset import Dataset
from tagm._fitted.model import FittedModel
from tagm._inference.inference import Inference
from tagm._inference.prediction.forecaster import Forecaster
from tagm._regression.pooled import has_recent_targets, predict_by_dynamics, predict_by_states
from tagm._types import Floats


def imputed(fitted: FittedModel, data: Dataset) -> Floats:
    given, rows = fitted.given_series(data), np.arange(data.n_rows)
    series, offsets = fitted.adjusted(data, causal=False, given=given)
    values = Forecaster(fitted.segmenter, fitted.predictor, series).imputed()
    if fitted.baseline or fitted.effects:
        values, cells = offsets.restored(values, rows), given.gather(rows)
        if fitted.effects is not None:
            values += fitted.effects(fitted.context(data, given, fitted.effects))
        values = np.where(np.isnan(cells), values, cells)
    return data.to_input_order(values)


def log_densities(fitted: FittedModel, data: Dataset) -> Floats:
    """Of each row given those before it, in the user's units."""
    series, offsets = fitted.adjusted(data, causal=True, given=fitted.given_series(data))
    found = fitted.predictor.log_densities(series)
    if offsets.pivot is not None:
        rows = np.arange(data.n_rows)
        found -= np.log(offsets.gains(rows)).sum(axis=1, where=~np.isnan(series.gather(rows)))
    return data.to_input_order(found)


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
