"""Choosing how to predict: the lags, the shrinkage, the tails and the volatility.

The first two are chosen by blocked cross-validation, which costs little as each fold is a sum.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz
from scipy.special import gammaln

from tagm._columns.statistics import ColumnStats
from tagm._compute.matrices import inverse
from tagm._emissions.densities import evaluate
from tagm._emissions.model import Emissions
from tagm._fitting.residuals import StateResiduals
from tagm._inference.model import Model
from tagm._learning.families.base import Estimate
from tagm._learning.families.dynamics import (
    Dynamics,
    Scatters,
    error_products,
)
from tagm._learning.labelling import Labelling
from tagm._learning.sums import Sums
from tagm._plan import Plan
from tagm._series.sampling import Budget
from tagm._types import Floats

_MIN_ROWS, _FOLDS = 24, 4
_SAMPLE, _FILTERED_ROWS = Budget(4_096, 16_384, 2**20), 2_048
_LAGS = 1, 2, 3, 4, 6, 8, 12, 16
_WIDEST_PAST, _ROWS_PER_SLOPE = 128, 5
_CROSS_RIDGES = 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 1e3
_POOLED_ROWS = 10.0, 1e2, 1e3, 1e4, math.inf
_CORRELATION_ROWS = 1.0, 10.0, 1e2, 1e3, 1e4
_CORRELATION_RIDGES = 1e-7, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 1.0
_DOFS = 2.5, 3.0, 4.0, 5.0, 7.0, 10.0, 15.0, 25.0, 50.0, None  # Over 2, so that variances exist.
_RATES = 0.0, 0.02, 0.05, 0.12
_LAG_PENALTY = 5e-4  # A lag must cut the squared error by this share.
_MAX_OPTIMISM = 2.0
_SPIKE = 20.0  # Standard deviations.
_ITERATIONS = 3


def learn_dynamics(
    labelling: Labelling, described: Model, columns: ColumnStats, plan: Plan
) -> Estimate[Dynamics] | None:
    """None where the description predicts as well, or is what was asked for."""
    n_rows, d = labelling.series.n_rows, len(columns.scale)
    if not plan.chooses_lags or n_rows < _MIN_ROWS:
        return None
    most = _most_lags(labelling, d)
    size = _SAMPLE.rows(d * (most + 1))
    sample, least_gain = labelling.sample(size, _FOLDS), 2 * math.log(min(n_rows, size))
    if most and not StateResiduals.of(sample, columns).may_depend_on_past(most):
        most = 0
    if not most and _best_dof(described.emissions, sample, least_gain) is None:
        return None
    limits = np.maximum(columns.outlier_limits, _SPIKE * columns.scale)
    on_path = bool(most) or labelling.prefers_path  # Only a path shows the jumps to leave out.
    dynamics = Dynamics(columns.scale, most, limits, ridge=plan.ridge or 0.0, on_path=on_path)
    emissions = _first_guess(dynamics, sample, columns)
    dynamics, plain = _with_best_slopes(dynamics, _folds(dynamics, sample, emissions), least_gain)
    if most and not dynamics.lags and _best_dof(described.emissions, sample, least_gain) is None:
        return None

    sums: tuple[Sums, ...] = (plain,)
    for _ in range(_ITERATIONS):
        emissions = dynamics.emissions(sums, stable=False)
        dynamics = replace(dynamics, dof=plan.dof or _best_dof(emissions, sample, least_gain / 4))
        if sample.series.has_gaps:
            plain = _summed(_folds(dynamics, sample, replace(emissions, dof=None)))
        robust = _folds(dynamics, sample, replace(emissions, dof=dynamics.dof))
        sums = (plain, _summed(robust)) if dynamics.dof else (_summed(robust),)
        if not (dynamics.dof or sample.series.has_gaps):
            break
    dynamics = _with_best_correlations(dynamics, sums[0], robust)
    model = described._replace(emissions=dynamics.emissions(sums, stable=False))
    tuned = _with_best_volatility(dynamics, model, sample, plan, least_gain / 4)
    # The scales are refitted if the tails became lighter, or the variances would be too small.
    if sample.series.n_rows < n_rows or tuned.dof != dynamics.dof:
        guess = replace(model.emissions, dof=tuned.dof)
        sums = tuple(map(tuned.add_up, tuned.rows(labelling, guess)))
    return Estimate(tuned, sums, labelling.counts, model._replace(emissions=tuned.emissions(sums)))


def _most_lags(labelling: Labelling, d: int) -> int:
    n_rows, lengths = labelling.series.n_rows, labelling.series.lengths
    affordable = max(_WIDEST_PAST // d, 2 if d <= _WIDEST_PAST else 1)
    supported = max(n_rows // (_ROWS_PER_SLOPE * d), 1)
    usual_length = float(lengths @ (lengths / n_rows))
    most = min(affordable, supported, (usual_length + 1) / 4)
    return max((lags for lags in _LAGS if lags <= most), default=0)


def _first_guess(dynamics: Dynamics, sample: Labelling, columns: ColumnStats) -> Emissions:
    """Only gaps need a model to start from: a separate autoregression of each column."""
    count, size = sample.shape.n_emitters, dynamics.lags + 1
    blank = Emissions.independent(columns.centre, columns.scale, dynamics.lags, count, None)
    if not sample.series.has_gaps:
        return blank
    d, covariance = len(columns.scale), blank.covariances[0].copy()
    for j, column in enumerate((sample.cells() - columns.centre).T):
        covariance[j::d, j::d] = _own_covariance(column, size, columns.scale[j] ** 2)
    covariances = np.tile(covariance, (count, 1, 1))
    emissions = Emissions.joint(blank.means, inverse(covariances), covariances, d, None)
    rows, rough = dynamics.weighted(sample, emissions), replace(dynamics, cross_ridge=0.1)
    return rows.iterated(lambda sums, _: rough.emissions((sums,)), _ITERATIONS - 1)[1]


def _own_covariance(column: Floats, size: int, variance: float) -> Floats:
    """Of `size` consecutive values: from the runs with no gap or, if few, as an AR(1)."""
    windows = sliding_window_view(column[::-1], size)
    whole = windows[~np.isnan(windows).any(axis=1)]
    if len(whole) >= 10 * size:
        return whole.T @ whole / len(whole) + 1e-9 * variance * np.eye(size)
    steps = np.diff(column)
    steps = steps[~np.isnan(steps)]
    correlation = (
        np.clip(1 - steps @ steps / (2 * variance * len(steps)), 0, 1 - 1e-6)
        if len(steps) > 5
        else 0.0
    )
    return variance * toeplitz(correlation ** np.arange(size))


def _folds(dynamics: Dynamics, sample: Labelling, emissions: Emissions) -> Sums:
    """With a first axis that runs over the sample's pieces."""
    return dynamics.weighted(sample, emissions).by_piece()


