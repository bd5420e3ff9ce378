"""The monitor of a model that has no charts: one from parameters, or from a file of 0.2 or before.

It watches the distance to the nearest state and, if saved by 0.2, an average of each residual.
Its scores must stay as they are.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import betainc, betaln, log_ndtr

from tagm._alarms.findings import Findings, Kind, Readings
from tagm._alarms.residuals import Gaussians, Residuals
from tagm._compute.smoothing import moving_average
from tagm._emissions.model import Emissions
from tagm._types import Flags, Floats, Integers

GAUSSIAN_DOF = 1e7  # A Student-t's degrees of freedom that stand for a Gaussian.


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
        nominal = -_log_survival(distances, np.maximum(n_observed, 1), self.dof)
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

    def inputs(self, residuals: Residuals, missing: Flags, log_p: Floats) -> Floats:
        """The inputs of the average. NaN leaves it unchanged."""
        states = residuals.most_likely_states()
        own = residuals.conditional[states, np.arange(len(states))]
        skipped = missing | (log_p < math.log(self.gross))[:, None]
        inputs = np.where(skipped, np.nan, np.clip(own, -self.clip, self.clip) - self.centre)
        return inputs * (self.weights[states, None] / self.spread)

    def joined(self, log_p: Floats, sizes: Floats, n_observed: Integers) -> tuple[Floats, Flags]:
        """The p-value of the distance and the largest average together; and if that is rarer."""
        own = sidak(math.log(2) + log_ndtr(-sizes), self.share / np.maximum(n_observed, 1))
        other = sidak(log_p, 1 - self.share)
        return np.minimum(own, other), own < other


@dataclass(frozen=True)
class PlainMonitor:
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

    @property
    def block_rows(self) -> int:
        return self.states.block_rows

    def home_of(self, mean: Floats) -> Floats:
        return mean

    def including(self, more: Gaussians) -> Self:
        """A copy with more states. The drift chart gives their rows no weight."""
        drift = self.drift and replace(
            self.drift, weights=np.pad(self.drift.weights, (0, len(more.means)))
        )
        return replace(self, states=Gaussians.joined([self.states, more]), drift=drift)

    def check(self, rows: Readings, averages: Floats | None) -> tuple[Findings, Floats]:
        """What it finds in some rows, and the averages after them. None begins a sequence."""
        residuals, missing = self.states.residuals(rows.cells), np.isnan(rows.cells)
        averages = np.zeros(missing.shape[1]) if averages is None else averages.copy()
        log_p = self.tail.log_p(residuals.distances.min(axis=0), (~missing).sum(axis=1))
        (states, culprits), kinds = residuals.blame(), np.full(len(log_p), Kind.RANGE)
        if (drift := self.drift) is not None:
            inputs = drift.inputs(residuals, missing, log_p)
            found = moving_average(inputs, rows.is_start, drift.rate, drift.ceiling, averages)
            sizes = np.abs(found) * ~missing
            log_p, is_drift = drift.joined(log_p, sizes.max(axis=1), (~missing).sum(axis=1))
            culprits = np.where(is_drift, sizes.argmax(axis=1), culprits)
            kinds[is_drift] = Kind.OFFSET
        errors = residuals.conditional[states, np.arange(len(states)), culprits]
        errors = errors * self.states.conditional_spreads[states, culprits]
        expected = rows.cells[np.arange(len(states)), culprits] - errors
        return Findings.of(rows, np.abs(log_p) / math.log(10), kinds, culprits, expected), averages

    def lasting(self, cells: Floats) -> Floats:
        """The score that each row would settle at, if it went on."""
        residuals, counts = self.states.residuals(cells), np.full(len(cells), cells.shape[1])
        log_p = self.tail.log_p(residuals.distances.min(axis=0), counts)
        if (drift := self.drift) is not None:
            sizes = np.abs(np.nan_to_num(drift.inputs(residuals, np.isnan(cells), log_p)))
            log_p, _ = drift.joined(log_p, np.minimum(sizes.max(axis=1), drift.ceiling), counts)
        return -log_p / math.log(10)


def sidak(log_p: Floats, share: Floats | float) -> Floats:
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
