"""How slowly columns move. Rows are standardised, with zeros for what is missing."""

import math

import numpy as np
from scipy import fft

from tagm._types import Floats

_MEDIAN_OF_A_SQUARED_NORMAL = 0.4549
_NEGLIGIBLE_CORRELATION = 0.05
_MOST_LIVES = 12


def next_row_correlations(rows: Floats) -> Floats:
    products = np.einsum("ij,ij->j", rows[1:], rows[:-1])
    return products / np.maximum(np.einsum("ij,ij->j", rows, rows), 1e-12 * len(rows))


def autocorrelation_times(rows: Floats) -> Floats:
    """Rows per independent observation: the correlations, summed until they first die out."""
    size = fft.next_fast_len(len(rows) * 5 // 4 + 1, real=True)
    power = np.abs(fft.rfft(rows.T, size)) ** 2
    products = fft.irfft(power, size)[:, : len(rows) // 4 + 1]
    correlations = products[:, 1:] / np.maximum(products[:, :1], 1e-12 * len(rows))
    alive = np.logical_and.accumulate(correlations > _NEGLIGIBLE_CORRELATION, axis=1)
    return 1 + 2 * correlations.sum(axis=1, where=alive)


def wander(rows: Floats) -> tuple[Floats, Floats]:
    """How far each column's level typically moves over three spans, each twice the last.

    Returns the spans, and a variance for each span and column. It falls with the span for noise
    and cycles, and doubles for a random walk. Being a median, it does not see a change of regime.
    """
    spans = max(int(math.sqrt(len(rows)) / 2), 1) * np.array([1, 2, 4])
    sums, variances = np.cumsum(rows, axis=0), np.zeros((len(spans), rows.shape[1]))
    for variance, span in zip(variances, spans, strict=True):
        if len(firsts := np.arange(0, len(rows) - 2 * span, max(spans[0] // 4, 1))):
            steps = (sums[firsts + 2 * span] - 2 * sums[firsts + span] + sums[firsts]) / span
            variance[:] = np.median(steps**2, axis=0) / (2 * _MEDIAN_OF_A_SQUARED_NORMAL)
    return spans.astype(float), variances


def drift(rows: Floats) -> Floats:
    """The steady growth of `wander`, carried on to the whole series: about 2 for a random walk."""
    spans, variances = wander(rows)
    growth = np.diff(variances, axis=0) / spans[:-1, None]
    found = np.maximum(growth.min(axis=0), 0.0) * len(rows)
    # A column that forgets many times within the series has only begun like a random walk.
    memory = autocorrelation_times(rows[:, found > 0]) / len(rows)
    found[found > 0] *= np.minimum(_MOST_LIVES * memory, 1.0) ** 4
    return found
