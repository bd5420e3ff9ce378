"""Autocorrelation, drift and cycles of columns. Rows are standardised, with zeros in the gaps."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from tagm._types import Floats

_MEDIAN_OF_A_SQUARED_NORMAL = 0.4549
_NEGLIGIBLE_CORRELATION = 0.05
_STATIONARY_TIMES = 12  # A series this many autocorrelation times long shows that it is stationary.
_JUMP = 6.0  # Median steps.
_NEARLY = 0.9
_SIGNIFICANT = 3.0  # Standard errors.


def next_row_correlations(rows: Floats, lag: int = 1) -> Floats:
    """Each column's autocorrelation at one lag."""
    products = np.einsum("ij,ij->j", rows[lag:], rows[:-lag])
    return products / np.maximum(np.einsum("ij,ij->j", rows, rows), 1e-12 * len(rows))


def autocorrelations(rows: Floats) -> Floats:
    """For each column, from lag 0 to a quarter of the rows."""
    size = fft.next_fast_len(len(rows) * 5 // 4 + 1, real=True)
    power = np.abs(fft.rfft(rows.T, size)) ** 2
    products = fft.irfft(power, size)[:, : len(rows) // 4 + 1]
    return products / np.maximum(products[:, :1], 1e-12 * len(rows))


def autocorrelation_times(rows: Floats) -> Floats:
    """Rows per independent observation: `1 + 2 * sum(autocorrelations)`, until they die out."""
    correlations = autocorrelations(rows)[:, 1:]
    alive = np.logical_and.accumulate(correlations > _NEGLIGIBLE_CORRELATION, axis=1)
    return 1 + 2 * correlations.sum(axis=1, where=alive)


def allan_variances(rows: Floats) -> tuple[Floats, Floats]:
    """A robust Allan variance of each column, over three spans, each twice the last.

    Returns the spans, and a variance for each span and column. It falls with the span for noise and
    cycles, and doubles for a random walk. Being a median, it does not see a change of regime.
    """
    spans = max(int(math.sqrt(len(rows)) / 2), 1) * np.array([1, 2, 4])
    sums, variances = np.cumsum(rows, axis=0), np.zeros((len(spans), rows.shape[1]))
    for variance, span in zip(variances, spans, strict=True):
        if len(firsts := np.arange(0, len(rows) - 2 * span, max(spans[0] // 4, 1))):
            steps = (sums[firsts + 2 * span] - 2 * sums[firsts + span] + sums[firsts]) / span
            variance[:] = np.median(steps**2, axis=0) / (2 * _MEDIAN_OF_A_SQUARED_NORMAL)
    return spans.astype(float), variances


def drift(rows: Floats) -> Floats:
    """The Allan variance's slope, extrapolated to the whole series: about 2 for a random walk."""
    found = _growth(rows)
    # Regimes that last about as long as the spans look like a walk, but not without their jumps.
    steps = np.diff(rows, axis=0, prepend=rows[:1])
    jumps = np.abs(steps) > np.maximum(_JUMP * np.median(np.abs(steps), axis=0), 1.0)
    if (jumpy := jumps.any(axis=0) & (found > 0)).any():
        smooth = np.where(jumps, 0.0, steps)[:, jumpy].cumsum(axis=0)
        found[jumpy] = np.minimum(found[jumpy], _growth(smooth))
    # A column that decorrelates many times within the series is stationary, so discount it.
    memory = autocorrelation_times(rows[:, found > 0]) / len(rows)
    found[found > 0] *= np.minimum(_STATIONARY_TIMES * memory, 1.0) ** 4
    return found


def _growth(rows: Floats) -> Floats:
    spans, variances = allan_variances(rows)
    growth = np.diff(variances, axis=0) / spans[:-1, None]
    return np.maximum(growth.min(axis=0), 0.0) * len(rows)


class Cycle(NamedTuple):
    period: int  # in rows
    strength: float  # how far the autocorrelation has risen again by then, from 0 to 2


def dominant_cycle(rows: Floats, longest: int) -> Cycle:
    """The first peak of the columns' mean autocorrelation that rises about as far as any."""
    correlations = autocorrelations(rows)[:, :longest].mean(axis=0)
    rises = correlations - np.minimum.accumulate(correlations)
    before, here, after = correlations[:-2], correlations[1:-1], correlations[2:]
    peaks = np.flatnonzero((here > before) & (here >= after)) + 1
    if not len(peaks):
        return Cycle(1, 0.0)
    period = int(peaks[rises[peaks] >= _NEARLY * rises[peaks].max()][0])
    return Cycle(period, float(rises[period]))


def repeats_in_steps(rows: Floats, period: int) -> bool:
    """Whether the rows tend to rise and fall where they did a period earlier."""
    for span in {
        min(max(period // 8, 1), 4),
        max(period // 8, 1),
    }:  # The longer sees through noise.
        sums = np.cumsum(rows, axis=0)
        steps = np.sign(sums[2 * span :] - 2 * sums[span:-span] + sums[: -2 * span])
        products = np.einsum("ij,ij->i", steps[period:], steps[:-period])[::span]
        if products.sum() > _SIGNIFICANT * math.sqrt(2 * products @ products):
            return True
    return False


def convolved(first: Floats, second: Floats) -> Floats:
    """Along the rows, which are the last axis but one."""
    length = first.shape[-2] + second.shape[-2] - 1
    size = fft.next_fast_len(length, real=True)
    product = fft.rfft(first, size, axis=-2) * fft.rfft(second, size, axis=-2)
    return np.asarray(fft.irfft(product, size, axis=-2)[..., :length, :])
