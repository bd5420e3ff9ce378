"""Learning a monitor, and calibrating it on blocks of rows that were left out of it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from tagm._alarms.folds import fold_gaussians
from tagm._alarms.monitor import GAUSSIAN_DOF, DriftChart, Monitor, Tail
from tagm._alarms.residuals import Gaussians
from tagm._alarms.transients import bridge, find_transients
from tagm._columns.statistics import ColumnStats
from tagm._compute.lazy import Lazy
from tagm._compute.smoothing import moving_average
from tagm._learning.labelling import Labelling
from tagm._series.sampling import Budget, spread_rows
from tagm._types import Flags, Floats, Integers

_SAMPLE, _RUNS = Budget(6_144, 32_768, 2**18), 16
_FOLDS, _MIN_ROWS = 5, 10
_FARTHEST = 1e100  # Standard deviations.
_MATCHED = 0.9  # The quantile of the distances at which all states are made to agree.
_DOFS = np.r_[np.geomspace(1, 2_000, 45), GAUSSIAN_DOF]
_TAIL_ROWS = 10  # The fewest rows beyond a quantile that is trusted.
_LARGEST_EXCESS = 10.0  # In nats, so that one odd row does not set the whole tail.
_IMPLAUSIBLE = 0.01  # How many rows as far out the sample is expected to hold.
_DRIFT_RATE, _DRIFT_SHARE, _DRIFT_CLIP, _DRIFT_CEILING, _GROSS = 0.01, 0.1, 3.0, 6.0, 1e-3
_SHORTER_AVERAGES = 4, 16  # Multiples of the rate.


class Sample(NamedTuple):
    """All that a monitor is learned from."""

    cells: Floats  # (rows, variables): a copy
    emitters: Integers
    is_typical: Flags  # whether a row is in the sample for its place, and not for its state
    is_outlier: Flags
    follows: Flags  # whether a row comes right after the one before, in the same sequence
    centre: Floats
    scale: Floats


def prepare_monitor(labelling: Labelling, columns: ColumnStats) -> Lazy[Monitor | None]:
    emitters, series = labelling.histories % labelling.shape.n_emitters, labelling.series
    rows, is_typical = _sample(labelling, emitters, len(columns.scale))
    follows = (np.diff(rows, prepend=-2) == 1) & ~np.isin(rows, series.sequence_starts)
    cells, is_outlier = series.viewed().gather(rows), np.isin(rows, labelling.outliers)
    sample = Sample(
        cells, emitters[rows], is_typical, is_outlier, follows, columns.centre, columns.scale
    )
    return Lazy(lambda: learn_monitor(sample))


def learn_monitor(sample: Sample) -> Monitor | None:
    """None where no state has enough rows."""
    cells, emitters, is_typical, is_outlier, follows, centre, scale = sample
    with np.errstate(over="ignore"):
        cells = np.clip((cells - centre) / scale, -_FARTHEST, _FARTHEST)
    n_observed = (cells == cells).sum(axis=1)
    owners = np.where(is_outlier | (n_observed == 0), -1, emitters)
    pairs, in_transit = find_transients(cells, _members(owners), follows)
    numbered = _members(np.where(in_transit, -1, owners))
    members, places = list(numbered.values()), {state: at for at, state in enumerate(numbered)}
    is_typical = is_typical & (n_observed > 0) & ~in_transit
    if not members or (is_typical & ~is_outlier).sum() < _MIN_ROWS:
        return None

    pairs = [(places[a], places[b]) for a, b in pairs if a in places and b in places]
    states, dof, distances, residuals = _cross_validate(cells, n_observed, members, pairs)
    nominal = -Tail.uncorrected(dof).log_p(distances, n_observed)[is_typical]
    # An outlier counts as normal only if the tails of the other rows account for it.
    is_glitch = is_outlier[is_typical] & (nominal > math.log(len(nominal) / _IMPLAUSIBLE))
    tail = _corrected_tail(dof, nominal[~is_glitch])
    sizes = np.pad([len(own) for own in members], (0, len(states.means) - len(members)))
    missing = np.isnan(cells[is_typical])
    drift = _drift_chart(residuals[is_typical], missing, tail.corrected(-nominal), sizes)
    means = centre + states.means * scale
    precisions = states.precisions / np.outer(scale, scale)
    return Monitor(Gaussians(means, precisions), tail, drift)


def _members(owners: Integers) -> dict[int, Integers]:
    """The rows of each state that has enough."""
    states = np.flatnonzero(np.bincount(owners + 1)[1:] >= _MIN_ROWS)
    return {state: np.flatnonzero(owners == state) for state in states.tolist()}


def _sample(labelling: Labelling, emitters: Integers, d: int) -> tuple[Integers, Flags]:
    """Stretches that are typical of the series, and other rows so that no state is missed."""
    size = _SAMPLE.rows(d)
    typical = spread_rows(labelling.series.n_rows, size, _RUNS)
    if len(typical) == len(emitters):
        return typical, np.ones(len(typical), bool)
    is_present = np.bincount(emitters) > 0
    counts = np.bincount(emitters[typical], minlength=len(is_present))
    wanted, chosen = max(size // (2 * is_present.sum()), 2 * _MIN_ROWS), [typical]
    for emitter in np.flatnonzero(is_present & (counts < wanted)):
        own = np.flatnonzero(emitters == emitter)
        chosen.append(own[:: -(-len(own) // wanted)])
    if len(chosen) == 1:
        return typical, np.ones(len(typical), bool)
    rows = np.unique(np.concatenate(chosen))
    return rows, np.isin(rows, typical)


def _cross_validate(
    cells: Floats,
    n_observed: Integers,
    members: Sequence[Integers],
    pairs: Sequence[tuple[int, int]],
) -> tuple[Gaussians, float, Floats, Floats]:
    """The states and bridges, their dof, and each row's least distance and conditional residuals.

    A row is scored by a version of its own state that saw neither it nor its neighbours.
    """
    distances, log_dets = np.zeros((2, len(cells)))
    residuals, owners, wholes = np.zeros(cells.shape), np.full(len(cells), -1), []
    for state, own in enumerate(members):
        blocks, owners[own] = np.array_split(own, _FOLDS), state
        folds = fold_gaussians([cells[block] for block in blocks])
        for fold, block in enumerate(blocks):
            found = folds.select(fold).residuals(cells[block])
            distances[block], log_dets[block], residuals[block] = (each[0] for each in found)
        wholes.append(folds.select(_FOLDS))

    dof, factors = _tails([distances[own] for own in members], [n_observed[own] for own in members])
    states = Gaussians.joined(wholes)
    states = replace(states, precisions=states.precisions / factors[:, None, None])
    states = Gaussians.joined([states, *(bridge(states, *pair) for pair in pairs)])
    distances /= factors[owners]
    log_dets -= n_observed * np.log(factors[owners])
    residuals /= np.sqrt(factors[owners, None])

    for start in range(0, len(cells), states.block_rows):
        rows = np.arange(start, min(start + states.block_rows, len(cells)))
        found, own = states.residuals(cells[rows]), rows[owners[rows] >= 0]
        # A bridge is built from states fitted to this row, so it shares their optimism.
        optimism = distances[own] - found.distances[owners[own], own - start]
        found.distances[len(members) :, own - start] += np.maximum(optimism, 0.0)
        for every, left_out in zip(found, (distances, log_dets, residuals), strict=True):
            every[owners[own], own - start] = left_out[own]
        distances[rows] = found.distances.min(axis=0)
        residuals[rows] = found.conditional[found.most_likely_states(), rows - start]
    return states, dof, distances, residuals


def _tails(distances: list[Floats], n_observed: list[Integers]) -> tuple[float, Floats]:
    """The dof of an F distribution for all states' distances, and each state's factor on it."""
    per_cell = [own / cells for own, cells in zip(distances, n_observed, strict=True)]
    # The floor is for a state whose rows hardly ever differ.
    quantiles = np.array([max(np.quantile(own, _MATCHED), 1e-3) for own in per_cell])
    pooled = np.concatenate([own / size for own, size in zip(per_cell, quantiles, strict=True)])
    levels = np.array([0.5, max(1 - 2 * _TAIL_ROWS / len(pooled), _MATCHED)])
    width = np.concatenate(n_observed).mean()
    (middle, far), expected = np.quantile(pooled, levels), fdtri(width, _DOFS[:, None], levels)
    ratio = max(far, 1e-12) / max(middle, 1e-12)
    dof = float(_DOFS[np.abs(np.log(expected[:, 1] / expected[:, 0] / ratio)).argmin()])
    return dof, quantiles / fdtri(width, dof, _MATCHED)


def _corrected_tail(dof: float, nominal: Floats) -> Tail:
    """The quantiles that enough rows exceed and, beyond them, an exponential tail of the excess."""
    last = max(math.log(len(nominal) / _TAIL_ROWS), math.log(2))
    actual = np.r_[0.01, 0.1, 0.3, np.linspace(math.log(2), last, math.ceil(last))]
    knots = np.quantile(nominal, -np.expm1(-actual), method="weibull")
    excess = np.minimum(nominal[nominal > knots[-1]] - knots[-1], _LARGEST_EXCESS)
    # The F distribution's own mean excess is 1, and counts for as many rows again.
    mean_excess = (excess.sum() + _TAIL_ROWS) / (len(excess) + _TAIL_ROWS)
    knots, actual = np.r_[0.0, knots, knots[-1] + mean_excess], np.r_[0.0, actual, actual[-1] + 1]
    # Rows that tie take the lowest score of their quantiles, so that they do not all raise alarms.
    rises = np.r_[True, np.diff(knots) > 1e-9]
    return Tail(dof, knots[rises], actual[rises])


def _drift_chart(residuals: Floats, missing: Flags, log_p: Floats, sizes: Integers) -> DriftChart:
    d = residuals.shape[1]
    # A state's mean is off by 1 / rows of the long-run variance, and the average has rate / 2.
    weights = np.sqrt(sizes / (sizes + 2 / _DRIFT_RATE))
    chart = DriftChart(
        _DRIFT_RATE, _DRIFT_SHARE, _DRIFT_CLIP, _DRIFT_CEILING, _GROSS,
        np.zeros(d), np.ones(d), weights,
    )  # fmt: skip
    inputs = chart.inputs(residuals, missing, log_p)
    counts = np.maximum((inputs == inputs).sum(axis=0), 1)
    centre = np.nansum(inputs, axis=0) / counts
    inputs -= centre

    def long_run_variance(rate: float) -> Floats:
        averages = moving_average(inputs, np.zeros(len(inputs), bool), rate, np.inf, np.zeros(d))
        return np.einsum("ti,ti->i", averages, averages) / len(inputs) * (2 - rate) / rate

    # A long average has few independent values to tell its variance by, and shorter ones miss
    # slow changes. Each errs on the low side, so the largest is taken.
    rates = [_DRIFT_RATE * multiple for multiple in (1, *_SHORTER_AVERAGES)]
    white = np.nansum(inputs**2, axis=0) / counts
    variances = np.max([*map(long_run_variance, rates), white], axis=0)
    # A residual that wanders has slower changes than these rows show, so square its ratio.
    variances *= variances / np.maximum(white, 1e-12)
    variances[(counts < _MIN_ROWS) | (white < 1e-6)] = 1 / _DRIFT_RATE  # Never seen to vary.
    spread = np.sqrt(variances * _DRIFT_RATE / (2 - _DRIFT_RATE))
    return replace(chart, centre=centre, spread=spread)
