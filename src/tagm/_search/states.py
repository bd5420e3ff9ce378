"""Finding the states: settle the settings, search, and run EM to the end."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tagm._columns.statistics import ColumnStats
from tagm._inference.model import Model
from tagm._inference.segmenter import Segmenter
from tagm._learning.em import Fit, run_em
from tagm._learning.objective import Objective
from tagm._plan import Plan
from tagm._search import notices
from tagm._search.examples import read_by_examples
from tagm._search.min_duration import settle_on_lasting_states
from tagm._search.problem import Problem
from tagm._search.reading_choice import ReadingChoice
from tagm._search.readings import Kind, Reading, ReadingSearch, kind_of, selection_for
from tagm._search.runner_up import RunnerUp, find_runner_up
from tagm._search.selection import Trial, prune_edges
from tagm._search.timescale import adapt_to_timescale, adapt_to_windows, measure_timescale
from tagm._series.pieces import NO_ROWS
from tagm._series.series import TimeSeries
from tagm._types import Integers

_EMPTY = 1.5  # A state with fewer expected rows is dropped.


class FoundStates(NamedTuple):
    fit: Fit
    problem: Problem  # its series has the features and lags that the fit saw
    labels: Integers
    alpha: float
    penalty_factor: float | None
    trials: list[Trial]
    winner: Trial | None
    is_independent: bool = False  # whether the rows were found independent given their states
    runner_up: RunnerUp | None = None

    @property
    def reading(self) -> Kind:
        return kind_of(self.problem.series.features.transforms, self.problem.series.lags)

    @property
    def segmenter(self) -> Segmenter:
        return Segmenter(self.fit.model, self.problem.timescale, self.problem.series.features)


def find_states(
    series: TimeSeries, columns: ColumnStats, names: Sequence[Hashable], plan: Plan
) -> FoundStates:
    """`columns` describes `series`, which may already have features but has no lags yet."""
    if plan.warm is not None:
        return _resume(series, columns, plan, plan.warm.segmenter)
    known = series.known
    if known is not None:  # The search must be able to do without them.
        series, known = series.with_known(None), known if (known >= 0).any() else None
    problem = Problem.plain(series.with_lags(plan.lags or 0), columns, plan)
    sample, examples = (problem.sample(), None) if known is None else problem.sample_with(known)
    notices.on_trends(sample, names)
    reading, runner_up, measured = _read(sample, plan, examples)
    if not settle_on_lasting_states(reading, sample, plan.min_duration) and plan.timescale is None:
        # These states are phases of the regimes that the user wants, so look on a longer timescale.
        plan = replace(plan, timescale=max(plan.min_duration / 2, reading.problem.row_timescale))
        reading, runner_up, measured = _read(sample, plan, examples)
    if examples is None:
        notices.on_range(reading.selection.winner, plan)

    series = series.viewed(series.features.then(*reading.transforms), reading.problem.series.lags)
    clamped = series if known is None else series.with_known(known, series.features.delay)
    columns = reading.problem.columns if reading.transforms else columns
    problem = _with_sample_settings(Problem.plain(clamped, columns, plan), reading.problem, plan)
    states = _on_all_rows(reading, problem, series, plan)
    if known is None:
        fit, labels = _in_order_of_appearance(states.fit, states.labels)
        notices.on_unused(labels, fit.model.shape.n_states)
        states = states._replace(fit=fit, labels=labels)
    independent = measured == 1 and problem.timescale == 1
    return states._replace(is_independent=independent, runner_up=runner_up)


def _read(
    sample: Problem, plan: Plan, examples: Integers | None
) -> tuple[Reading, RunnerUp | None, float]:
    """The best reading of the sample, the next best, and the timescale measured on its levels."""
    search, measured = ReadingSearch(sample, plan), measure_timescale(sample, plan)
    if examples is not None:
        return read_by_examples(search, measured, examples), None, measured
    choice = ReadingChoice(search, measured)
    best = choice.best()
    return best, find_runner_up(choice, best), measured


def _resume(
    series: TimeSeries, columns: ColumnStats, plan: Plan, previous: Segmenter
) -> FoundStates:
    """A warm start keeps its reading, and its states' numbers."""
    model = previous.model.with_dof(plan.dof)
    series = series.with_lags(model.emissions.lags)
    clamped = (
        series if series.known is None else series.with_known(series.known, series.features.delay)
    )
    problem, alphas = Problem.plain(clamped, columns, plan), plan.alphas or []
    # The floors follow from the user's settings, which the earlier timescale is not among.
    asked, plan = (
        plan,
        replace(plan, timescale=plan.timescale or previous.timescale),
    )
    problem = replace(problem, timescale=plan.timescale or 1.0)
    sample = problem if len(alphas) == 1 and problem.timescale == 1 else problem.sample()
    if kind_of(series.features.transforms, series.lags) == "windows":
        sample = adapt_to_windows(sample, plan, previous.timescale)
    else:
        measured = measure_timescale(sample, asked) if asked.timescale else previous.timescale
        sample = adapt_to_timescale(sample, plan, measured)
    problem = _with_sample_settings(problem, sample, plan)
    if len(alphas) == 1:  # Nothing is left to search for.
        fit = _finish(problem, model, problem.objective(alphas[0]), plan)
        states = FoundStates(fit, problem, NO_ROWS, alphas[0], None, [], None)
        states = states._replace(labels=states.segmenter.path(series))
    else:
        selection = selection_for(sample, plan)
        selection.resume(model)
        states = _on_all_rows(Reading(selection, NO_ROWS), problem, series, plan)
    return states._replace(is_independent=problem.timescale == 1)


