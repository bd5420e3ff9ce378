"""Finding the states: settle the settings, search, and run EM to the end."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tagm._inference.model import Model, Shape
from tagm._inference.segmenter import Segmenter
from tagm._learning.em import Fit, run_em
from tagm._learning.objective import Objective
from tagm._search import advice
from tagm._search.pace import paced
from tagm._search.problem import Problem
from tagm._search.selection import Selection, Trial, cut
from tagm._search.settings import Settings
from tagm._search.starts import Starts
from tagm._series.features import Features
from tagm._series.series import Series
from tagm._series.survey import Survey
from tagm._types import Integers

_FENCE = 12.0  # Robust standard deviations.
_EMPTY = 1.5  # Rows.


class FoundStates(NamedTuple):
    fit: Fit
    problem: Problem  # its series has the features and lags that the fit saw
    labels: Integers
    alpha: float
    strength: float | None
    trials: list[Trial]
    winner: Trial | None

    @property
    def segmenter(self) -> Segmenter:
        return Segmenter(self.fit.model, self.problem.timescale, self.problem.series.features)


class Previous(NamedTuple):
    """What a warm start carries over."""

    model: Model
    timescale: float
    features: Features


def fence(settings: Settings) -> float:
    """How far out a wild row is. With no ridge the fit is the plain one, which trusts every row."""
    return np.inf if settings.ridge == 0 else _FENCE


def find_states(
    series: Series,
    found: Survey,
    names: Sequence[Any],
    settings: Settings,
    shapes: Sequence[Shape],
    previous: Previous | None,
) -> FoundStates:
    """`found` is the survey of `series`, which may already have features but has no lags yet."""
    series = series.with_lags(previous.model.emissions.lags if previous else settings.lags or 0)
    if previous is not None and settings.timescale is None:
        settings = settings._replace(timescale=previous.timescale)
    problem, alphas = Problem.plain(series, found, settings), settings.alphas or []
    if previous is not None and len(alphas) == 1:  # Nothing is left to search for.
        settled = problem if problem.timescale == 1 else paced(problem.sample(), settings)
        problem = _like(problem, settled, settings)
        fit = _finish(problem, previous.model, problem.objective(alphas[0]), settings)
        return FoundStates(fit, problem, fit.inference().path(series), alphas[0], None, [], None)

    sample = problem.sample()
    advice.on_trends(sample, names)
    sample = paced(sample, settings)
    problem, selection = _like(problem, sample, settings), _selection(sample, settings)
    if previous is None:
        winner = selection.search(shapes, open_ended=settings.state_counts is None)
        advice.on_range(winner, shapes, settings)
    else:
        winner = selection.resume(previous.model)

    fit, alpha = _on_all_rows(winner, problem, settings)
    labels = fit.inference().path(series)
    if previous is None:
        fit, labels = _in_order_of_appearance(fit, labels)
        advice.on_unused(labels, fit.model.shape.n_states)
    trials = [selection.trials[key] for key in sorted(selection.trials)]
    return FoundStates(fit, problem, labels, alpha, winner.strength, trials, winner)


def _like(problem: Problem, sample: Problem, settings: Settings) -> Problem:
    """The whole problem, with what was settled on its sample."""
    stickiness, ridge = sample.stickiness, sample.final_ridge
    if settings.stickiness is None and sample.timescale != 1:
        stickiness *= problem.series.n_rows / sample.series.n_rows
    return replace(problem, timescale=sample.timescale, stickiness=stickiness, ridge=ridge)


def _on_all_rows(winner: Trial, problem: Problem, settings: Settings) -> tuple[Fit, float]:
    """The finished fit, and its alpha."""
    model, strength = winner.fit.model, winner.strength
    if strength is None:
        return _finish(problem, model, problem.objective(winner.alpha), settings), winner.alpha
    objective = problem.objective(problem.search_alpha(winner.shape))
    fit = cut(run_em(problem.series, model, objective, 0, settings.tol), strength)
    alpha = strength * problem.usual_alpha(winner.shape)
    return _finish(problem, fit.model, fit.objective, settings), alpha


def _selection(sample: Problem, settings: Settings) -> Selection:
    alphas = settings.alphas
    alpha = alphas[0] if alphas is not None and len(alphas) == 1 else None
    starts = Starts(sample, alpha, settings.n_init, settings.max_iter, settings.tol, settings.seed)
    competing = settings.state_counts is None or len(settings.state_counts) > 1
    return Selection(starts, alphas, competing and settings.timescale != 1 and settings.ridge != 0)


def _finish(problem: Problem, model: Model, objective: Objective, settings: Settings) -> Fit:
    """Run EM on all the rows, and again without any state that it leaves empty."""
    while True:
        fit = run_em(problem.series, model, objective, settings.max_iter, settings.tol, final=True)
        rows = fit.rows_per_state
        kept = np.flatnonzero(rows >= min(_EMPTY, rows.max()))
        if len(kept) == len(rows):
            advice.on_convergence(fit, settings)
            return fit
        advice.on_dropping(len(rows), len(kept), problem.timescale)
        fit = fit.relabelled(kept)
        model, objective = fit.model, fit.objective


def _in_order_of_appearance(fit: Fit, labels: Integers) -> tuple[Fit, Integers]:
    runs = labels[np.r_[True, labels[1:] != labels[:-1]]]
    first = np.full(fit.model.shape.n_states, len(runs))
    seen, where = np.unique(runs, return_index=True)
    first[seen] = where
    order = np.lexsort([-fit.rows_per_state, first])
    return fit.relabelled(order), order.argsort().astype(labels.dtype)[labels]