def _summed(folds: Sums) -> Sums:
    return Sums(folds.centres, folds.moments.sum(axis=0), folds.counts.sum(axis=0))


def _others(folds: Sums) -> Sums:
    """For each fold, the sums of all the rest."""
    rest = 1 - np.eye(len(folds.counts))
    return Sums(folds.centres, np.tensordot(rest, folds.moments, 1), rest @ folds.counts)


def _with_best_slopes(dynamics: Dynamics, folds: Sums, least_gain: float) -> tuple[Dynamics, Sums]:
    """The lags and shrinkage with the least error on rows left out; and the sums at those lags."""
    d, n_rows = len(dynamics.scale), folds.counts.sum()
    others = Scatters.of(_others(folds), np.tile(dynamics.scale, dynamics.lags + 1))

    @cache
    def at(lags: int) -> tuple[Scatters, Sums]:
        return others.first(d * (lags + 1)), folds.first(d * (lags + 1))

    def log_error(candidate: Dynamics, fitted: Sums | Scatters, scored: Sums) -> float:
        products = error_products(scored, *candidate.coefficients(fitted)).reshape(-1, d, d)
        errors = np.einsum("kii->i", products) / candidate.scale**2
        return float(np.log(np.maximum(errors, 0.0) + 1e-9 * n_rows + 1e-12).mean())

    def loss(candidate: Dynamics) -> float:
        return log_error(candidate, *at(candidate.lags)) + _LAG_PENALTY * candidate.lags

    chosen = static = replace(dynamics, lags=0)
    if dynamics.lags:
        lags = [each for each in _LAGS if each <= dynamics.lags]
        grids: dict[str, Iterable[Any]] = {"cross_ridge": _CROSS_RIDGES, "lags": lags}
        if folds.counts.shape[1] > 1:
            grids |= {"pooled_rows": _POOLED_ROWS, "own_levels": (True, False)}
        first = replace(dynamics, pooled_rows=math.inf)
        # The loss need not fall steadily with the lags, as with a rhythm, so all are tried once.
        chosen = _coordinate_search(
            min((replace(first, lags=n) for n in lags), key=loss), grids, loss
        )
        gain = (loss(static) - log_error(chosen, *at(chosen.lags))) * n_rows * d / 2
        # The states' means already predict, so only a gain over those shows that the past helps.
        chosen = chosen if gain > least_gain else static
    fitted = _summed(at(chosen.lags)[1])
    optimism = math.exp(log_error(chosen, *at(chosen.lags)) - log_error(chosen, fitted, fitted))
    spare = max(n_rows - d * chosen.lags - 1, 1.0)
    most = min((2 * n_rows - spare) / spare, _MAX_OPTIMISM)  # What least squares would have.
    return replace(chosen, optimism=max(min(optimism, most), 1.0)), fitted


