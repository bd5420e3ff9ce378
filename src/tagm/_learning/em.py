"""Expectation-maximisation: the one loop, and the one M-step."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tagm._chain.model import Chain, normalized
from tagm._emissions.estimate import estimate
from tagm._learning.inference import Inference
from tagm._learning.model import Model, Objective, Statistics
from tagm._series.series import Series

ROUGH, EXACT = 1e-3, 1e-7  # Tolerances of the lasso.


class Fit(NamedTuple):
    model: Model
    objective: Objective
    statistics: Statistics  # under this model
    value: float
    history: list[float]  # the value after each iteration
    converged: bool


def run_em(
    series: Series,
    model: Model,
    objective: Objective,
    max_iter: int,
    tol: float,
    accuracy: float = ROUGH,
    on_iteration: Callable[[int, float], None] | None = None,
) -> Fit:
    """Iterate until the objective gains less than `tol` per independent observation."""
    statistics, value = _expect(series, model, objective)
    history: list[float] = []
    converged = False
    while len(history) < max_iter and not converged:
        model, solved = maximize(model, statistics, objective, accuracy)
        previous = value
        statistics, value = _expect(series, model, objective)
        history.append(value)
        if on_iteration:
            on_iteration(len(history), value)
        if abs(value - previous) < tol * series.n_rows / objective.timescale:
            converged = solved
            if not solved:
                break
    return Fit(model, objective, statistics, value, history, converged)


def maximize(
    model: Model,
    statistics: Statistics,
    objective: Objective,
    accuracy: float,
    least_rows: float = 1e-6,
) -> tuple[Model, bool]:
    """The best model for the statistics, and whether every lasso was solved.

    The moments are moved to the new means in place. Whatever has under `least_rows` rows keeps
    its parameters.
    """
    opening, moves = objective.pseudo_counts(model.shape)
    transitions = normalized(statistics.moves + moves)
    unseen = statistics.moves.sum(axis=1, keepdims=True) < least_rows
    chain = Chain(
        normalized(statistics.openings + opening),
        np.where(unseen, model.chain.transitions, transitions),
        model.chain.n_emitters,
    )
    emissions = model.emissions.copy()
    solved = estimate(
        emissions, statistics.moments, statistics.counts, objective.row_penalties,
        objective.floor, accuracy, least_rows,
    )  # fmt: skip
    return Model(model.shape, chain, emissions), solved


def _expect(series: Series, model: Model, objective: Objective) -> tuple[Statistics, float]:
    handicaps = objective.handicaps(model.emissions) if objective.floor.any() else None
    statistics = Inference(model, objective.timescale, handicaps).statistics(series)
    return statistics, objective.value(model, statistics.log_likelihood)
