"""Features that describe how a series moves: its steps at several scales, over a trailing window.

Each works with the cells that were seen. docs/finding-states.md says what they are for.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tagm._series.features import Transform
from tagm._types import Flags, Floats, Integers

_FARTHEST = 8.0  # Standard deviations.
_CHUNK_ROWS = 2_048


@dataclass(frozen=True, eq=False)
class Standardize(Transform, kind="standardize"):
    """Clipped standard scores, or their components along some axes."""

    centre: Floats
    scale: Floats
    axes: Floats  # (columns, components), with no components to keep the columns

    def __call__(self, rows: Floats) -> Floats:
        with np.errstate(over="ignore"):
            scores = np.clip((rows - self.centre) / self.scale, -_FARTHEST, _FARTHEST)
        return np.nan_to_num(scores) @ self.axes if self.axes.size else scores


@dataclass(frozen=True, eq=False)
class FilterBank(Transform, kind="filter_bank"):
    """Differences of means over 1, 2, 4, ... rows, all centred on the row that is `delay` back.

    The output has the level, the level less its local mean, and then each scale's differences.
    """

    n_scales: int
    order: int  # 1 for first differences, 2 for second ones as well

    @property
    def delay(self) -> int:
        return 2 ** (self.n_scales - 1) * (self.order + 1) // 2

    @property
    def n_past(self) -> int:
        return 2 * self.delay

    def __call__(self, rows: Floats) -> Floats:
        def shifted(values: Floats, offset: int) -> Floats:
            return values[self.delay + offset :][: len(rows) - self.n_past]

        # Sums by doubling round alike wherever a piece begins, which running sums would not.
        sums, counts, differences = np.nan_to_num(rows), (rows == rows).astype(float), []
        for scale in (2**power for power in range(self.n_scales)):
            with np.errstate(invalid="ignore"):
                means = sums / counts
            differences.append(shifted(means, 0) - shifted(means, -scale))
            if self.order == 2:
                before, middle, after = (shifted(means, i * scale - scale // 2) for i in (-1, 0, 1))
                differences.append(before - 2 * middle + after)
            sums, counts = sums[scale:] + sums[:-scale], counts[scale:] + counts[:-scale]
        with np.errstate(invalid="ignore"):
            local_mean = shifted(sums / counts, -scale)
        return np.hstack([shifted(rows, 0), shifted(rows, 0) - local_mean, *differences])


@dataclass(frozen=True, eq=False)
class WindowMeans(Transform, kind="window_means"):
    """Statistics of the last `window` rows, projected on a few directions.

    They are the means of the first `n_levels` columns, the share of rows in which a column exceeds
    each of its thresholds, and the mean products of some pairs of columns, with outliers squashed.
    """

    window: int
    n_levels: int
    counted: Floats  # the columns that have thresholds
    thresholds: Floats  # (quantiles, counted columns)
    pairs: Floats  # (2, pairs) of columns
    spreads: Floats  # of all columns
    centre: Floats  # of the statistics
    directions: Floats  # (statistics, outputs)

    @property
    def delay(self) -> int:
        return self.window // 2

    @property
    def n_past(self) -> int:
        return self.window - 1

    def __call__(self, rows: Floats) -> Floats:
        return np.concatenate([self.project(each) for each in self._chunks(rows, 1)])

    def project(self, statistics: Floats) -> Floats:
        """A statistic that is missing counts as ordinary, unless all are."""
        centred = statistics - self.centre
        if not (missing := np.isnan(centred)).any():
            return centred @ self.directions
        centred[missing] = 0.0
        return np.where(missing.all(axis=1, keepdims=True), np.nan, centred @ self.directions)

    def statistics(self, rows: Floats, step: int = 1) -> Floats:
        """Of every `step`-th window. NaN for one that is mostly blank, or begins so."""
        return np.concatenate(list(self._chunks(rows, step)))

    def _chunks(self, rows: Floats, step: int) -> Iterator[Floats]:
        """There are hundreds of terms for each row, so few rows are taken at a time."""
        size = step * -(-max(_CHUNK_ROWS, 2 * self.window) // step)
        for first in range(0, max(len(rows) - self.n_past, 1), size):
            yield self._statistics(rows[first : first + size + self.n_past], step)

    def _statistics(self, rows: Floats, step: int) -> Floats:
        firsts = np.arange(0, len(rows) - self.n_past, step)
        seen = np.ascontiguousarray(rows.T == rows.T)
        sums = _window_sums(self._terms(np.nan_to_num(rows.T, copy=True)), firsts, self.window)
        if seen.all():
            return (sums / self.window).T
        counted, (one, other) = self.counted.astype(int), self.pairs.astype(int)
        # A gap was read as zero, which exceeds a negative threshold.
        gaps = _window_sums(~seen, firsts, self.window)
        wrongly = (self.thresholds < 0)[:, :, None] * gaps[counted]
        sums[self.n_levels :][: self.thresholds.size] -= wrongly.reshape(-1, len(firsts))
        singles = np.r_[np.arange(self.n_levels), np.tile(counted, len(self.thresholds))]
        both = _window_sums(seen[one] & seen[other], firsts, self.window)
        counts = np.vstack([self.window - gaps[singles], both])
        present = np.logical_or.reduce(seen[: self.n_levels])[None]
        enough = 2 * _window_sums(present, firsts, self.window) >= self.window
        enough &= _window_sums(present, firsts, -(-self.window // 8)) > 0
        return np.where(enough & (counts > 0), sums / np.maximum(counts, 1), np.nan).T

    def _terms(self, columns: Floats) -> Floats:
        """What is averaged, with shape (statistics, rows)."""
        columns, (one, other) = np.ascontiguousarray(columns), self.pairs.astype(int)
        exceeds = columns[self.counted.astype(int)] > self.thresholds[:, :, None]
        paired = slice(int(self.pairs.max(initial=-1)) + 1)
        squashed = np.tanh(columns[paired] / self.spreads[paired, None])
        products = squashed[one] * squashed[other]
        return np.vstack([columns[: self.n_levels], *exceeds, products])


def _window_sums(terms: Floats | Flags, firsts: Integers, length: int) -> Floats:
    running = np.zeros((len(terms), terms.shape[1] + 1))
    np.cumsum(terms, axis=1, out=running[:, 1:])
    return running[:, firsts + length] - running[:, firsts]
