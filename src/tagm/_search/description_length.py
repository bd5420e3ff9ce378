"""The description length of the rows given a path of states: a two-part code, in nats.

It is the negative log-likelihood of an autoregression, plus the cost of the path and of each
parameter. So a path that only follows the swings of one stationary process makes it longer, however
that path was found.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri, xlogy

from tagm._compute.matrices import read_only, standard_scores
from tagm._emissions.moments import weighted_moments
from tagm._emissions.regression import ridge_slopes
from tagm._search.tuning import TUNING
from tagm._series.sampling import spread_rows
from tagm._types import Flags, Floats, Integers

_MAX_ROWS, _RUNS = 8_192, 16
_MAX_REGRESSORS, _ROWS_PER_REGRESSOR, _MAX_LAGS = 24, 30, 8
_TOLERANCE, _BIN = 0.015, 0.25
_FAR, _MAX_FAR = 4.0, 0.05  # Standard deviations; share of the rows.
_VARIANCE_FLOOR = 0.01  # A share of the one-state errors', so repeated values save a finite amount.


@dataclass(frozen=True)
class Code:
    length: float
    design: Floats  # (rows, width): `[row, past]`
    states: Integers  # of those rows
    whiteners: Floats  # (states, variables, width + 1): from `[row, past, 1]` to standard errors

    @cached_property
    def is_white(self) -> bool:
        """Whether the errors and their sizes have no memory, so that the code's model is right.

        The tolerance allows for chance, and for the few rows that a path puts in the wrong state.
        """
        errors = self._errors
        if len(errors) < max((1 - _MAX_FAR) * len(self.design), 2 * _MAX_LAGS):
            return False
        sizes = np.abs(errors).mean(axis=1)
        bursts = np.mean(_autocorrelations(sizes - sizes.mean()))
        memory = max(map(abs, _autocorrelations(errors)))
        return bool(
            bursts < _TOLERANCE + 0.4 / math.sqrt(len(errors))
            and memory < _TOLERANCE + 2 / math.sqrt(errors.size + 1)
        )

    @property
    def is_gaussian(self) -> bool:
        """Whether they are white, and Gaussian too."""
        return self.is_white and self.shape_gain < TUNING.chance_saving

    @cached_property
    def shape_gain(self) -> float:
        return _shape_gain(self._all_errors)

    @cached_property
    def _errors(self) -> Floats:
        """Without the rows that are far out."""
        return self._all_errors[np.abs(self._all_errors).max(axis=1) <= _FAR]

    @cached_property
    def _all_errors(self) -> Floats:
        """Whitened within their states."""
        errors = np.empty((len(self.design), self.whiteners.shape[1]))
        for state, whitener in enumerate(self.whiteners):
            own = self.states == state
            errors[own] = self.design[own] @ whitener[:, :-1].T + whitener[:, -1]
        return errors


class Coder:
    """Codes the rows of one sample, for any path."""

    def __init__(self, rows: Floats, positions: Integers, complete: Flags, rounding: float) -> None:
        """`positions` counts from each sequence's start. `complete` rows have no filled gap."""
        self._given, self._rows = (rows, positions, complete, rounding), np.nan_to_num(rows)
        n_rows, self.n_variables = rows.shape
        count = min(n_rows // _ROWS_PER_REGRESSOR, _MAX_REGRESSORS) // self.n_variables
        longest = max(int(np.median(positions)) // 2, 1)
        self._ages = np.arange(min(max(count, 2), _MAX_LAGS, longest) + 1)
        usable = complete & np.roll(complete, 1)
        self.is_exact = bool(4 * usable.sum() >= n_rows)  # If not, rows with filled gaps are used.
        usable = usable if self.is_exact else ~np.isnan(rows[:, 0] + np.roll(rows[:, 0], 1))
        coded = np.flatnonzero(usable & (positions >= self._ages[-1]))
        self.coded = coded[spread_rows(len(coded), _MAX_ROWS, _RUNS)]
        self._design, self._floor = self._lagged(self._rows), np.full(self.n_variables, 1e-12)
        self._is_start = positions[self.coded] == self._ages[-1]
        one = np.zeros(n_rows, np.int64)
        whitener = self.code(one).whiteners[0, :, : self.n_variables]
        self._floor += _VARIANCE_FLOOR * (np.linalg.inv(whitener) ** 2).sum(axis=1)
        self._floor += rounding
        self.one_state, self._savings = self.code(one), dict[int, float]()

    @cached_property
    def ranked(self) -> "Coder":
        """Of the rows' normal scores, in which no state gains from a skewed distribution."""
        return Coder(_normal_scores(self._given[0]), *self._given[1:])

    def saves_clearly(self, path: Integers) -> bool:
        """Whether the path saves more than chance would, even if the noise is not Gaussian.

        States gain from skewed values, which normal scores undo, and by switching at large shocks.
        """
        n_switches = int(np.count_nonzero(path[self.coded] != path[self.coded - 1]))
        by_chance = TUNING.chance_saving + TUNING.shock_saving * n_switches
        return self.saving(path) > TUNING.chance_saving and self.ranked.saving(path) > by_chance

    def beats_other_shapes(self, path: Integers) -> bool:
        """Whether it beats one process with errors of any shape, and one in normal scores.

        Normal scores close the gap between two levels, so `saves_clearly` can miss those.
        """
        if (saving := self.saving(path) - TUNING.chance_saving) <= 0:
            return False
        if saving + self.code(path).shape_gain <= self.one_state.shape_gain:
            return False
        return self.ranked.saving(path) > TUNING.chance_saving or saving > self._saving_of_ranks

    @cached_property
    def _saving_of_ranks(self) -> float:
        """Of one state. The values' histograms turn a code of their ranks into one of them."""
        values, scores = self._rows[self.coded], self.ranked._rows[self.coded]
        scaling = np.log(values.std(axis=0).clip(1e-9) / scores.std(axis=0).clip(1e-9)).sum()
        shapes = _shape_gain(standard_scores(values)) - len(values) * scaling
        return float(self.one_state.length - self.ranked.one_state.length + shapes)

    def saving(self, path: Integers) -> float:
        """The comparison and the test for regimes ask for the same paths, so they are kept."""
        if (key := hash(path.tobytes())) not in self._savings:
            self._savings[key] = self.one_state.length - self.code(path).length
        return self._savings[key]

    def code(self, path: Integers) -> Code:
        """The shortest among several ways in which states might differ."""
        best = min(self._codes(path), key=lambda code: code.length)
        return replace(best, length=best.length + self._path_length(path))

    def _codes(self, path: Integers) -> Iterator[Code]:
        """The states drive one process; or each has dynamics of its own; or they shift one."""
        n_states, states, d = int(path.max()) + 1, path[self.coded], self.n_variables
        moments, n_lags = _moments(self._design, states, n_states), len(self._ages) - 1
        counts, orders = moments[:, -1, -1], sorted({1, min(2, n_lags), n_lags})
        for lags in orders:
            if n_states == 1 or counts.min() > 2 * lags * d:
                yield self._gaussians(self._design, states, moments, *self._each(moments, lags))
        if n_states == 1:
            return
        for lags in {1, n_lags}:
            maps = self._shared(moments, np.arange(d, d * (lags + 1)))
            yield self._gaussians(self._design, states, moments, *maps)
        means = moments[:, -1, : self.n_variables] / np.maximum(counts, 1)[:, None]
        # The jump of the mean is a regressor too, for a column that takes some rows to follow it.
        jumps = means[states] - means[path[self.coded - 1]]
        shifted = read_only(np.hstack([self._lagged(self._rows - means[path]), jumps]))
        moments = _moments(shifted, states, n_states)
        every = np.arange(d, shifted.shape[1])
        for used in (every[:d], every[:-d], np.r_[every[:d], every[-d:]]):
            yield self._gaussians(shifted, states, moments, *self._shared(moments, used))

    def _shared(self, moments: Floats, used: Integers) -> tuple[Floats, int]:
        """The maps to the errors under one set of slopes; and the parameters of each column."""
        scatters, means = _centred(moments)
        d, pooled = self.n_variables, scatters.sum(axis=0)
        slopes, rows = np.zeros((1, len(pooled) - d, d)), pooled[used]
        slopes[0, used - d] = ridge_slopes(rows[:, used], rows[:, :d], self._ridge(len(used)))
        return _to_errors(slopes, means), len(used) + len(moments)

    def _each(self, moments: Floats, lags: int) -> tuple[Floats, int]:
        """The same, with slopes on this many lags for each state."""
        (scatters, means), d = _centred(moments), self.n_variables
        past, slopes = slice(d, d * (lags + 1)), np.zeros((len(means), means.shape[1] - d, d))
        slopes[:, : d * lags] = ridge_slopes(
            scatters[:, past, past], scatters[:, past, :d], self._ridge(d * lags)
        )
        return _to_errors(slopes, means), len(means) * (d * lags + 1)

    def _gaussians(
        self, design: Floats, states: Integers, moments: Floats, maps: Floats, n_coefficients: int
    ) -> Code:
        """Each state has a covariance of its own where that pays. A parameter costs one nat."""
        d, counts, products = self.n_variables, moments[:, -1, -1], maps @ moments @ maps.mT
        own = products / np.maximum(counts, 1)[:, None, None]
        pooled = np.broadcast_to(products.sum(axis=0) / max(counts.sum(), 1), own.shape)
        factors = np.linalg.cholesky(np.array([pooled, own]) + np.diag(self._floor))
        whiteners = np.linalg.inv(factors)
        lengths = np.einsum("skij,skij->sk", whiteners @ products, whiteners) / 2
        lengths += counts * np.log(math.sqrt(2 * math.pi) * np.diagonal(factors, 0, 2, 3)).sum(2)
        lengths[1] += np.where(counts > 2 * d, d * (d + 1) / 2, np.inf)
        length = lengths.min(axis=0).sum() + d * (n_coefficients + (d + 1) / 2)
        chosen = whiteners[lengths.argmin(axis=0), np.arange(len(maps))]
        return Code(float(length), design, states, chosen @ maps)

    def _ridge(self, size: int) -> Floats:
        return (1e-9 * len(self.coded) + 1e-12) * np.eye(size)

    def _lagged(self, rows: Floats) -> Floats:
        lagged = rows.take(self.coded[:, None] - self._ages, axis=0)
        return read_only(lagged.reshape(len(self.coded), len(self._ages) * self.n_variables))

    def _path_length(self, path: Integers) -> float:
        n_states = int(path.max()) + 1
        pairs = path[self.coded - 1].astype(np.int64) * n_states + path[self.coded]
        counts = np.bincount(pairs, minlength=n_states**2).reshape(n_states, n_states)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        n_runs = np.count_nonzero(np.diff(self.coded, prepend=-_MAX_ROWS) > self._ages[-1] + 2)
        initial_cost = max(n_runs, self._is_start.sum()) * math.log(n_states)
        return float(
            initial_cost + (n_states - 1) * math.log(len(path)) - xlogy(counts, shares).sum()
        )


def _shape_gain(scores: Floats) -> float:
    """What each column's histogram saves over a standard Gaussian. Its bins widen outwards."""
    bins, gain = np.floor(np.arcsinh(scores) / _BIN).astype(np.int64), 0.0
    widths = math.log(_BIN) + np.log1p(scores**2) / 2
    gaussian = (scores**2 + math.log(2 * math.pi)) / 2
    for own, margin in zip(bins.T, (gaussian - widths).sum(axis=0), strict=True):
        counts = np.bincount(own - own.min(initial=0))
        gain += max(
            margin + xlogy(counts, counts / max(len(own), 1)).sum() - np.count_nonzero(counts), 0.0
        )
    return gain


def _autocorrelations(values: Floats) -> list[float]:
    power = np.vdot(values, values) + 1e-12
    return [np.vdot(values[lag:], values[:-lag]) / power for lag in range(1, _MAX_LAGS + 1)]


def _moments(design: Floats, states: Integers, n_states: int) -> Floats:
    members = (np.arange(n_states)[:, None] == states).astype(float)
    return weighted_moments(design, members, np.zeros((n_states, design.shape[1])), 0.0)


def _centred(moments: Floats) -> tuple[Floats, Floats]:
    """Each state's sums of products about its mean, and that mean."""
    sums = moments[:, -1, :-1]
    means = sums / np.maximum(moments[:, -1, -1:], 1)
    return moments[:, :-1, :-1] - sums[:, :, None] * means[:, None], means


def _to_errors(slopes: Floats, means: Floats) -> Floats:
    """For each state, the matrix that turns `[row, past, 1]` into the row's errors."""
    (n_states, width), d = means.shape, slopes.shape[2]
    maps = np.zeros((n_states, d, width + 1))
    maps[:, :, :d], maps[:, :, d:-1] = np.eye(d), -slopes.mT
    maps[:, :, -1] = -np.einsum("kij,kj->ki", maps[:, :, :-1], means)
    return maps


def _normal_scores(rows: Floats) -> Floats:
    """Values that differ only by rounding share a rank."""
    scores = np.empty(rows.shape)
    for own, column in zip(scores.T, rows.T, strict=True):
        values = np.sort(column[~np.isnan(column)])
        ranks = np.searchsorted(values, column - 1e-5) + np.searchsorted(values, column + 1e-5)
        own[:] = np.where(np.isnan(column), np.nan, ndtri((ranks + 1) / (2 * len(values) + 2)))
    return scores
