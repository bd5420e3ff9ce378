"""Expectation-maximisation: the loop, and the M-step that fits, streams and the bootstrap share."""

from typing import NamedTuple

from tagm._chain.model import Chain, marginalize, normalized
from tagm._chain.relabelling import Relabelling
from tagm._inference.inference import Inference
from tagm._inference.model import Model, Statistics
from tagm._learning.objective import Objective
from tagm._notices import progress
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats, Integers

LOOSE_TOLERANCE = 1e-3  # Of the lasso, during a search or a stream.
_TIGHT_TOLERANCE = 1e-7  # Of the lasso, in the final run.
MIN_COUNT = 1e-6  # A state or context with fewer expected rows keeps its parameters.
_TINY_STATE_ROWS = 5.0


class Fit(NamedTuple):
    """The result of a run of EM."""

    model: Model
    objective: Objective
    statistics: Statistics  # under this model
    value: float  # of the objective
    history: list[float]  # the value after each iteration
    converged: bool

    def inference(self) -> Inference:
        return Inference(self.model, self.objective.timescale)

    def relabelled(self, states: Integers) -> "Fit":
        """The fit whose state k is this one's `states[k]`. Other states are dropped."""
        new = Relabelling(self.model.shape, states)
        return self._replace(
            model=self.model.relabelled(states),
            objective=self.objective.relabelled(new),
            statistics=self.statistics.relabelled(new),
        )

    @property
    def rows_per_state(self) -> Floats:
        return marginalize(self.statistics.counts, self.model.shape.n_states)

    @property
    def has_tiny_state(self) -> bool:
        """Whether some state has only a handful of rows, and far fewer than the others."""
        rows = self.rows_per_state
        return bool(rows.min() < min(_TINY_STATE_ROWS, rows.mean() / 2))


def run_em(
    series: TimeSeries,
    model: Model,
    objective: Objective,
    max_iter: int,
    tol: float,
    final: bool = False,
) -> Fit:
    """Iterate until the objective gains less than `tol` per independent observation.

    The `final` run solves each lasso to a tight tolerance and reports its progress. It takes at
    least two iterations to converge, so that the last gain can be read from `history`.
    """
    statistics, value = _expect(series, model, objective)
    history: list[float] = []
    converged, lasso_tolerance = False, _TIGHT_TOLERANCE if final else LOOSE_TOLERANCE
    while len(history) < max_iter and not converged:
        model, solved = maximize(model, statistics, objective, lasso_tolerance)
        previous = value
        statistics, value = _expect(series, model, objective)
        history.append(value)
        if final:
            progress(f"iteration {len(history)}: objective {value:,.4f}")
        is_flat = abs(value - previous) < tol * series.n_rows / objective.timescale
        if is_flat and not (final and len(history) == 1):
            converged = solved
            if not solved:
                break
    return Fit(model, objective, statistics, value, history, converged)


def maximize(
    model: Model,
    statistics: Statistics,
    objective: Objective,
    lasso_tolerance: float,
    to_update: Flags | None = None,
) -> tuple[Model, bool]:
    """The M-step. Returns the new model, and whether every lasso was solved.

    The moments are recentred on the new means in place. `to_update` marks the emitters to refit:
    by default, all that have rows.
    """
    initial_prior, transition_prior = objective.pseudo_counts(model)
    transition_matrix = normalized(statistics.transition_counts + transition_prior)
    context_counts = statistics.transition_counts.sum(axis=1)
    if min(context_counts.tolist()) < MIN_COUNT:
        unseen = context_counts < MIN_COUNT
        transition_matrix[unseen] = model.chain.transition_matrix[unseen]
    chain = Chain(
        normalized(statistics.initial_counts + initial_prior),
        transition_matrix,
        model.chain.n_emitters,
    )
    if to_update is None:
        to_update = statistics.counts >= MIN_COUNT
    emissions, solved = objective.emissions(
        model.emissions, statistics.moments, statistics.counts, lasso_tolerance, to_update
    )
    return Model(model.shape, chain, emissions), solved


def _expect(series: TimeSeries, model: Model, objective: Objective) -> tuple[Statistics, float]:
    """The E-step: the expected statistics, and the value of the objective."""
    floor_penalties = objective.floor_penalties(model.emissions) if objective.floor.any() else None
    statistics = Inference(model, objective.timescale, floor_penalties).statistics(series)
    return statistics, objective.value(model, statistics.log_likelihood)
