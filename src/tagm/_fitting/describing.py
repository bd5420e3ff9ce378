"""Choosing how to describe the states: whether to refit, and the effective number of rows."""

import numpy as np
from scipy import fft

from tagm._columns.dependence import dependent_columns
from tagm._columns.statistics import ColumnStats
from tagm._compute.matrices import inverse
from tagm._emissions.model import Emissions
from tagm._fitting.residuals import StateResiduals
from tagm._inference.model import Model
from tagm._learning.families.base import Estimate
from tagm._learning.families.describer import Describer
from tagm._learning.labelling import Labelling
from tagm._learning.objective import pair_penalties
from tagm._plan import Plan
from tagm._search.states import FoundStates
from tagm._series.features import ClippedChanges
from tagm._series.sampling import Budget
from tagm._types import Floats

_SAMPLE = Budget(4_096, 32_768, 2**20)
_VISIBLE_FLOOR = 0.02  # Of a state's variance.
_CLEAR = 4.0  # Standard errors of a correlation with the next row.
_MIN_OBSERVATIONS = 40  # A column drifts if a state sees fewer independent values of it.
_SLOW = 4.0  # Rows per independent observation.
_SPANS_PER_STATE, _SPANS_PER_STAY, _LONGEST_SPAN = 100, 8, 64
_CLIPPED = 0.99
_FEW_EXITS = 5  # With fewer, an exit more or less changes the mean stay by over a fifth.


def describe_states(
    labelling: Labelling, found: FoundStates, columns: ColumnStats, plan: Plan
) -> Estimate[Describer] | None:
    """None where the model that found the states already is their description."""
    if plan.is_papers_model and not _is_regularized(labelling, found, columns, plan):
        return None
    sample = labelling.sample(_SAMPLE.rows(len(columns.scale)))
    cells, means, spreads, residuals = StateResiduals.of(sample, columns)
    lags = plan.lags or 0
    dependent_rows = not plan.is_papers_model and not lags and _is_autocorrelated(residuals)
    if not (dependent_rows or _is_regularized(labelling, found, columns, plan)):
        return None

    d, scale = len(columns.scale), np.tile(columns.scale, lags + 1)
    drifting, changes = np.zeros(len(scale), bool), None
    # Where the past is modelled, a product of two errors forgets about twice as fast as either.
    dependence = np.full((len(scale),) * 2, (found.problem.timescale + 1) / 2 if lags else 1.0)
    if dependent_rows:
        dependence = _pair_dependence(residuals)
        most = max(len(cells) / (sample.shape.n_states * _MIN_OBSERVATIONS), _SLOW)
        drifting = dependence.diagonal() > most
    if drifting.any():
        changes, steps = _changes(sample, cells)
        dependence = np.where(drifting | drifting[:, None], _pair_dependence(steps), dependence)
    if sample.series.has_gaps:
        seen = ~np.isnan(cells)
        both = (seen.T.astype(float) @ seen + 1) / (len(seen) + 1)
        dependence = dependence / np.tile(both, (lags + 1, lags + 1))

    redundant = np.zeros(d, bool)
    if found.segmenter.features:
        redundant[[each.column for each in dependent_columns(labelling.series, columns)]] = True
    units = scale if plan.standardize else np.ones(len(scale))
    penalties = pair_penalties(found.alpha * found.problem.timescale, units, d)
    describer = Describer(
        scale=scale,
        floor=None if plan.ridge is None else plan.ridge * scale**2,
        penalties=penalties if plan.alphas else None,
        stickiness=_stickiness(labelling, found, plan, dependent_rows),
        dependence=dependence,
        drifting=drifting,
        changes=changes,
        redundant=np.tile(redundant, lags + 1),
    )
    covariances = np.tile(spreads, lags + 1)[:, :, None] ** 2 * np.eye(len(scale))
    guess = Emissions.joint(
        np.tile(means, lags + 1), inverse(covariances), covariances, d, plan.dof
    )
    return Estimate.of(describer, labelling, Model(sample.shape, found.fit.model.chain, guess))


