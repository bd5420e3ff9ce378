"""Online EM: each row adds its filtered statistics, and an M-step follows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tagm._chain.model import marginalize
from tagm._chain.relabelling import Relabelling
from tagm._columns.statistics import LONGEST_OUTLIER_RUN, outlier_scores
from tagm._emissions.densities import accumulate
from tagm._emissions.estimate import SingularStateError
from tagm._emissions.model import Rows
from tagm._inference.model import Model, Statistics
from tagm._inference.segmenter import Segmenter
from tagm._learning.em import LOOSE_TOLERANCE, maximize
from tagm._learning.families.base import Estimate
from tagm._learning.families.lasso import Lasso
from tagm._learning.objective import Objective
from tagm._learning.sparsity import choose_graphs
from tagm._online.one_row import learn_row
from tagm._online.row_filter import FilterState, Step, step
from tagm._online.window import SlidingWindow
from tagm._series.pieces import NO_ROWS
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats

_EDGE_SELECTION_INTERVAL = 200  # Rows, where alpha is "auto".
_MIN_WEIGHT = 1e-3  # A smaller change of a state's count does not trigger a lasso.
GROSS_OUTLIER_SCORE = 100.0  # Beyond this a value is a fault or a sentinel, however long it lasts.
_WINDOW_PSEUDO_COUNT = 1e-3  # For each transition, so that a state that has left can come back.


class ExternalPosterior(NamedTuple):
    """A row's state probabilities from outside a tempered learner's own filter.

    A tempered filter is late to each switch and undercounts them. Learning from it alone would draw
    the states together, and make the chain ever stickier.
    """

    proba: Floats  # (histories,)
    is_smoothed: bool  # if not, `proba` is the predictor's filter
    transition_matrix: Floats  # (contexts, K): as counted along the path

    def weights(self, after: FilterState) -> Floats:
        """The row's weight in each history.

        Smoothed probabilities are used as they are. Otherwise the tempered filter's are, capped by
        the larger of the two untempered filters', so that a row just after a switch counts less.
        """
        if self.is_smoothed:
            return self.proba
        return np.minimum(after.proba, np.maximum(after.untempered, self.proba))


@dataclass
class Learner:
    """A segmenter that learns one row at a time, with its running sufficient statistics."""

    family: Lasso
    model: Model
    statistics: Statistics
    filter_state: FilterState | None = None
    window: SlidingWindow | None = None
    n_rows: int = 0
    outlier_run: int = 0  # how many of the latest rows were outliers
    rows_for_edges: int = 0  # a state's edges are not selected again until it has this many rows

    @classmethod
    def of(cls, estimate: Estimate[Lasso]) -> "Learner":
        [sums], (initial, transitions, _) = estimate.sums, estimate.counts
        statistics = Statistics(initial, transitions, sums.moments, sums.counts, 0.0)
        return cls(estimate.family, estimate.model, statistics)

    @property
    def estimate(self) -> Estimate[Lasso]:
        return self.family.estimate(self.model, self.statistics)

    @property
    def segmenter(self) -> Segmenter:
        return self.family.segmenter(self.model)

    def relabelled(self, new: Relabelling) -> "Learner":
        return replace(
            self,
            family=self.family.relabelled(new),
            model=self.model.relabelled(new.states),
            statistics=self.statistics.relabelled(new),
            filter_state=self.filter_state and self.filter_state.relabelled(new),
            window=self.window and self.window.relabelled(new),
        )

    def fill_window(self, size: int, series: TimeSeries) -> None:
        """Start a sliding window, and make the statistics those of the series' last `size` rows."""
        self.window = SlidingWindow.empty(size, self.model)
        filter_state: FilterState | None = None
        # A few rows more than are kept settle the filter and give the first row its past.
        rows = np.arange(max(series.n_rows - size - self.segmenter.n_past - 50, 0), series.n_rows)
        for row, is_start in zip(
            series.gather(rows), np.isin(rows, series.sequence_starts), strict=True
        ):
            row_step = step(self.segmenter, None if is_start else filter_state, row)
            statistics, self.outlier_run = self._statistics_of(row_step)
            self.window.put(self.n_rows % size, row_step.rows.values[0], statistics, self._means)
            filter_state, self.n_rows = row_step.after, self.n_rows + 1
        self.statistics = self.window.statistics(0, size, self._means)

    def learn(
        self, row: Floats, is_start: bool = False, external: ExternalPosterior | None = None
    ) -> Step:
        """Learn from one row. If that fails, nothing has changed."""
        if not is_start and external is None and (row_step := self._learn_compiled(row)):
            return row_step
        filter_state = None if is_start else self.filter_state
        row_step = step(self.segmenter, filter_state, row)
        weights = external and external.weights(row_step.after)
        added, outlier_run = self._statistics_of(row_step, weights)
        if external and filter_state:
            contexts = marginalize(filter_state.proba, len(external.transition_matrix))
            added = added._replace(transition_counts=contexts[:, None] * external.transition_matrix)
        statistics, changed, means = self.statistics, added.counts, self._means
        if self.window is not None:
            slot = self.n_rows % len(self.window)
            statistics, leaving, recompute = self.window.without(slot, statistics, means)
            changed = changed + leaving

        objective, factor = self.family.objective, self.family.penalty_factor
        to_update = statistics.counts + added.counts >= self.min_rows
        if (self.n_rows + 1) % _EDGE_SELECTION_INTERVAL:
            to_update &= changed > _MIN_WEIGHT
        elif factor is not None:
            total, d = statistics.plus(added), self.model.emissions.n_variables
            ready = to_update & (total.counts >= self.rows_for_edges)
            objective = choose_graphs(total, objective, d, factor, ready)
        try:
            model, statistics = self._maximize(statistics.plus(added), objective, to_update)
        except SingularStateError:  # Later rows may mend it, so they must not be turned away.
            model, statistics = self._maximize(statistics.plus(added), objective, to_update & False)

        if self.window is not None:
            self.window.put(slot, row_step.rows.values[0], added, means)
            if recompute:
                statistics = self.window.statistics(0, len(self.window), model.emissions.means)
        if objective is not self.family.objective:
            self.family = replace(self.family, objective=objective)
        self.model, self.statistics = model, statistics
        self.filter_state, self.outlier_run = row_step.after, outlier_run
        self.n_rows += 1
        return row_step

    def _learn_compiled(self, row: Floats) -> Step | None:
        """`learn` by the fast path of `one_row`, or None where that does not apply."""
        filter_state = self.filter_state
        selects_edges = (self.n_rows + 1) % _EDGE_SELECTION_INTERVAL == 0
        if filter_state is None or selects_edges or self.window is not None or self.family.features:
            return None
        update = learn_row(
            self.model, self.statistics, self.family.objective, filter_state.proba, row,
            self.family.outlier_limits, self.min_rows, _MIN_WEIGHT,
        )  # fmt: skip
        if update is None:
            return None
        self.model, self.statistics, proba, transition_counts, log_density = update
        self.filter_state = after = FilterState(proba, proba, filter_state.past)
        self.outlier_run, self.n_rows = 0, self.n_rows + 1
        rows = Rows(row[None], NO_ROWS, NO_ROWS)
        return Step(after, np.zeros(len(proba)), transition_counts, rows, None, log_density)

    @contextmanager
    def all_or_nothing(self, n_rows: int) -> Iterator[None]:
        """Undo the learning of the next `n_rows` rows if it does not finish."""
        before = dict(vars(self))
        restore = self.window and self.window.checkpoint(self.n_rows, n_rows)
        try:
            yield
        except BaseException:
            vars(self).update(before)
            if restore:
                restore()
            raise

    def _maximize(
        self, statistics: Statistics, objective: Objective, to_update: Flags
    ) -> tuple[Model, Statistics]:
        padded = statistics
        if self.window is not None:
            padded = statistics._replace(
                transition_counts=statistics.transition_counts + _WINDOW_PSEUDO_COUNT
            )
        return maximize(self.model, padded, objective, LOOSE_TOLERANCE, to_update)[0], statistics

    def _statistics_of(
        self, row_step: Step, weights: Floats | None = None
    ) -> tuple[Statistics, int]:
        """The row's statistics, and the new length of the run of outlying rows."""
        shape, _, emissions = self.model
        values = row_step.rows.values
        outlier_score = outlier_scores(values, emissions.means, self.family.outlier_limits)[0]
        outlier_run = self.outlier_run + 1 if outlier_score > 1 else 0
        is_outlier = (
            0 < outlier_run <= LONGEST_OUTLIER_RUN + emissions.lags
            or outlier_score > GROSS_OUTLIER_SCORE
        )
        has_no_past = emissions.lags and np.isnan(values[0, emissions.n_variables :]).all()
        is_used = not (is_outlier or has_no_past)
        proba = row_step.after.proba if weights is None else weights
        weights = (marginalize(proba, shape.n_emitters) * is_used)[:, None]
        moments, counts = accumulate(emissions, row_step.rows, weights, row_step.t_weights)
        added = Statistics(
            row_step.initial_counts, row_step.transition_counts, moments, counts, 0.0
        )
        return added, outlier_run

    @property
    def _means(self) -> Floats:
        return self.model.emissions.means

    @property
    def min_rows(self) -> float:
        """The fewest rows on which a state is refitted. With fewer it keeps its parameters."""
        if self.window is None:
            return 2.0
        n_emitters, width = self._means.shape
        return max(min(5.0 * width + 10, len(self.window) / (2 * n_emitters)), 2.0)
