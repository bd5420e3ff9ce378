"""A long autoregression of each column, whose slopes sum to 1.

That sum makes it follow a level that wanders, and its length lets it repeat the last few cycles.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.linalg import solve_toeplitz

from tagm._compute.kernels import kernel
from tagm._series.autocorrelation import convolved
from tagm._types import Floats, Integers

_RIDGE = 0.03  # As a share of the variance of a column's steps.


@dataclass(frozen=True)
class LongLags:
    slopes: Floats  # (lags, variables): the newest first

    @classmethod
    def yule_walker(cls, covariances: Floats, lags: int, pooling: float) -> "LongLags":
        """`pooling` is how far each column's autocovariances are moved to the columns' mean."""
        own = covariances[: lags + 1]
        mixed = (1 - pooling) * own + pooling * own.mean(axis=1, keepdims=True)
        slopes = []
        for column in mixed.T[: 1 if pooling == 1 else None]:
            toeplitz = np.r_[column[0] * (1 + 1e-10) + _RIDGE, column[1:-1]]
            free, shift = solve_toeplitz(toeplitz, np.c_[column[1:], np.ones(lags)]).T
            slopes.append(free + shift * (1 - free.sum()) / shift.sum())
        return cls(np.transpose(slopes) * np.ones(own.shape[1]))

    def impulses(self, horizon: int) -> Floats:
        """How an error carries on to each later row, itself included."""
        return self._driven(np.eye(horizon, 1) * np.ones(self.slopes.shape[1]))

    def ahead(self, cells: Floats, horizon: int) -> Floats:
        """The rows after those of one sequence. NaN for a column that has no value yet."""
        past = self._filled(cells)[::-1][: len(self.slopes)]
        past = np.pad(past, ((0, len(self.slopes) - len(past)), (0, 0)), constant_values=np.nan)
        is_seen = ~np.isnan(past)
        with np.errstate(invalid="ignore"):
            level = np.nansum(past, axis=0) / is_seen.sum(axis=0)
        past = np.where(is_seen, past - level, 0.0)
        drive = convolved(self.slopes, past[::-1])[len(past) - 1 :][:horizon]
        return np.asarray(level + self._driven(np.pad(drive, ((0, horizon - len(drive)), (0, 0)))))

    def by_row(self, cells: Floats, lengths: Integers, horizons: list[int]) -> Floats:
        """Of shape (horizons, origins, variables): the last step of `ahead` from every row."""
        lags, impulses = len(self.slopes), self.impulses(max(horizons))
        weights = np.array([convolved(self.slopes, impulses[:h])[h - 1 :] for h in horizons])
        found = []
        for part in map(self._filled, np.split(cells, np.cumsum(lengths)[:-1])):
            counts = np.minimum(np.cumsum(~np.isnan(part), axis=0), lags)
            first = part[np.isnan(part).argmin(axis=0), np.arange(part.shape[1])]
            part = np.nan_to_num(part - first)
            sums = np.cumsum(part, axis=0)
            known = convolved(weights[:, : len(part)], part[None])[:, : len(part)]
            # The rows before the first are taken to have been at the mean of those since.
            before = np.take_along_axis(1 - weights.cumsum(axis=1), (counts - 1)[None], axis=1)
            own = first + known + (counts < lags) * before * sums / np.maximum(counts, 1)
            found.append(np.where(counts > 0, own, np.nan))
        return np.concatenate(found, axis=1)

    def _driven(self, drive: Floats) -> Floats:
        _recur(columns := np.array(drive.T, order="C"), np.array(self.slopes.T, order="C"))
        return columns.T

    def _filled(self, cells: Floats) -> Floats:
        if np.isnan(cells).any():
            _fill(columns := np.array(cells.T, order="C"), np.array(self.slopes.T, order="C"))
            return columns.T
        return cells


def autocovariances(cells: Floats, lengths: Integers, lags: int) -> Floats:
    """Within the sequences, in units of the variance of each column's steps."""
    total = np.zeros((lags + 1, cells.shape[1]))
    for part in np.split(cells.copy(), np.cumsum(lengths)[:-1]):
        for column in part.T if np.isnan(part).any() else ():
            seen = np.flatnonzero(~np.isnan(column))
            column[:] = np.interp(np.arange(len(part)), seen, column[seen]) if len(seen) else 0.0
        size = fft.next_fast_len(len(part) + lags + 1, real=True)
        power = np.abs(fft.rfft(part - part.mean(axis=0), size, axis=0)) ** 2
        total += fft.irfft(power, size, axis=0)[: lags + 1]
    return total / np.maximum(2 * (total[0] - total[1]), 1e-12 * total[0] + 1e-300)


@kernel
def _recur(columns: Floats, slopes: Floats) -> None:
    for j in range(len(columns)):
        for t in range(columns.shape[1]):
            total = columns[j, t]
            for age in range(t if t < slopes.shape[1] else slopes.shape[1]):
                total += slopes[j, age] * columns[j, t - 1 - age]
            columns[j, t] = total


@kernel
def _fill(columns: Floats, slopes: Floats) -> None:
    """Put its forecast in each gap after a column's first value."""
    for j in range(len(columns)):
        n_seen = 0
        for t in range(columns.shape[1]):
            if n_seen and columns[j, t] != columns[j, t]:
                count = n_seen if n_seen < slopes.shape[1] else slopes.shape[1]
                forecast, total, left = 0.0, 0.0, 1.0
                for age in range(count):
                    forecast += slopes[j, age] * columns[j, t - 1 - age]
                    total += columns[j, t - 1 - age]
                    left -= slopes[j, age]
                columns[j, t] = forecast + left * total / count
            n_seen += columns[j, t] == columns[j, t]
