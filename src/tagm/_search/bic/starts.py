"""Starting EM in several ways, each run briefly."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tagm._chain.model import Shape
from tagm._compute.threads import parallel_map
from tagm._emissions.estimate import SingularStateError
from tagm._inference.model import Model
from tagm._learning.em import Fit, run_em
from tagm._search.bic.initial_models import from_labels, merged
from tagm._search.clusters import Stretches, cluster
from tagm._search.problem import Problem
from tagm._types import Integers

_BRIEF, _AFTER_A_MERGE, _FROM_RANDOM = 6, 2, 35  # Iterations.
_HALVING_ROUNDS = 12, 24  # Iterations.
_MAX_HISTORIES_TO_GROUP = 32


class _Initialization(NamedTuple):
    window: int  # 1 clusters single rows, which suits a chain that switches fast
    merges_down: bool  # begin with too many states and merge them, so that none is missed


_INITIALIZATIONS = [
    _Initialization(12, True),
    _Initialization(1, True),
    _Initialization(24, True),
    _Initialization(6, True),
    _Initialization(12, False),
    _Initialization(1, False),
    _Initialization(8, True),
    _Initialization(4, True),
]


@dataclass(frozen=True)
class Starts:
    """Each start has its own random generator, so threads do not change what it finds."""

    problem: Problem
    _: KW_ONLY
    n_init: int
    max_iter: int
    seed: int
    tol: float
    alpha: float | None = None  # None for the problem's own
    merges: bool = True  # if not, no start begins with more states, and none is added
    _windows: dict[int, Stretches] = field(default_factory=dict)

    def at(self, shape: Shape) -> list[Fit]:
        """One brief fit for each start that survives."""
        if shape.n_states == 1:
            return [self._from_labels(shape, np.zeros(self.problem.series.n_rows, np.int64))]
        found = self._each(lambda index: self._one(shape, index), range(self.n_init))
        if self.merges and shape.order == 1 and _switches_fast(best_of(found)):
            with suppress(SingularStateError):
                found += self._each(
                    partial(self._from_random_labels, shape), range(self.n_init // 2)
                )
        if shape.emission_order > 1 and shape.n_emitters <= _MAX_HISTORIES_TO_GROUP:
            with suppress(SingularStateError):
                found.append(self._from_histories(shape))
        return found

    def sweep(self, counts: Collection[int]) -> dict[int, list[Fit]]:
        """First-order fits with each number of states, each warm from the one above it."""
        top = min(max(counts) + 2, self._most_clusters)
        fits = self._each(
            lambda index: self._merge_down(index, max(top, *counts), min(counts)),
            range(-(-self.n_init // 2)),
        )
        return {k: [fit for fit in fits if fit.model.shape.n_states == k] for k in counts}

    def with_orders(self, fit: Fit, shape: Shape) -> Fit:
        """A first-order fit as the start of one with any orders."""
        if shape == fit.model.shape:
            return fit
        return self._from_labels(shape, fit.inference().path(self.problem.series))

    def successive_halving(self, fits: Sequence[Fit]) -> Fit:
        """Continue the better half, twice, so that a start that is slow but right can win."""
        for iterations in _HALVING_ROUNDS:
            ranked = sorted(fits, key=_quality, reverse=True)[: -(-len(fits) // 2)]
            fits = list(parallel_map(partial(self._continued, iterations), self._distinct(ranked)))
        return best_of(fits)

    def improve(self, model: Model, iterations: int) -> Fit:
        alpha = self.problem.search_alpha(model.shape) if self.alpha is None else self.alpha
        objective, iterations = self.problem.objective(alpha), min(iterations, self.max_iter)
        return run_em(self.problem.series, model, objective, iterations, self.tol)

    def _continued(self, iterations: int, fit: Fit) -> Fit:
        with suppress(SingularStateError):
            return fit if fit.converged else self.improve(fit.model, iterations)
        return fit

    def _distinct(self, ranked: list[Fit]) -> list[Fit]:
        """Fits whose objectives agree have found the same states."""
        same = self.tol * self.problem.n_effective
        pairs = pairwise(ranked)
        return [ranked[0], *(fit for above, fit in pairs if abs(above.value - fit.value) > same)]

    def _each(self, start: Callable[[int], list[Fit]], indices: Iterable[int]) -> list[Fit]:
        failures: list[SingularStateError] = []

        def attempt(index: int) -> list[Fit]:
            try:
                return start(index)
            except SingularStateError as error:
                failures.append(error)
                return []

        indices = list(indices)
        lengths = sorted({self._window(index) for index in indices} - {1, *self._windows})
        described = parallel_map(lambda n: Stretches(self.problem.clustered, n), lengths)
        self._windows.update(zip(lengths, described, strict=True))
        found = [fit for fits in parallel_map(attempt, indices) for fit in fits]
        if failures and not found:
            raise failures[0]
        return found

    def _one(self, shape: Shape, index: int) -> list[Fit]:
        k = shape.n_states
        merges_down = self.merges and _INITIALIZATIONS[index % len(_INITIALIZATIONS)].merges_down
        extra = 1 + min(k // 2, 6) if merges_down else 0
        top = max(k, min(k + extra, self._most_clusters))
        return [self.with_orders(self._merge_down(index, top, k)[-1], shape)]

    def _from_random_labels(self, shape: Shape, index: int) -> list[Fit]:
        """Windows cannot see states that last a row or two. Slow EM from random labels can."""
        top = Shape(shape.n_states + 1)
        rng = np.random.default_rng([self.seed, index])
        labels = rng.integers(top.n_states, size=self.problem.series.n_rows)
        fit = self.improve(self._from_labels(top, labels).model, _FROM_RANDOM)
        return [self.improve(merged(fit), 2 * _BRIEF)]

    def _merge_down(self, index: int, top: int, bottom: int) -> list[Fit]:
        rng = np.random.default_rng([self.seed, index, top])
        windows = self._windows.get(self._window(index))
        if windows is None or windows.count < 2 * top:
            labels = cluster(self.problem.clustered, top, rng)
        else:
            labels = windows.cluster(top, rng)
        fits = [self._from_labels(Shape(top), labels)]
        for k in range(top - 1, bottom - 1, -1):
            fits.append(self.improve(merged(fits[-1]), _BRIEF if k == bottom else _AFTER_A_MERGE))
        return fits

    def _from_histories(self, shape: Shape) -> Fit:
        """Give each history a state, then group those that lead to the same states."""
        fit = best_of(self.at(Shape(min(shape.n_emitters, self._most_clusters))))
        rng = np.random.default_rng(self.seed)
        groups = cluster(np.sqrt(fit.model.chain.transition_matrix), shape.n_states, rng)
        return self._from_labels(shape, groups[fit.inference().path(self.problem.series)])

    def _from_labels(self, shape: Shape, labels: Integers) -> Fit:
        # Clusters may be tiny, so the first step is penalised even where the fit will not be.
        objective = self.problem.objective(self.alpha or self.problem.search_alpha(shape))
        return self.improve(from_labels(self.problem, objective, shape, labels), _BRIEF)

    def _window(self, index: int) -> int:
        """The start's window, or 1 if the rows are too few for it."""
        length = _INITIALIZATIONS[index % len(_INITIALIZATIONS)].window
        return length if 4 * length <= self.problem.series.n_rows else 1

    @property
    def _most_clusters(self) -> int:
        return max(self.problem.series.n_rows // 8, 1)


def _switches_fast(fit: Fit) -> bool:
    return bool(
        fit.statistics.transition_counts.trace() < 0.7 * fit.statistics.transition_counts.sum()
    )


def best_of(fits: Iterable[Fit]) -> Fit:
    return max(fits, key=_quality)


def _quality(fit: Fit) -> tuple[bool, float]:
    """The objective. A fit with a state of only a few rows ranks below any without."""
    return not fit.has_tiny_state, fit.value
