"""Whether the rows turn out to be independent given their states, as the paper's model has it."""

import math
from dataclasses import replace

import numpy as np

from tagm._chain.model import Shape
from tagm._learning.em import Fit
from tagm._search.bic.starts import Starts, best_of
from tagm._search.problem import Problem
from tagm._search.sample import Sample
from tagm._search.tuning import TUNING
from tagm._search.views.levels import Levels
from tagm._series.autocorrelation import next_row_correlations
from tagm._types import Floats, Integers

_PILOT_STATES, _ROWS_PER_STATE, _PILOT_ROWS, _PILOT_COLUMNS = 16, 25, 4_096, 32
_FEW_STATES = 4
_MARGIN = 20.0  # Nats. In doubt, the rows are independent.


def are_independent(sample: Sample) -> bool:
    """Too few states leave dependence too, so the rows are judged under a pilot with plenty."""
    plan, problem = sample.plan, sample.problem
    if not _are_dependent(problem.standardized):
        return True
    plenty = min(max(_PILOT_STATES, 2 * plan.counts[0]), sample.n_rows // _ROWS_PER_STATE)
    if not plan.lags and (  # A quick look settles most real series.
        sample.is_waveform
        or _are_dependent(sample.rough_residuals(plenty), TUNING.plainly_dependent)
    ):
        return False
    few = Sample(_for_pilot(problem, plenty), plan)
    starts = Starts(few.problem, n_init=2, max_iter=6, tol=1e-3, seed=0, merges=False)
    fit = best_of(starts.at(Shape(plenty)))
    path = fit.inference().path(few.problem.series)
    if _are_dependent(_errors(fit, path, few) if plan.lags else few.residuals(path)):
        return False
    return plan.lags is not None or not _is_autoregressive(
        [fit, *starts.at(Shape(_FEW_STATES))], few
    )


def is_one_skewed_process(path: Integers, sample: Sample) -> bool:
    """Whether an autoregression of normal scores leaves Gaussian noise, and these states do not.

    Enough states can slice such a process so finely that its rows seem independent.
    """
    return (
        _are_dependent(sample.problem.standardized)
        and not sample.coder.code(path).is_gaussian
        and sample.coder.ranked.one_state.is_gaussian
    )


def _for_pilot(problem: Problem, n_states: int) -> Problem:
    """Few rows, and few columns, which range from the slowest to the fastest."""
    problem = replace(problem, timescale=1.0, ridge=np.maximum(problem.ridge, 1e-9))
    kept = np.flatnonzero(~problem.columns.constant)
    if len(kept) > _PILOT_COLUMNS:
        ranked = kept[next_row_correlations(problem.standardized)[kept].argsort()]
        kept = np.sort(ranked[np.linspace(0, len(kept) - 1, _PILOT_COLUMNS).round().astype(int)])
    return problem.part(max(_PILOT_ROWS, 4 * n_states * len(kept)), kept)


def _is_autoregressive(fits: list[Fit], sample: Sample) -> bool:
    """Whether an autoregression with a few states describes the rows better than these pilots do.

    With few columns, many states can slice one slow process so finely that no dependence is left.
    """
    coder, (series, columns) = sample.coder, (sample.problem.series, sample.problem.columns)
    if not coder.is_exact or coder.n_variables < series.n_variables or sample.is_flag.any():
        return False  # Their likelihoods would not be of the same cells, or under like floors.

    def length(fit: Fit) -> float:
        emissions = fit.model.emissions
        n_parameters = np.count_nonzero(np.triu(emissions.precisions)) + emissions.means.size
        n_parameters += np.count_nonzero(fit.statistics.transition_counts > 1)
        log_densities = fit.inference().log_evidence(series) + np.log(columns.scale).sum()
        # By BIC, since a pilot with many states comes as near to an autoregression as it likes.
        return float(n_parameters * math.log(sample.n_rows) / 2 - log_densities[coder.coded].sum())

    paths = [each.path for each in Levels(sample, 1.0).candidates([*range(2, _FEW_STATES + 1)])]
    best = min(
        [np.zeros(sample.n_rows, np.uint8), *paths], key=lambda path: coder.code(path).length
    )
    is_shorter = coder.code(best).length + _MARGIN < min(map(length, fits))
    return is_shorter and _are_dependent(sample.residuals(best), TUNING.plainly_dependent)


def _are_dependent(rows: Floats, margin: float = 0.0) -> bool:
    if len(rows) < 2 * _ROWS_PER_STATE:
        return False
    # A fast wave has no correlation with the next row, and a negative one with that after.
    correlations = np.maximum(np.abs(next_row_correlations(rows)), -next_row_correlations(rows, 2))
    noise = margin + 1 / math.sqrt(len(rows))
    on_average = correlations.mean() > TUNING.dependent_on_average + noise
    return bool(on_average or correlations.max() > TUNING.dependent_alone + noise)


def _errors(fit: Fit, path: Integers, sample: Sample) -> Floats:
    """Of each state's autoregression: zero where a cell is missing or a row is ignored."""
    (intercepts, slopes, _), parts = fit.model.emissions.autoregression(), []
    for piece in sample.problem.series.pieces:
        rows, states = piece.read()[0], path[piece.first : piece.first + piece.n_rows]
        now, past = np.split(rows.values, [intercepts.shape[1]], axis=1)
        parts.append(left := now - intercepts[states])
        for state in range(len(slopes)):
            left[states == state] -= past[states == state] @ slopes[state].T
        left[rows.ignored] = 0.0
    return np.nan_to_num(np.concatenate(parts) / sample.problem.columns.scale)