def _with_best_correlations(dynamics: Dynamics, plain: Sums, folds: Sums) -> Dynamics:
    """The shrinkage under which the errors of the rows left out are most likely."""
    products, others = error_products(folds, *dynamics.coefficients(plain)), _others(folds)
    rest, units = products.sum(axis=0) - products, np.outer(dynamics.scale, dynamics.scale)
    variances = np.diagonal(dynamics.error_scales(rest + products, _summed(folds)), 0, -2, -1)

    def loss(candidate: Dynamics) -> float:
        # The variances stay those of all rows: a fold with a stuck sensor would dominate the loss.
        scales = candidate.error_scales(rest, others)
        spreads = np.sqrt(variances / np.diagonal(scales, 0, -2, -1))
        scales = scales * spreads[..., :, None] * spreads[..., None, :] / units
        distances = np.einsum("fkii->", np.linalg.solve(scales, products / units))
        return float(distances + (folds.counts * np.linalg.slogdet(scales)[1]).sum())

    grids = {"correlation_ridge": _CORRELATION_RIDGES, "correlation_rows": _CORRELATION_ROWS}
    return _coordinate_search(replace(dynamics, correlation_rows=1e2), grids, loss)


def _with_best_volatility(
    dynamics: Dynamics, model: Model, sample: Labelling, plan: Plan, margin: float
) -> Dynamics:
    """Volatility explains some of the tails, so they are settled again along with it."""
    series = sample.sample(_FILTERED_ROWS).series

    def loss(candidate: Dynamics) -> float:
        log_densities = candidate.predictor(model.with_dof(candidate.dof)).log_densities(series)
        return margin * (candidate.volatility_rate > 0) - log_densities.sum()

    grids: dict[str, Iterable[Any]] = {"volatility_rate": _RATES}
    if dynamics.dof and not plan.dof:
        grids["dof"] = _DOFS[_DOFS.index(dynamics.dof) : -1]
    return _coordinate_search(dynamics, grids, loss)


def _best_dof(emissions: Emissions, sample: Labelling, margin: float) -> float | None:
    """The most likely degrees of freedom, or None unless they beat a Gaussian by the margin."""
    distances, sizes = [], []
    for piece in sample.view(lags=emissions.lags).pieces:
        rows = piece.read()[0]
        n_observed = (~np.isnan(rows.values[:, : emissions.n_variables])).sum(axis=1)
        n_observed[rows.ignored] = 0
        # (1 + n_observed) / (1 + distance).
        weights = evaluate(replace(emissions, dof=1.0), rows).t_weights
        assert weights is not None
        own = sample.histories[piece.first : piece.first + piece.n_rows] % len(weights)
        distances.append(((1 + n_observed) / weights[own, np.arange(len(own))] - 1)[n_observed > 0])
        sizes.append(n_observed[n_observed > 0])
    q, n = np.clip(np.concatenate(distances), 1e-12, 1e12), np.concatenate(sizes)
    if len(q) < _MIN_ROWS:
        return None
    counts, cells = np.bincount(n), n.sum()

    def log_likelihood(dof: float | None) -> float:
        """With the best common factor on the scale matrices."""
        factor = q.sum() / cells
        if dof is None:
            return margin - 0.5 * cells * (math.log(2 * factor) + 1)
        for _ in range(4):
            weights = (dof + n) / (dof + q / factor)
            factor = weights @ q / (weights @ n)
        constants = counts @ (gammaln((dof + np.arange(len(counts))) / 2) - gammaln(dof / 2))
        fall = (dof + n) @ np.log1p(q / (factor * dof))
        return float(constants - 0.5 * (cells * math.log(factor * dof) + fall))

    return max(_DOFS, key=log_likelihood)


def _coordinate_search(
    start: Dynamics, grids: dict[str, Any], loss: Callable[[Dynamics], float]
) -> Dynamics:
    """Walk downhill along one field's grid after another, until none moves."""
    known: dict[tuple[Any, ...], float] = {}

    def value(candidate: Dynamics) -> float:
        key = tuple(getattr(candidate, name) for name in grids)
        if key not in known:
            known[key] = loss(candidate)
        return known[key]

    best, before = start, None
    while best is not before:
        before = best
        for name, grid in grids.items():
            at = grid.index(getattr(best, name))
            # Two steps each way, so that one bump does not stop the walk.
            near = (replace(best, **{name: each}) for each in grid[max(at - 2, 0) : at + 3])
            best = min([best, *near], key=value)
    return best