def _with_sample_settings(problem: Problem, sample: Problem, plan: Plan) -> Problem:
    """The whole problem, with what was settled on its sample."""
    timescale, stickiness = plan.timescale or round(sample.row_timescale, 1), problem.stickiness
    if plan.stickiness is None and timescale != 1:
        stickiness = sample.stickiness * problem.series.n_rows / sample.series.n_rows
    return replace(problem, timescale=timescale, stickiness=stickiness, ridge=sample.final_ridge)


def _on_all_rows(reading: Reading, problem: Problem, series: TimeSeries, plan: Plan) -> FoundStates:
    """Finish the search's winner. `series`, which is labelled, has the outliers too."""
    selection, winner = reading.selection, reading.selection.winner
    model, penalty_factor = _row_by_row(reading.model, reading.problem.step), winner.penalty_factor
    unpruned = None
    if penalty_factor is None:
        alpha, objective = winner.alpha, problem.objective(winner.alpha)
    else:
        objective = problem.objective(problem.search_alpha(winner.shape))
        unpruned = run_em(problem.series, model, objective, 0, 0.0)
        model, objective, *_ = prune_edges(unpruned, penalty_factor)
        alpha = penalty_factor * problem.usual_alpha(winner.shape)
    if not reading.is_seeded:
        fit = _finish(problem, model, objective, plan)
    elif problem.timescale == 1 and series.lags == (plan.lags or 0):
        # This model may also describe the states, so it needs a step on all the rows.
        fit = run_em(problem.series, model, objective, 1, plan.tol, final=True)
        fit = fit._replace(converged=True)
    else:  # It is kept as it was judged: even one more step can forget the examples.
        fit = unpruned or run_em(problem.series, model, objective, 0, 0.0)
        # The pruned objective may forbid some of its edges, so it serves only later updates.
        fit = fit._replace(objective=objective, history=[fit.value], converged=True)
    trials = [selection.trials[key] for key in sorted(selection.trials)]
    states = FoundStates(fit, problem, NO_ROWS, alpha, penalty_factor, trials, winner)
    return states._replace(labels=states.segmenter.path(series))


def _row_by_row(model: Model, step: int) -> Model:
    """A model of every `step`-th row, with its switches spread over all the rows."""
    if step == 1:
        return model
    transition_matrix, n_states = model.chain.transition_matrix, model.shape.n_states
    stays = np.eye(n_states)[np.arange(len(transition_matrix)) % n_states]
    chain = replace(model.chain, transition_matrix=stays + (transition_matrix - stays) / step)
    return model._replace(chain=chain)


def _finish(problem: Problem, model: Model, objective: Objective, plan: Plan) -> Fit:
    """Run EM on all the rows, and again without any state that it leaves empty."""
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
