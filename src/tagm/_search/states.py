"""Finding the states: search a sample for a division, and make it a model of all the rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tagm._columns.statistics import ColumnStats
from tagm._inference.model import Model
from tagm._inference.segmenter import Segmenter
from tagm._learning.em import Fit, run_em
from tagm._learning.objective import Objective
from tagm._learning.sparsity import DEFAULT_PENALTY_FACTOR
from tagm._plan import Plan
from tagm._search import notices
from tagm._search.bic.initial_models import from_labels
from tagm._search.bic.selection import Selection, Trial, criterion, prune_edges
from tagm._search.divisions import Division, Divisions, Row, rows_of
from tagm._search.problem import Problem
from tagm._search.sample import Sample
from tagm._search.views.levels import Levels
from tagm._search.views.windows import for_windows
from tagm._series.pieces import NO_ROWS
from tagm._series.series import TimeSeries
from tagm._series.window_features import WindowMeans
from tagm._types import Integers

_EMPTY = 1.5  # A state with fewer expected rows is dropped.


class FoundStates(NamedTuple):
    fit: Fit
    problem: Problem  # its series has the features and lags that the fit saw
    alpha: float
    penalty_factor: float | None  # of the lasso that proposed its edges, if they were pruned
    rows: list[Row]
    labels: Integers = NO_ROWS

    @property
    def segmenter(self) -> Segmenter:
        return Segmenter(self.fit.model, self.problem.timescale, self.problem.series.features)


def kind_of(segmenter: Segmenter) -> str:
    if any(isinstance(each, WindowMeans) for each in segmenter.features.transforms):
        return "windows"
    return "autoregression" if segmenter.model.emissions.lags else "levels"


@dataclass(frozen=True)
class Search:
    series: TimeSeries  # it may already have features, but has no lags yet
    columns: ColumnStats
    plan: Plan

    @cached_property
    def sampled(self) -> tuple[Problem, Integers]:
        """The problem on a sample, and the rows that it holds."""
        problem = Problem.plain(self.series.with_lags(self.plan.lags or 0), self.columns, self.plan)
        return problem.sample(self.plan.known)

    @cached_property
    def divisions(self) -> Divisions:
        (problem, rows), plan = self.sampled, self.plan
        known = None if plan.known is None else plan.known[rows]
        return Divisions(Sample(problem, plan, known))

    def finish(self, division: Division) -> FoundStates:
        view, trial = division.view, division.trial
        small, places = view.problem()
        series = self.series.viewed(self.series.features.then(*view.transforms), small.series.lags)
        problem = self._whole(series, small.columns if view.transforms else self.columns, small)
        if trial is None:
            found = self._from_path(problem, small, division, division.path[places])
        else:
            model = trial.fit.model
            model = model if division.order is None else model.relabelled(division.order)
            found = self._from_trial(problem, trial, model, division.rows)
        found = found._replace(labels=found.segmenter.path(series))
        if self.plan.known is not None:
            return found
        fit, labels = _in_order_of_appearance(found.fit, found.labels)
        notices.on_unused(labels, fit.model.shape.n_states)
        return found._replace(fit=fit, labels=labels)

    def resume(self, previous: Segmenter) -> FoundStates:
        """A warm start keeps its view, and its states' numbers."""
        plan, model = self.plan, previous.model.with_dof(self.plan.dof)
        series, timescale = (
            self.series.with_lags(model.emissions.lags),
            plan.timescale or previous.timescale,
        )
        problem, alphas = Problem.plain(series, self.columns, plan), plan.alphas or []
        small = problem if len(alphas) == 1 and timescale == 1 else problem.sample()[0]
        if kind_of(previous) == "windows":
            small = for_windows(small, timescale, plan)
        elif series.lags or timescale == 1:
            small = small.tempered(timescale, plan)
        else:
            small = Levels(Sample(small, plan), timescale).problem()[0]
        problem = self._whole(series, self.columns, small)
        if len(alphas) == 1:  # Nothing is left to search for.
            fit = _converged(problem, model, problem.objective(alphas[0]), plan)
            found = FoundStates(fit, problem, alphas[0], None, [])
        else:
            selection = Selection.of(small, plan)
            trial = selection.resume(model)
            found = self._from_trial(problem, trial, trial.fit.model, rows_of(selection, trial))
        return found._replace(labels=found.segmenter.path(series))

    def _from_path(
        self, problem: Problem, small: Problem, division: Division, labels: Integers
    ) -> FoundStates:
        """With examples, EM takes one step only, since more would forget them."""
        plan, is_held = self.plan.with_states([division.n_states]), self.plan.known is not None
        # The edges of a model that only finds the states are never seen, so they are not chosen.
        may_describe = problem.timescale == 1 and small.series.lags == (plan.lags or 0)
        if plan.alphas is None and len(plan.shapes) == 1 and not may_describe:
            [shape] = plan.shapes
            model = from_labels(small, small.objective(small.least_alpha(shape)), shape, labels)
            objective = problem.objective(problem.least_alpha(shape))
            fit = _converged(problem, _row_by_row(model, small.step), objective, plan, is_held)
            alpha = DEFAULT_PENALTY_FACTOR * problem.usual_alpha(shape)
            rows = division.rows or [_row_of(fit, problem)]
            return FoundStates(fit, problem, alpha, None, [r._replace(alpha=alpha) for r in rows])
        selection = Selection.of(small, replace(plan, max_iter=1), thorough=False)
        for shape in plan.shapes:
            selection.add(
                from_labels(small, small.objective(small.search_alpha(shape)), shape, labels)
            )
        trial, rows = selection.winner, rows_of(selection, selection.winner)
        if division.rows and len(rows) == 1:
            rows = [row._replace(alpha=trial.alpha) for row in division.rows]
        model = _row_by_row(trial.fit.model, small.step)
        return self._from_trial(problem, trial, model, rows, is_held)

    def _from_trial(
        self, problem: Problem, trial: Trial, model: Model, rows: list[Row], is_held: bool = False
    ) -> FoundStates:
        alpha, factor = trial.alpha, trial.penalty_factor
        objective = problem.objective(
            alpha if factor is None else problem.search_alpha(trial.shape)
        )
        if factor is not None:
            unpruned = run_em(problem.series, model, objective, 0, 0.0)
            model, objective, *_ = prune_edges(unpruned, factor)
            alpha = factor * problem.usual_alpha(trial.shape)
        fit = _converged(problem, model, objective, self.plan, is_held)
        return FoundStates(fit, problem, alpha, factor, rows)

    def _whole(self, series: TimeSeries, columns: ColumnStats, small: Problem) -> Problem:
        """The problem on all the rows, with what was settled on the sample."""
        plan = self.plan
        problem = Problem.plain(series.with_known(plan.known, series.features.delay), columns, plan)
        timescale, stickiness = plan.timescale or round(small.row_timescale, 1), problem.stickiness
        if plan.stickiness is None and timescale != 1:
            stickiness = small.stickiness * series.n_rows / small.series.n_rows
        return replace(problem, timescale=timescale, stickiness=stickiness, ridge=small.ridge)


