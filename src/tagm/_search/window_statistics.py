"""Learning which statistics of a window stay put while a regime lasts.

This is slow feature analysis. Neighbouring windows are mostly in one state, so their differences
measure noise, and the directions that vary most against that noise tell the states apart.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import eigh, solve_triangular

from tagm._plan import Plan
from tagm._search.clusters import principal_axes
from tagm._search.problem import Problem
from tagm._search.tuning import TUNING
from tagm._series import autocorrelation
from tagm._series.features import Features, Transform
from tagm._series.window_features import FilterBank, Standardize, WindowMeans
from tagm._types import Flags, Floats, Integers

_SHORTEST_WINDOW = 4
_STEPS_PER_WINDOW = 4
_MIN_WINDOWS = 10
_WINDOWS_PER_SEQUENCE = 4
_MAX_COLUMNS, _MAX_PAIRS = 12, 150
_NARROW = 2  # So few columns leave room for finer statistics.
_FINE_QUANTILES, _QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9), (0.15, 0.5, 0.85)
_MARGIN = 1e-3
_ROWS_FOR_QUANTILES = 2_048
_CACHED_DIRECTIONS = 8


@dataclass(frozen=True, eq=False)
class WindowStatistics:
    """The statistics of overlapping windows of a sample."""

    transforms: tuple[Standardize, FilterBank, WindowMeans]
    statistics: Floats  # (windows, statistics), about their mean, in units of their noise
    noise: Floats
    centres: Integers  # the row of the sample in the middle of each window
    lengths: Integers  # how many windows each sequence has
    step: int
    period: int  # of the cycle of which a window holds a whole number; 1 if none

    @property
    def length(self) -> int:
        return self.transforms[-1].window

    def slowest(self, count: int) -> Floats:
        """The directions that vary most against their noise, the slowest last."""
        if count <= _CACHED_DIRECTIONS:
            return self._slowest[1][:, -count:]
        return _leading(self._covariance, self._noise, count)[1]

    def discriminants(self, states: Integers) -> Floats:
        """Fisher's directions for the states of some of the sample's rows; -1 for the others."""
        rows = np.flatnonzero(states >= 0)
        own = self.statistics[np.searchsorted(self.centres[:-1], rows[:: self.step])]
        labels = np.unique(states[rows[:: self.step]], return_inverse=True)[1]
        members = np.eye(labels.max() + 1)[labels]
        means = members.T @ own / members.sum(axis=0)[:, None]
        errors = own - means[labels]
        within = (errors.T @ errors + _MIN_WINDOWS * self._noise) / (len(own) + _MIN_WINDOWS)
        apart = means - (means.mean(axis=0) if len(means) > 1 else 0.0)
        return _leading(apart.T @ apart, (within + self._noise) / 2, max(len(means) - 1, 1))[1]

    def transforms_along(self, directions: Floats) -> tuple[Transform, ...]:
        """What turns any rows into their statistics along these directions."""
        *before, means = self.transforms
        return *before, replace(means, directions=directions / self.noise[:, None])

    @cached_property
    def is_slow(self) -> bool:
        """Whether the slowest direction is clearly slower than it is in the windows shuffled."""
        gap = round(self.length / self.step)
        blocks = np.arange(len(self.statistics) // gap * gap).reshape(-1, gap)
        shuffled = self.statistics[np.random.default_rng(0).permutation(blocks).ravel()]
        changes = shuffled[gap:] - shuffled[:-gap]
        units = np.sqrt((changes**2).mean(axis=0) / 2 + 1e-9)
        total = self._covariance / np.outer(units, units)
        by_chance = _leading(total, _noise_correlations(changes / units), 1)[0][-1]
        return bool(self._slowest[0][-1] > TUNING.slowness * by_chance)

    def separations(self, paths: Integers) -> Floats:
        """How well each path over the sample's rows sorts these windows: -log of Wilks' lambda."""
        found = []
        for states in paths[:, self.centres]:
            members = (np.arange(states.max() + 1)[:, None] == states).astype(np.float32)
            between = members @ self._whitened / np.sqrt(members.sum(axis=1) + 1e-9)[:, None]
            found.append(-np.linalg.slogdet(np.eye(len(between)) - between @ between.T)[1])
        return np.array(found)

    @cached_property
    def _covariance(self) -> Floats:
        return self.statistics.T @ self.statistics / len(self.statistics)

    @cached_property
    def _whitened(self) -> Floats:
        """The statistics in units of their total scatter, to which their noise is added."""
        factor = np.linalg.cholesky(self._covariance + np.eye(len(self.noise)))
        whitened = solve_triangular(factor, self.statistics.T, lower=True, check_finite=False)
        return (whitened.T / np.sqrt(len(self.statistics))).astype(np.float32)

    @cached_property
    def _slowest(self) -> tuple[Floats, Floats]:
        """Ratios of variance to noise, the greatest last, and their directions."""
        return _leading(self._covariance, self._noise, _CACHED_DIRECTIONS)

    @cached_property
    def _noise(self) -> Floats:
        later, earlier = _neighbours(self.lengths, round(self.length / self.step))
        return _noise_correlations(self.statistics[later] - self.statistics[earlier])


def window_statistics(
    sample: Problem, period: int, plan: Plan, drift: Floats
) -> list[WindowStatistics]:
    """Of a short window and a long one. Each holds whole cycles, so as not to see phases."""
    root = math.sqrt(sample.series.n_rows)
    wanted = [TUNING.short_window * root, max(TUNING.long_window * root, plan.min_duration / 2)]
    if plan.timescale is not None and not plan.is_papers_model:
        wanted = [plan.timescale]
    longest = float(np.median(np.repeat(sample.series.lengths, sample.series.lengths))) / 8
    period = period if period <= min(TUNING.longest_cycle * root, longest) else 1
    fewest = -(-_SHORTEST_WINDOW // period)
    lengths = {period * max(round(min(each, longest) / period), fewest) for each in wanted}
    found = (_described(sample, length, period, drift) for length in sorted(lengths))
    return [each for each in found if each is not None]


def _described(sample: Problem, length: int, period: int, drift: Floats) -> WindowStatistics | None:
    """None if the sequences hold too few windows."""
    lengths = sample.series.lengths
    if lengths[lengths >= _WINDOWS_PER_SEQUENCE * length].sum() < max(
        _MIN_WINDOWS * length, lengths.sum() / 2
    ):
        return None
    axes, d = np.empty((0, 0)), sample.series.n_variables
    if d > _MAX_COLUMNS:
        axes, d = principal_axes(sample.standardized, _MAX_COLUMNS), _MAX_COLUMNS
        axes = axes / np.maximum((sample.standardized @ axes).std(axis=0), 1e-3)
    span = min(length, period) if period > 1 else length
    standardize = Standardize(sample.columns.centre, sample.columns.scale, axes)
    bank = FilterBank(max(span // 4, 2).bit_length(), 2 if d <= _NARROW else 1)
    filters, sequences = Features((standardize, bank)), np.split(sample.cells, lengths.cumsum())
    kept = np.flatnonzero(lengths >= bank.n_past + length)
    bands = [filters(sequences[i]) for i in kept]
    means = _window_means(bands[0] if len(bands) == 1 else np.concatenate(bands), length, d)

    step = max(length // _STEPS_PER_WINDOW, 1)
    parts = [means.statistics(each, step) for each in bands]
    firsts = sample.series.sequence_starts[kept] + bank.delay + length // 2
    centres = [first + step * np.arange(len(p)) for first, p in zip(firsts, parts, strict=True)]
    statistics = np.concatenate(parts)
    seen: Flags = statistics == statistics
    usable = seen.any(axis=1)
    counts = np.add.reduceat(usable, np.cumsum([0, *map(len, parts[:-1])]), dtype=np.int64)
    del parts, bands  # Each is several times the size of the sample.
    later, earlier = _neighbours(counts, round(length / step))
    if len(later) < _MIN_WINDOWS:
        return None
    centre = statistics.sum(axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1)
    statistics = statistics[usable]
    np.nan_to_num(np.subtract(statistics, centre, out=statistics), copy=False)
    noise = ((statistics[later] - statistics[earlier]) ** 2).mean(axis=0) / 2 + 1e-9
    # A level that wanders is slow too, but marks no state.
    if axes.size:
        drift = autocorrelation.drift(np.nan_to_num(standardize(sample.cells)))
    noise[:d] += TUNING.window_drift * drift * statistics[:, :d].var(axis=0)
    noise = np.sqrt(noise)
    transforms = standardize, bank, replace(means, centre=centre)
    centred = np.concatenate(centres)[usable]
    return WindowStatistics(
        transforms, statistics / noise, noise, centred, counts[counts > 0], step, period
    )


def _window_means(bands: Floats, length: int, d: int) -> WindowMeans:
    """The statistics to take of a filter bank's output, with no directions yet."""
    rng = np.random.default_rng(0)
    some = np.nan_to_num(bands[:: -(-len(bands) // _ROWS_FOR_QUANTILES)])
    counted = np.arange(2 * d, bands.shape[1])
    quantiles = np.array(_FINE_QUANTILES if d <= _NARROW else _QUANTILES)
    # Just outside each quantile, so that neither rounding nor a column's sign decides a tie.
    thresholds = np.quantile(some[:, counted], quantiles, axis=0)
    spreads = np.maximum(some.std(axis=0), 1e-9)
    skews = np.sign((some[:, counted] ** 3).sum(axis=0))
    outwards = np.sign(quantiles[:, None] - 0.5 + _MARGIN * skews)
    thresholds += _MARGIN * outwards * spreads[counted]
    pairs = d + np.array(np.triu_indices(2 * d if d > 1 else 0, 1), float)
    pairs = pairs[:, rng.permutation(pairs.shape[1])[:_MAX_PAIRS]]
    nothing = np.empty(0)
    return WindowMeans(
        length, d, counted.astype(float), thresholds, pairs, spreads, nothing, nothing
    )


def _leading(signal: Floats, noise: Floats, count: int) -> tuple[Floats, Floats]:
    """The greatest generalised eigenvalues in rising order, and their eigenvectors as columns."""
    size = len(signal)
    return eigh(signal, noise, subset_by_index=(max(size - count, 0), size - 1), check_finite=False)


def _noise_correlations(changes: Floats) -> Floats:
    """The correlations of the noise, shrunk, as there may be more statistics than windows."""
    noise = (1 - TUNING.shrinkage) * changes.T @ changes / (2 * len(changes))
    np.fill_diagonal(noise, 1.0)
    return noise


def _neighbours(lengths: Integers, gap: int) -> tuple[Integers, Integers]:
    """The pairs of windows that are `gap` apart in one sequence."""
    positions = np.arange(lengths.sum()) - np.repeat(lengths.cumsum() - lengths, lengths)
    later = np.flatnonzero(positions >= gap)
    return later, later - gap