def _is_regularized(
    labelling: Labelling, found: FoundStates, columns: ColumnStats, plan: Plan
) -> bool:
    segmenter, emissions = found.segmenter, found.fit.model.emissions
    is_dense = plan.alphas is None and found.penalty_factor is None
    if is_dense or segmenter.features or _has_regularized_chain(labelling, found, plan):
        return True
    if (emissions.lags, emissions.dof) != (plan.lags or 0, plan.dof):
        return True
    d = emissions.n_variables
    variances = np.diagonal(emissions.covariances, axis1=1, axis2=2)[:, :d].min(axis=0)
    visible = (found.fit.objective.floor[:d] > _VISIBLE_FLOOR * variances) & ~columns.constant
    return plan.ridge is None and bool(visible.any())


def _has_regularized_chain(labelling: Labelling, found: FoundStates, plan: Plan) -> bool:
    sticky = plan.stickiness is None and found.problem.stickiness > 1
    return sticky or labelling.prefers_path


def _stickiness(
    labelling: Labelling, found: FoundStates, plan: Plan, dependent_rows: bool
) -> float | None:
    """None keeps EM's own chain, the better one where it is untempered: a path misses brief visits.

    But EM counts no exit from the last state, which overstates its stays if it has few exits.
    """
    is_last = found.labels == found.labels[-1]
    overstated = dependent_rows and np.count_nonzero(is_last[:-1] & ~is_last[1:]) < _FEW_EXITS
    if not (overstated or _has_regularized_chain(labelling, found, plan)):
        return None
    return 1.0 if plan.stickiness is None else plan.stickiness


def _is_autocorrelated(residuals: Floats) -> bool:
    rows = np.nan_to_num(residuals)
    products, squares = np.einsum("ij,ij->j", rows[1:], rows[:-1]), (rows**2).sum(axis=0)
    # Below this, the effective sample size of a correlation is within a tenth of the rows.
    least = max(_CLEAR / np.sqrt(len(rows)), 0.22)
    return bool((np.abs(products) > least * np.maximum(squares, 1.0)).any())


def _pair_dependence(residuals: Floats) -> Floats:
    """Rows per independent observation of each pair's correlation, by Bartlett's formula.

    That is `1 + 2 * sum(acf_i * acf_j)`, here with a Tukey taper over a quarter of the rows.
    """
    rows, seen = np.nan_to_num(residuals), (~np.isnan(residuals)).mean(axis=0)
    size, n_lags = fft.next_fast_len(len(rows) * 5 // 4 + 1, real=True), len(rows) // 4
    products = fft.irfft(np.abs(fft.rfft(rows.T, size)) ** 2, size)[:, : n_lags + 1]
    correlations = products[:, 1:] / np.maximum(products[:, :1], 1.0)
    taper = 0.5 + 0.5 * np.cos(np.pi * np.arange(1, n_lags + 1) / (n_lags + 1))
    summed = (correlations * taper) @ correlations.T
    return np.maximum(1 + 2 * summed * (np.outer(seen, seen) > 0), 1.0)


def _changes(sample: Labelling, cells: Floats) -> tuple[ClippedChanges, Floats]:
    """Changes over the longest span that leaves many in each state; and those, standardised."""
    runs = np.cumsum(np.r_[True, sample.path[1:] != sample.path[:-1]])
    runs += np.repeat(np.arange(len(sample.series.lengths)), sample.series.lengths)
    stay = np.median(np.bincount(runs)[runs])
    per_state = len(cells) / sample.shape.n_states
    span = int(np.clip(min(per_state / _SPANS_PER_STATE, stay / _SPANS_PER_STAY), 1, _LONGEST_SPAN))
    steps = cells[span:] - cells[:-span]
    steps[runs[span:] != runs[:-span]] = np.nan
    moved = (sizes[sizes > 0] for sizes in np.abs(steps).T)
    limits = np.array([np.quantile(sizes, _CLIPPED) if len(sizes) else 1.0 for sizes in moved])
    steps = np.clip(steps, -limits, limits) / limits
    counts = np.maximum((~np.isnan(steps)).sum(axis=0), 1)
    steps -= np.nansum(steps, axis=0) / counts
    return ClippedChanges(span, limits), steps / np.sqrt(
        np.nansum(steps**2, axis=0) / counts + 1e-12
    )