def _row_of(fit: Fit, problem: Problem) -> Row:
    found = criterion(fit.model, problem.series, problem.timescale)
    return Row._make([*fit.model.shape, 0.0, *found, 1.0, True, 0.0])


def _row_by_row(model: Model, step: int) -> Model:
    """A model of every `step`-th row, with its switches spread over all the rows."""
    if step == 1:
        return model
    transition_matrix, n_states = model.chain.transition_matrix, model.shape.n_states
    stays = np.eye(n_states)[np.arange(len(transition_matrix)) % n_states]
    chain = replace(model.chain, transition_matrix=stays + (transition_matrix - stays) / step)
    return model._replace(chain=chain)


def _converged(
    problem: Problem, model: Model, objective: Objective, plan: Plan, is_held: bool = False
) -> Fit:
    """Run EM on all the rows, and again without any state that it leaves empty."""
    if is_held:
        fit = run_em(problem.series, model, objective, 1, plan.tol, final=True)
        return fit._replace(converged=True)
    while True:
        fit = run_em(problem.series, model, objective, plan.max_iter, plan.tol, final=True)
        rows = fit.rows_per_state
        kept = np.flatnonzero(rows >= min(_EMPTY, rows.max()))
        if len(kept) == len(rows) or problem.series.known is not None:  # Examples fix the numbers.
            notices.on_convergence(fit, plan)
            return fit
        notices.on_dropping(len(rows), len(kept), problem.timescale)
        fit = fit.relabelled(kept)
        model, objective = fit.model, fit.objective


def _in_order_of_appearance(fit: Fit, labels: Integers) -> tuple[Fit, Integers]:
    runs = labels[np.r_[True, labels[1:] != labels[:-1]]]
    first = np.full(fit.model.shape.n_states, len(runs))
    seen, where = np.unique(runs, return_index=True)
    first[seen] = where
    order = np.lexsort([-fit.rows_per_state, first])
    return fit.relabelled(order), order.argsort().astype(labels.dtype)[labels]
