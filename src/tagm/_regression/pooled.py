"""Regression: predicting a row's last columns, the targets, from its first, the inputs."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from tagm._chain.joins import Boundary
from tagm._chain.model import marginalize
from tagm._chain.passes import log
from tagm._chain.relabelling import Relabelling
from tagm._emissions.densities import filled_in
from tagm._emissions.model import Rows
from tagm._inference.inference import Inference, stack
from tagm._inference.prediction.predictor import Belief, Predictor
from tagm._series.features import Features, RecentChanges
from tagm._series.pieces import NO_ROWS, Piece
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats

WITH_CHANGES = Features((RecentChanges(),))
_MAX_CHANGE = 4.0  # Standard deviations.


class Design(NamedTuple):
    """The design matrices of a `PooledRegression`."""

    inputs: Floats  # (rows, inputs + 1): standardised, with gaps filled and a last column of ones
    changes: Floats  # (rows, 2 * inputs): standardised and clipped
    proba: Floats  # (rows, emitters)


@dataclass(frozen=True)
class PooledRegression:
    """One ridge regression for all states, corrected for recent changes and for the state.

    On real series a state's own regression holds only near the inputs that the state has seen, so
    its correction is multiplied by `1 / (1 + h^2)`, where `h = x @ leverage @ x`.
    """

    centre: Floats  # (inputs,)
    scale: Floats  # (3 * inputs,): of the inputs, and of their changes
    pooled: Floats  # (inputs + 1, targets): coefficients that all states share
    recent: Floats  # (2 * inputs, targets): coefficients of the inputs' recent changes
    local: Floats  # (emitters, inputs + 1, targets): each state's correction
    leverage: Floats  # (emitters, inputs + 1, inputs + 1)

    def relabelled(self, new: Relabelling) -> "PooledRegression":
        return replace(self, local=self.local[new.emitters], leverage=self.leverage[new.emitters])

    def design(self, inference: Inference, piece: Piece, boundary: Boundary) -> Design:
        n_inputs, d = len(self.centre), inference.model.emissions.n_variables
        proba, filled = _given_inputs(inference, n_inputs, piece, boundary)
        cells = piece.viewed(WITH_CHANGES, 0).cells().reshape(piece.n_rows, 3, d)
        changes = np.nan_to_num(cells[:, 1:, :n_inputs]).reshape(piece.n_rows, -1)
        return Design(
            np.c_[
                (filled[:, :n_inputs] - self.centre) / self.scale[:n_inputs], np.ones(len(proba))
            ],
            np.clip(changes / self.scale[n_inputs:], -_MAX_CHANGE, _MAX_CHANGE),
            proba,
        )

    def terms(self, design: Design) -> tuple[Floats, Floats, Floats]:
        """The pooled prediction, and its two corrections."""
        x = design.inputs
        distances = np.einsum("kti,ti->tk", x @ self.leverage, x)
        weights = design.proba / (1 + np.minimum(distances, 1e100) ** 2)
        local = np.einsum("tk,ktj->tj", weights, x @ self.local)
        return x @ self.pooled, design.changes @ self.recent, local

    def predict(self, inference: Inference, series: TimeSeries) -> Floats:
        series = series.with_lead(WITH_CHANGES.n_past)
        parts = inference.each(series, partial(self._predict, inference), causal=True)
        return stack(parts, series.n_rows)

    def _predict(self, inference: Inference, piece: Piece, boundary: Boundary) -> Floats:
        return np.sum(self.terms(self.design(inference, piece, boundary)), axis=0)


def predict_by_states(inference: Inference, series: TimeSeries, n_inputs: int) -> Floats:
    """The states' own regressions, weighted by how probable each state is."""
    parts = inference.each(series, partial(_targets, inference, n_inputs), causal=True)
    return stack(parts, series.n_rows)


def predict_by_dynamics(predictor: Predictor, series: TimeSeries, n_inputs: int) -> Floats:
    """The targets of each row's one-step forecast, conditioned on that row's inputs."""
    parts = series.scan(partial(_corrected_forecasts, predictor, n_inputs), None)
    return stack((part for part, _ in parts), series.n_rows)


def has_recent_targets(series: TimeSeries, n_inputs: int) -> Flags:
    """For each row and target, whether it was observed in one of the few rows before."""
    return stack(
        series.with_lead(WITH_CHANGES.n_past).map(partial(_has_recent_targets, n_inputs)),
        series.n_rows,
    )


def _has_recent_targets(n_inputs: int, piece: Piece) -> Flags:
    span, rows = WITH_CHANGES.n_past, np.arange(piece.n_rows)
    counts = np.cumsum(~np.isnan(piece.cells(-span)[:, n_inputs:]), axis=0)
    counts = np.vstack([0 * counts[:1], counts])
    sequence_start = np.maximum.accumulate(np.where(piece.start_flags(), rows + span, 0))
    return counts[rows + span] > counts[np.maximum(rows, sequence_start)]


def _targets(inference: Inference, n_inputs: int, piece: Piece, boundary: Boundary) -> Floats:
    return _given_inputs(inference, n_inputs, piece, boundary)[1][:, n_inputs:]


def _given_inputs(
    inference: Inference, n_inputs: int, piece: Piece, boundary: Boundary
) -> tuple[Floats, Floats]:
    earlier = np.vstack([np.exp(boundary.before), inference.filter(piece, boundary).proba[:-1]])
    return _conditioned(inference, earlier, piece.start_flags(), np.array(piece.cells()), n_inputs)


def _corrected_forecasts(
    predictor: Predictor, n_inputs: int, piece: Piece, belief: Belief | None
) -> tuple[Floats, Belief]:
    cells = piece.cells()
    is_start = piece.start_flags()
    before = belief or predictor.before_any_row()
    trace, after = predictor.filter(cells, is_start, belief, record=True)
    pasts = np.vstack([before.past, trace.pasts[:-1]])
    pasts[is_start] = np.nan
    earlier, values = np.vstack([before.proba, trace.proba[:-1]]), np.hstack([cells, pasts])
    _, filled = _conditioned(Inference(predictor.model), earlier, is_start, values, n_inputs)
    return filled[:, n_inputs : cells.shape[1]], after


def _conditioned(
    inference: Inference, earlier: Floats, is_start: Flags, values: Floats, n_inputs: int
) -> tuple[Floats, Floats]:
    """The emitters' probabilities and the expected rows, given each row's inputs.

    `earlier` is the filtered probabilities at each previous row. `values` is overwritten.
    """
    shape, chain, emissions = inference.model
    predicted = chain.advance(earlier)
    predicted[is_start] = chain.initial_probs
    values[:, n_inputs : emissions.n_variables] = np.nan
    log_densities = inference.densities(Rows.of(values, True, NO_ROWS)).log
    proba = softmax(log(marginalize(predicted, shape.n_emitters).T) + log_densities, axis=0)
    return proba.T, filled_in(emissions, values, proba)
