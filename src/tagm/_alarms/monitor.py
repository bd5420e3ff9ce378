"""Anomaly scores: how unlike the fitted rows each row is. See docs/alarms.md.

Two control charts share the false alarm rate. One watches the distance to the nearest state, and
catches large faults at once. The other is an EWMA of each variable's residual, and catches small
lasting ones. Each gives a log p-value, and they are combined by Sidak's correction.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import betainc, betaln, log_ndtr

from tagm._alarms.residuals import Gaussians, Residuals
from tagm._compute.smoothing import moving_average
from tagm._emissions.model import Emissions
from tagm._series.pieces import Piece
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats, Integers

GAUSSIAN_DOF = 1e7  # A Student-t's degrees of freedom that stand for a Gaussian.


class Scores(NamedTuple):
    scores: Floats  # (rows,): minus log10 of the p-value
    culprits: Integers  # (rows,): the variable most to blame; -1 in an empty row


@dataclass(frozen=True)
class Tail:
    """The p-value of a distance: from an F distribution, recalibrated on held-out rows."""

    dof: float
    nominal: Floats  # (knots,): minus the F distribution's log p-value, rising from 0
    actual: Floats  # (knots,): minus the true one; the last segment is extrapolated

    @classmethod
    def uncorrected(cls, dof: float) -> Self:
        return cls(dof, np.arange(2.0), np.arange(2.0))

    def log_p(self, distances: Floats, n_observed: Integers) -> Floats:
        return self.corrected(_log_survival(distances, np.maximum(n_observed, 1), self.dof))

    def corrected(self, log_p: Floats) -> Floats:
        """Map nominal log p-values to calibrated ones, interpolating between the knots."""
        nominal = -log_p
        slope = (self.actual[-1] - self.actual[-2]) / (self.nominal[-1] - self.nominal[-2])
        beyond = np.maximum(nominal - self.nominal[-1], 0.0)
        return -(np.interp(nominal, self.nominal, self.actual) + slope * beyond)


@dataclass(frozen=True)
class DriftChart:
    """An EWMA chart of each variable's standardised residual, given the rest of its row."""

    rate: float  # the weight of the latest row
    share: float  # this chart's share of the false alarms
    clip: float  # residuals are clipped to this size
    ceiling: float  # the largest average, so that an alarm ends soon after its fault
    gross: float  # a row whose distance has a smaller p-value is left out of the average
    centre: Floats  # (variables,): the mean of the clipped residuals
    spread: Floats  # (variables,): the standard deviation of their average
    weights: Floats  # (states,): scale the residuals; under 1 where a state's mean is uncertain

    def inputs(self, residuals: Floats, missing: Flags, log_p: Floats) -> Floats:
        """The inputs of the average. NaN leaves it unchanged."""
        skipped = missing | (log_p < math.log(self.gross))[:, None]
        return np.where(skipped, np.nan, np.clip(residuals, -self.clip, self.clip) - self.centre)


@dataclass(frozen=True)
class Monitor:
    """The two charts. Its Gaussians are fitted for it, and not numbered like the model's states.

    All that it carries from row to row is the drift chart's `averages`, of shape (variables,).
    """

    states: Gaussians
    tail: Tail
    drift: DriftChart | None = None

    @classmethod
    def of(cls, emissions: Emissions) -> Self:
        """A monitor with theoretical p-values, for rows that follow these densities exactly."""
        return cls(Gaussians.of(emissions), Tail.uncorrected(emissions.dof or GAUSSIAN_DOF))

    def including(self, more: Gaussians) -> Self:
        """A copy with more states. The drift chart gives their rows no weight."""
        drift = self.drift and replace(
            self.drift, weights=np.pad(self.drift.weights, (0, len(more.means)))
        )
        return replace(self, states=Gaussians.joined([self.states, more]), drift=drift)

    def scores(self, series: TimeSeries) -> Scores:
        parts = [scores for scores, _ in series.viewed().scan(self._check_piece, None)]
        return Scores._make(map(np.concatenate, zip(*parts, strict=True)))

    def check(
        self, rows: Floats, is_start: Flags, averages: Floats | None
    ) -> tuple[Scores, Floats]:
        """The scores of some rows, and the averages after them. None begins a sequence."""
        residuals, missing = self.states.residuals(rows), np.isnan(rows)
        n_observed, culprits = rows.shape[1] - missing.sum(axis=1), residuals.culprits()
        log_p = self.tail.log_p(residuals.distances.min(axis=0), n_observed)
        averages = np.zeros(rows.shape[1]) if averages is None else averages.copy()
        if self.drift is not None:
            drift_scores = _drift_scores(self.drift, residuals, missing, log_p, is_start, averages)
            two_sided = math.log(2) + log_ndtr(-drift_scores.max(axis=1))
            drift_log_p = _sidak(two_sided, self.drift.share / np.maximum(n_observed, 1))
            log_p = _sidak(log_p, 1 - self.drift.share)
            culprits = np.where(drift_log_p < log_p, drift_scores.argmax(axis=1), culprits)
            log_p = np.minimum(drift_log_p, log_p)
        # If every residual is zero, argmax may pick a gap. Take the first observed cell then.
        culprits = np.where(missing[np.arange(len(rows)), culprits], missing.argmin(1), culprits)
        scores = Scores(np.abs(log_p) / math.log(10), np.where(n_observed > 0, culprits, -1))
        return scores, averages

    def _check_piece(self, piece: Piece, averages: Floats | None) -> tuple[Scores, Floats | None]:
        parts, step = [], self.states.block_rows
        for start in range(0, piece.n_rows, step):
            span = start, min(start + step, piece.n_rows)
            scores, averages = self.check(piece.cells(*span), piece.start_flags(*span), averages)
            parts.append(scores)
        return Scores._make(map(np.concatenate, zip(*parts, strict=True))), averages


def _drift_scores(
    chart: DriftChart,
    residuals: Residuals,
    missing: Flags,
    log_p: Floats,
    is_start: Flags,
    averages: Floats,
) -> Floats:
    """The absolute standardised EWMA after each row, or 0 in a gap. `averages` is updated."""
    states = residuals.most_likely_states()
    inputs = chart.inputs(residuals.conditional[states, np.arange(len(states))], missing, log_p)
    inputs *= chart.weights[states, None] / chart.spread
    return np.abs(moving_average(inputs, is_start, chart.rate, chart.ceiling, averages)) * ~missing


def _sidak(log_p: Floats, share: Floats | float) -> Floats:
    """Sidak's correction for a test with this share of the alarms: log(1 - (1 - p)^(1 / share))."""
    bounded = np.clip(log_p, -100.0, -1e-300)
    exact = np.log(-np.expm1(np.log1p(-np.minimum(np.exp(bounded), 1 - 1e-16)) / share))
    return np.asarray(exact + np.minimum(log_p - bounded, 0.0))


def _log_survival(distances: Floats, n_observed: Integers, dof: float) -> Floats:
    """The log survival function of a squared distance, under a multivariate Student-t."""
    a, b, x = dof / 2, n_observed / 2, dof / (dof + distances)
    p = betainc(a, b, x)
    log_p, far = np.log(np.maximum(p, 1e-300)), p < 1e-250
    if far.any():
        # Where that underflows, the first term of its continued fraction is as good.
        b, x = b[far], x[far]
        leading = a * np.log(x) + b * np.log1p(-x) - math.log(a) - betaln(a, b)
        log_p[far] = leading - np.log1p(-x * (a + b) / (a + 1))
    return np.asarray(log_p)
