"""The description length of the rows given a path of states: a two-part code, in nats.

It is the negative log-likelihood of an autoregression, plus the cost of the path and of each
parameter. So a path that only follows the swings of one stationary process makes it longer, however
that path was found.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from tagm._emissions.regression import residuals
from tagm._search.clusters import principal_axes
from tagm._search.problem import Problem
from tagm._types import Flags, Floats, Integers

_MAX_COLUMNS, _MAX_REGRESSORS, _ROWS_PER_REGRESSOR = 64, 24, 30
_MAX_LAGS, _SHORT_LAGS = 8, 2
_TOLERANCE = 0.015
_FAR, _MAX_FAR = 4.0, 0.02  # Standard deviations; share of the rows.
_VARIANCE_FLOOR = 0.01  # A share of the one-state errors', so repeated values save a finite amount.


class Code(NamedTuple):
    length: float  # in nats
    errors: Floats  # of the rows that were coded, whitened within their states


class Coder:
    """Codes the rows of one sample, for any path."""

    def __init__(self, sample: Problem, period: int = 1) -> None:
        seen = sample.cells == sample.cells
        rows = _carried_forward(sample.standardized, seen)[:, ~sample.columns.constant]
        if rows.shape[1] > _MAX_COLUMNS:
            rows = rows @ principal_axes(rows, _MAX_COLUMNS)
        (n_rows, d), positions = rows.shape, sample.positions
        longest = max(int(np.median(positions)) // 2, 1)
        count = min(n_rows // _ROWS_PER_REGRESSOR, _MAX_REGRESSORS) // max(d, 1)
        lags = set(range(1, min(max(count, _SHORT_LAGS if d <= 32 else 1), _MAX_LAGS) + 1))
        if period > 1 and count >= _SHORT_LAGS:
            lags |= {period - 1, period, period + 1}
        self._lags = np.array(sorted(lag for lag in lags if lag <= longest))

        complete = seen.all(axis=1)
        usable = complete & np.roll(complete, 1)
        self.is_exact = bool(4 * usable.sum() >= n_rows)  # If not, gaps take the last value seen.
        usable = usable if self.is_exact else seen.any(axis=1)
        self.coded = np.flatnonzero(usable & (positions >= self._lags[-1]))
        self._rows, self._continues = rows, positions[1:] > 0
        self._targets, self._past = self._design(rows)
        self._errors = residuals(self._targets, self._past)
        self._floor = _VARIANCE_FLOOR * _mean_square(self._errors) + 1e-12
        self.one_state = self.code(np.zeros(n_rows, np.int64))

    @property
    def predictability(self) -> float:
        """The nats a cell that the past saves, beyond what its coefficients cost."""
        alone = self._gaussian(self._targets - self._targets.mean(axis=0), 0)
        return (alone.length - self.one_state.length) / max(self._targets.size, 1)

    def code(self, path: Integers) -> Code:
        """The shortest among several ways in which states might differ."""
        path = np.unique(path, return_inverse=True)[1]
        members = [path[self.coded] == state for state in range(path.max() + 1)]
        codes = []
        for errors, n_coefficients in self._regressions(path, members):
            pooled = self._gaussian(errors, n_coefficients)
            codes += [pooled, self._by_state(errors, members, pooled)] if path.any() else [pooled]
        best = min(codes, key=lambda code: code.length)
        return best._replace(length=best.length + self._path_length(path))

    def _regressions(self, path: Integers, members: list[Flags]) -> Iterator[tuple[Floats, int]]:
        """Errors, and how many coefficients each column took."""
        width, d, n_states = self._past.shape[1], self._rows.shape[1], len(members)
        if n_states == 1:
            yield self._errors, width
            return
        # The states drive one process; or shift it; or each has dynamics of its own.
        indicators = np.eye(n_states)[path]
        driven = np.hstack([self._past, indicators[self.coded, 1:]])
        yield residuals(self._targets, driven), width + n_states - 1
        means = indicators.T @ self._rows / indicators.sum(axis=0)[:, None]
        yield residuals(*self._design(self._rows - means[path])), width + n_states - 1
        for size in sorted({1 + d, min(1 + _SHORT_LAGS * d, width), width}):
            if min(own.sum() for own in members) > 2 * size:
                errors = np.empty_like(self._targets)
                for own in members:
                    errors[own] = residuals(self._targets[own], self._past[own, :size])
                yield errors, size * n_states

    def _design(self, rows: Floats) -> tuple[Floats, Floats]:
        past = (rows[self.coded - lag] for lag in self._lags)
        return rows[self.coded], np.hstack([np.ones((len(self.coded), 1)), *past])

    def _gaussian(self, errors: Floats, n_coefficients: int) -> Code:
        """Each parameter costs one nat, which is twice what it gains by chance."""
        n_rows, d = errors.shape
        scatter = errors.T @ errors / max(n_rows, 1)
        values, vectors = np.linalg.eigh(scatter + np.diag(self._floor))
        whitened = errors @ (vectors / np.sqrt(values) @ vectors.T)
        length = (n_rows * np.log(2 * math.pi * values).sum() + np.vdot(whitened, whitened)) / 2
        return Code(float(length) + d * n_coefficients + d * (d + 1) / 2, whitened)

    def _by_state(self, errors: Floats, members: list[Flags], pooled: Code) -> Code:
        """The code in which each state with enough rows has a covariance of its own."""
        whitened, d = pooled.errors.copy(), errors.shape[1]
        scatter = errors.T @ errors / max(len(errors), 1) + np.diag(self._floor)
        volume, length = np.linalg.slogdet(2 * math.pi * scatter)[1], pooled.length
        for own in members:
            shared = (own.sum() * volume + (pooled.errors[own] ** 2).sum()) / 2
            if own.sum() > 2 * d and (code := self._gaussian(errors[own], 0)).length < shared:
                length, whitened[own] = length + code.length - shared, code.errors
        return Code(length, whitened)

    def _path_length(self, path: Integers) -> float:
        n_states = int(path.max()) + 1
        pairs = (path[:-1] * n_states + path[1:])[self._continues]
        counts = np.bincount(pairs, minlength=n_states**2).reshape(n_states, n_states)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        initial_cost = (len(path) - len(pairs)) * math.log(n_states)
        return float(
            initial_cost + (n_states - 1) * math.log(len(path)) - xlogy(counts, shares).sum()
        )


def is_white_noise(errors: Floats, uncorrelated: bool = True) -> bool:
    """Whether whitened errors have Gaussian tails, a steady variance and, if asked, no memory.

    The tolerances allow for chance, and for the few rows that a path puts in the wrong state.
    """
    far, lags = np.abs(errors).max(axis=1) > _FAR, range(1, _MAX_LAGS + 1)
    if far.mean() > _MAX_FAR:
        return False
    errors = errors[~far]
    sizes, power = np.abs(errors).mean(axis=1), np.vdot(errors, errors) + 1e-12
    tails = abs(sizes.mean() / math.sqrt(2 / math.pi * power / errors.size) - 1)
    sizes = sizes - sizes.mean()
    bursts = np.mean([sizes[lag:] @ sizes[:-lag] for lag in lags]) / (sizes @ sizes + 1e-12)
    correlation = max(abs(np.vdot(errors[lag:], errors[:-lag])) for lag in lags) / power
    return bool(
        tails < _TOLERANCE + 0.4 / math.sqrt(errors.size)
        and bursts < _TOLERANCE + 0.4 / math.sqrt(len(errors))
        and (not uncorrelated or correlation < _TOLERANCE + 2 / math.sqrt(errors.size))
    )


def _mean_square(errors: Floats) -> Floats:
    return np.einsum("ij,ij->j", errors, errors) / max(len(errors), 1)


def _carried_forward(rows: Floats, seen: Flags) -> Floats:
    if seen.all():
        return rows
    last = np.maximum.accumulate(seen * np.arange(len(rows))[:, None], axis=0)
    return np.take_along_axis(rows, last, axis=0)
