"""A whole fit: survey the rows, settle the settings, search, and run EM to the end."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tagm._learning import advice
from tagm._learning.em import EXACT, Fit, run_em
from tagm._learning.model import Model, Objective, Shape
from tagm._learning.pace import paced
from tagm._learning.problem import Problem
from tagm._learning.selection import Selection, Trial, cut
from tagm._learning.settings import Settings
from tagm._learning.starts import Starts
from tagm._notices import progress, warn
from tagm._series.series import Series
from tagm._series.survey import survey
from tagm._types import Integers

_FENCE, _HEAVY_TAILED_FENCE = 12.0, 1_000.0  # Robust standard deviations.
_EMPTY = 1.5  # Rows.


class Fitted(NamedTuple):
    fit: Fit
    problem: Problem
    labels: Integers
    alpha: float
    strength: float | None
    trials: list[Trial]
    winner: Trial | None


class Previous(NamedTuple):
    """What a warm start carries over."""

    model: Model
    timescale: float


def fence(settings: Settings) -> float:
    """How far out a wild row is. With no ridge the fit is the plain one, which trusts every row."""
    return np.inf if settings.ridge == 0 else _HEAVY_TAILED_FENCE if settings.dof else _FENCE


def fit_series(
    series: Series,
    names: Sequence[Any],
    settings: Settings,
    shapes: Sequence[Shape],
    previous: Previous | None,
) -> Fitted:
    found = survey(series, names, fence(settings))
    advice.on_columns(found, names)
    problem = Problem.plain(series.for_fitting(found.wild), found, settings)
    if previous is not None and settings.timescale is None:
        settings = settings._replace(timescale=previous.timescale)
    alphas = settings.alphas
    if previous is not None and alphas is not None and len(alphas) == 1:
        problem = paced(problem, problem.sample, settings)
        objective = problem.objective(alphas[0])
        fit = _finish(problem, previous.model, objective, settings)
        return Fitted(fit, problem, fit.inference().path(series), alphas[0], None, [], None)

    sample = problem.sample()
    advice.on_trends(sample, names)
    problem = paced(problem, lambda: sample, settings)
    sample = replace(problem, series=sample.series, survey=sample.survey)
    selection = _selection(sample, settings)
    if previous is None:
        winner = selection.search(shapes, open_ended=settings.state_counts is None)
        advice.on_range(winner, shapes, settings)
    else:
        winner = selection.resume(previous.model)

    fit, alpha = winner.fit, winner.alpha
    if winner.strength is None:
        fit = fit._replace(objective=problem.objective(alpha))
    else:
        alpha = problem.usual_alpha(winner.shape)
        if sample.series.n_rows < series.n_rows:  # Edges are chosen on all the rows.
            fit = run_em(problem.series, fit.model, problem.objective(alpha), 1, settings.tol)
        fit, alpha = cut(fit, winner.strength), alpha * winner.strength
    fit = _finish(problem, fit.model, fit.objective, settings)
    labels = fit.inference().path(series)
    if previous is None:
        fit, labels = _in_order_of_appearance(fit, labels)
    trials = [selection.trials[key] for key in sorted(selection.trials)]
    return Fitted(fit, problem, labels, alpha, winner.strength, trials, winner)


def _selection(sample: Problem, settings: Settings) -> Selection:
    alphas = settings.alphas
    alpha = alphas[0] if alphas is not None and len(alphas) == 1 else None
    starts = Starts(sample, alpha, settings.n_init, settings.max_iter, settings.tol, settings.seed)
    return Selection(starts, alphas)


def _finish(problem: Problem, model: Model, objective: Objective, settings: Settings) -> Fit:
    """Run EM on all the rows, and again without any state that it leaves empty."""
    while True:
        fit = run_em(
            problem.series, model, objective, settings.max_iter, settings.tol, EXACT,
            lambda count, value: progress(f"iteration {count}: objective {value:,.4f}"),
        )  # fmt: skip
        rows = fit.rows_per_state
        kept = np.flatnonzero(rows >= min(_EMPTY, rows.max()))
        if len(kept) == len(rows):
            advice.on_convergence(fit, settings)
            return fit
        warn(
            f"{len(rows) - len(kept)} of {len(rows)} states emptied and had to be dropped: the data "
            f"does not hold that many. Use n_states={len(kept)}, or 'auto'."
        )
        fit = fit.relabelled(kept)
        model, objective = fit.model, fit.objective


def _in_order_of_appearance(fit: Fit, labels: Integers) -> tuple[Fit, Integers]:
    runs = labels[np.r_[True, labels[1:] != labels[:-1]]]
    first = np.full(fit.model.shape.n_states, len(runs))
    seen, where = np.unique(runs, return_index=True)
    first[seen] = where
    order = np.lexsort([-fit.rows_per_state, first])
    return fit.relabelled(order), order.argsort().astype(labels.dtype)[labels]
