"""Choosing the number of states, the orders and the penalty, by one criterion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from tagm._chain.model import Shape
from tagm._compute.threads import parallel_map
from tagm._inference.inference import Inference
from tagm._inference.model import Model
from tagm._learning.em import LOOSE_TOLERANCE, Fit, maximize, run_em
from tagm._learning.sparsity import DEFAULT_PENALTY_FACTOR, choose_graphs
from tagm._notices import progress
from tagm._plan import Plan
from tagm._search.bic.memory import has_memoryless_state
from tagm._search.bic.starts import Starts, best_of
from tagm._search.problem import Problem
from tagm._series.partitions import adjusted_rands
from tagm._series.series import TimeSeries

_OTHER_PENALTY_FACTORS = (1.0, 2.0), (0.25, 0.125)  # Each direction is followed while it helps.
_UNANIMOUS = 0.97  # Where the starts of a sweep agree this well, more would find nothing new.
_PATIENCE = 3  # Numbers of states past the best after which an open-ended search stops.
_MAX_TEMPERED_OBSERVATIONS = 300
_WIDE, _ROWS_PER_COLUMN = 100, 3
_ITERATIONS_PER_ALPHA = 30


class Criterion(NamedTuple):
    n_edges: int
    n_parameters: int
    log_likelihood: float  # tempered
    bic: float


def criterion(model: Model, series: TimeSeries, timescale: float, step: int = 1) -> Criterion:
    """BIC, with independent observations for rows and with only the edges that are there.

    The series may hold only every `step`-th row; `timescale` counts all of them.
    """
    shape, d = model.shape, model.emissions.n_variables
    n_edges = int(np.count_nonzero(np.triu(model.emissions.precisions[:, :d], 1)))
    n_emission = n_edges + 2 * d * shape.n_emitters
    n_transitions = shape.n_contexts * (shape.n_states - 1)
    # Tempering undercounts the observations, so parameters count for less. Transitions count for
    # least, as the sticky prior already penalises them.
    n_counted = n_emission * (2 + 1 / timescale) / 3 + n_transitions / timescale
    observations = counted = series.n_rows * step / timescale
    if timescale > 1:  # The model is misspecified, so without a cap more rows mean more states.
        counted = min(observations, _MAX_TEMPERED_OBSERVATIONS * timescale / (timescale - 1))
    log_likelihood = Inference(model, timescale / step).log_likelihood(series)
    bic = math.log(max(counted, 2.0)) * n_counted - 2 * log_likelihood * counted / observations
    return Criterion(n_edges, n_emission + n_transitions, log_likelihood, bic)


class Trial(NamedTuple):
    fit: Fit  # under the plain lasso
    alpha: float
    penalty_factor: float | None  # of the lasso that proposed edges, if they were pruned
    criterion: Criterion
    agreement: float
    memoryless: bool = False  # whether a state only fits the shape of the noise

    @property
    def shape(self) -> Shape:
        return self.fit.model.shape

    @property
    def rank(self) -> tuple[bool, float]:
        return self.fit.has_tiny_state or self.memoryless, self.criterion.bic


@dataclass(frozen=True)
class Selection:
    starts: Starts
    alphas: Sequence[float] | None  # None to prune edges and refit
    needs_memory: bool = False  # whether a state without memory loses to fewer states
    thorough: bool = True  # if not, the usual penalty has to do
    trials: dict[tuple[Shape, float], Trial] = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, plan: Plan, thorough: bool = True) -> Self:
        alphas = plan.alphas
        starts = Starts(
            problem,
            alpha=alphas[0] if alphas is not None and len(alphas) == 1 else None,
            n_init=plan.n_init,
            max_iter=plan.max_iter,
            tol=plan.tol,
            seed=plan.seed,
        )
        return cls(starts, alphas, len(plan.counts) > 1 and plan.guards_shapes, thorough)

    @property
    def winner(self) -> Trial:
        return min(self.trials.values(), key=lambda trial: trial.rank)

    def search(self, shapes: Sequence[Shape], open_ended: bool) -> Trial:
        """Sweep the shapes cheaply, then run every start for the best and its neighbours."""
        counts = sorted({shape.n_states for shape in shapes})
        if len(counts) == 1:
            for shape in shapes:
                self._evaluate(self.starts.at(shape))
            return self.tune()

        # On wide rows, states with few rows for each column cost the most and seldom win.
        problem = self.starts.problem
        most = max(problem.series.n_rows // (_ROWS_PER_COLUMN * problem.width), 4)
        few = [count for count in counts if count <= most]
        narrowed = open_ended and problem.width >= _WIDE and 0 < len(few) < len(counts)
        if narrowed:
            self._sweep(shapes, few, open_ended)
        if not narrowed or self.winner.shape.n_states >= max(few) - 1:
            self._sweep(shapes, counts, open_ended)
        winner, done = self.winner, set[Shape]()
        agreed = winner.agreement > _UNANIMOUS and winner.shape.n_states > 1
        # A sweep that spent a state on the shape of the noise may have lost a regime for it.
        agreed &= all(t.criterion.bic >= winner.criterion.bic for t in self.trials.values())
        if agreed and winner.shape.order == 1:
            return self.tune()
        while waiting := [shape for shape in self._near_winner(shapes) if shape not in done]:
            done.add(waiting[0])
            earlier = [trial.fit for trial in self.trials.values() if trial.shape == waiting[0]]
            fresh = self.starts.at(waiting[0])
            self._evaluate([*earlier[:1], *fresh], fresh)
        return self.tune()

    def _sweep(self, shapes: Sequence[Shape], counts: list[int], open_ended: bool) -> None:
        swept = self.starts.sweep(counts)
        for position, count in enumerate(counts):
            for shape in (shape for shape in shapes if shape.n_states == count):
                self._evaluate(
                    [self.starts.with_orders(best_of(swept[count]), shape)], swept[count]
                )
            if open_ended and position - counts.index(self.winner.shape.n_states) >= _PATIENCE:
                break

    def resume(self, model: Model) -> Trial:
        """Choose only the penalty, from a model that is given."""
        self._evaluate([self.starts.improve(model, 0)])
        return self.tune()

    def add(self, model: Model) -> None:
        """Score a model as it is, under each penalty."""
        self._score(self.starts.improve(model, 0), 1.0, False)

    def tune(self) -> Trial:
        """Try other penalties for the lasso that proposes the winner's edges."""
        if self.alphas is None and self.thorough:
            for direction in _OTHER_PENALTY_FACTORS:
                for penalty_factor in direction:
                    before = self.winner
                    self._record(
                        self._pruned_trial(
                            before.fit, penalty_factor, before.agreement, before.memoryless
                        )
                    )
                    if self.winner is before:
                        break
        return self.winner

    def _near_winner(self, shapes: Sequence[Shape]) -> list[Shape]:
        best = self.winner.shape
        near = [best._replace(n_states=best.n_states + step) for step in (0, -1, 1)]
        return [shape for shape in near if shape in shapes]

    def _evaluate(self, fits: Sequence[Fit], starts: Sequence[Fit] = ()) -> None:
        """Continue the best fit, and score it under each penalty."""
        fit = self.starts.successive_halving(fits)
        memoryless = self.needs_memory and has_memoryless_state(fit, self.starts.problem.series)
        self._score(fit, self._agreement(fit, starts or fits), memoryless)

    def _score(self, fit: Fit, agreement: float, memoryless: bool) -> None:
        problem, iterations = self.starts.problem, min(_ITERATIONS_PER_ALPHA, self.starts.max_iter)
        if self.alphas is None:
            self._record(self._pruned_trial(fit, DEFAULT_PENALTY_FACTOR, agreement, memoryless))
        for alpha in sorted(self.alphas or (), reverse=True):
            if alpha != self.starts.alpha:
                objective = problem.objective(alpha)
                fit = run_em(problem.series, fit.model, objective, iterations, self.starts.tol)
            self._record(Trial(fit, alpha, None, self._criterion(fit.model), agreement, memoryless))

    def _pruned_trial(
        self, fit: Fit, penalty_factor: float, agreement: float, memoryless: bool
    ) -> Trial:
        model, problem = prune_edges(fit, penalty_factor).model, self.starts.problem
        alpha = penalty_factor * problem.usual_alpha(model.shape)
        return Trial(fit, alpha, penalty_factor, self._criterion(model), agreement, memoryless)

    def _criterion(self, model: Model) -> Criterion:
        problem = self.starts.problem
        return criterion(model, problem.series, problem.row_timescale, problem.step)

    def _record(self, trial: Trial) -> None:
        key = trial.shape, trial.alpha
        if key not in self.trials or trial.rank <= self.trials[key].rank:
            self.trials[key] = trial
        progress(
            f"n_states {key[0].n_states}, alpha {trial.alpha:.3g}: BIC {trial.criterion.bic:,.1f}"
        )

    def _agreement(self, best: Fit, starts: Sequence[Fit]) -> float:
        """The mean adjusted Rand index of the starts' paths with the path of the best."""
        series = self.starts.problem.series
        first, *others = parallel_map(lambda fit: fit.inference().path(series), [best, *starts])
        return float(adjusted_rands(first[None], np.array(others)).mean())


def prune_edges(fit: Fit, penalty_factor: float) -> Fit:
    """The fit after one M-step on chosen edges alone. Its value is not brought up to date."""
    d = fit.model.emissions.n_variables
    objective = choose_graphs(fit.statistics, fit.objective, d, penalty_factor)
    statistics = fit.statistics._replace(moments=fit.statistics.moments.copy())
    model, _ = maximize(fit.model, statistics, objective, LOOSE_TOLERANCE)
    return fit._replace(model=model, objective=objective, statistics=statistics)
