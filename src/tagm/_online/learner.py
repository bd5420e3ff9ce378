"""Learning row by row: each row adds its filtered statistics, and the M-step follows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tagm._chain.model import fold
from tagm._emissions.densities import accumulate
from tagm._emissions.estimate import SingularStateError
from tagm._emissions.model import Rows
from tagm._inference.model import Model, Statistics
from tagm._inference.segmenter import Segmenter
from tagm._inference.tracking import Position, Step, step
from tagm._learning.em import ROUGH, maximize
from tagm._learning.objective import Objective
from tagm._learning.one_row import learn_row
from tagm._learning.sparsity import choose_graphs
from tagm._online.window import Window
from tagm._series.features import NO_FEATURES, Features
from tagm._series.pieces import NO_ROWS
from tagm._series.series import Series
from tagm._series.survey import LONGEST_WILD_RUN, reaches_out
from tagm._types import Flags, Floats

_ROWS_BETWEEN_CHOICES = 200  # Of the edges, where alpha is "auto".
_FELT = 1e-3  # Less weight than this still counts, but is not worth a lasso of its own.
NEVER_HEARD = 100.0  # Reaches. Such a value is a fault or a sentinel, however long it lasts.
_EVER_POSSIBLE = 1e-3  # A count for each move, so that a state that has left can come back.


class Guide(NamedTuple):
    """What the rest of a stream knows of a row, for a learner whose own filter is slow.

    Such a filter is late to each switch and undercounts them. Learning from it alone would draw
    the states together, and make the chain ever stickier.
    """

    proba: Floats  # (histories,)
    is_smoothed: bool  # if not, `proba` is the predictor's filter
    transitions: Floats  # (contexts, K): as counted along the path

    def weights(self, after: Position) -> Floats:
        """Unless rows ahead have been seen, a row that both sharp filters dispute counts less."""
        if self.is_smoothed:
            return self.proba
        return np.minimum(after.proba, np.maximum(after.untempered, self.proba))


@dataclass
class Learner:
    model: Model
    objective: Objective
    statistics: Statistics
    strength: float | None  # as in `choose_graphs`; None keeps the objective
    reach: Floats  # (variables,): a row that is this far from every state is wild
    position: Position | None = None
    window: Window | None = None
    n_rows: int = 0
    far_run: int = 0
    features: Features = NO_FEATURES
    min_duration: int = 1
    rows_for_edges: int = 0  # a state with fewer keeps the edges that it is allowed

    @property
    def segmenter(self) -> Segmenter:
        return Segmenter(self.model, self.objective.timescale, self.features, self.min_duration)

    def fill_window(self, size: int, series: Series) -> None:
        """Make the statistics those of the last rows of the batch."""
        self.window = Window.empty(size, self.model)
        position: Position | None = None
        # A few rows more than are kept settle the filter and give the first row its past.
        rows = np.arange(max(series.n_rows - size - self.segmenter.n_past - 50, 0), series.n_rows)
        for row, opens in zip(series.gather(rows), np.isin(rows, series.openings), strict=True):
            taken = step(self.segmenter, None if opens else position, row)
            statistics, self.far_run = self._statistics_of(taken)
            self.window.put(self.n_rows % size, taken.rows.values[0], statistics, self._means)
            position, self.n_rows = taken.after, self.n_rows + 1
        self.statistics = self.window.statistics(0, size, self._means)

    def learn(self, row: Floats, opens: bool = False, guide: Guide | None = None) -> Step:
        """Take in one row. If that fails, nothing has changed."""
        if not opens and guide is None and (taken := self._learn_usual(row)):
            return taken
        position = None if opens else self.position
        taken = step(self.segmenter, position, row)
        added, far_run = self._statistics_of(taken, guide and guide.weights(taken.after))
        if guide and position:
            contexts = fold(position.proba, len(guide.transitions))
            added = added._replace(moves=contexts[:, None] * guide.transitions)
        statistics, felt, means = self.statistics, added.counts, self._means
        if self.window is not None:
            slot = self.n_rows % len(self.window)
            statistics, leaving, afresh = self.window.without(slot, statistics, means)
            felt = felt + leaving

        objective, due = self.objective, statistics.counts + added.counts >= self.least_rows
        if (self.n_rows + 1) % _ROWS_BETWEEN_CHOICES:
            due &= felt > _FELT
        elif self.strength is not None:
            total = statistics.plus(added)
            ready = due & (total.counts >= self.rows_for_edges)
            objective = choose_graphs(
                total, objective, self.model.emissions.n_variables, self.strength, ready
            )
        try:
            model, statistics = self._maximize(statistics.plus(added), objective, due)
        except SingularStateError:  # Later rows may mend it, so they must not be turned away.
            model, statistics = self._maximize(statistics.plus(added), objective, due & False)

        if self.window is not None:
            self.window.put(slot, taken.rows.values[0], added, means)
            if afresh:
                statistics = self.window.statistics(0, len(self.window), model.emissions.means)
        self.model, self.objective, self.statistics = model, objective, statistics
        self.position, self.far_run, self.n_rows = taken.after, far_run, self.n_rows + 1
        return taken

    def _learn_usual(self, row: Floats) -> Step | None:
        """`learn` in one compiled call, or None where that does not serve."""
        position, chooses = self.position, (self.n_rows + 1) % _ROWS_BETWEEN_CHOICES == 0
        if position is None or chooses or self.window is not None or self.features:
            return None
        learned = learn_row(
            self.model, self.statistics, self.objective, position.proba, row, self.reach,
            self.least_rows, _FELT,
        )  # fmt: skip
        if learned is None:
            return None
        self.model, self.statistics, proba, moves, log_density = learned
        self.position = after = Position(proba, proba, position.past)
        self.far_run, self.n_rows = 0, self.n_rows + 1
        rows = Rows(row[None], NO_ROWS, NO_ROWS)
        return Step(after, np.zeros(len(proba)), moves, rows, None, log_density)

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
        self, statistics: Statistics, objective: Objective, due: Flags
    ) -> tuple[Model, Statistics]:
        padded = statistics
        if self.window is not None:
            padded = statistics._replace(moves=statistics.moves + _EVER_POSSIBLE)
        return maximize(self.model, padded, objective, ROUGH, due)[0], statistics

    def _statistics_of(self, taken: Step, weights: Floats | None = None) -> tuple[Statistics, int]:
        """What the row adds, and for how many rows the stream has now been far from every state."""
        shape, _, emissions = self.model
        overshoot = reaches_out(taken.rows.values, emissions.means, self.reach)[0]
        far_run = self.far_run + 1 if overshoot > 1 else 0
        wild = 0 < far_run <= LONGEST_WILD_RUN + emissions.lags or overshoot > NEVER_HEARD
        pastless = emissions.lags and np.isnan(taken.rows.values[0, emissions.n_variables :]).all()
        heard = not (wild or pastless)
        weights = fold(taken.after.proba if weights is None else weights, shape.n_emitters)
        weights = (weights * heard)[:, None]
        moments, counts = accumulate(emissions, taken.rows, weights, taken.trust)
        return Statistics(taken.openings, taken.moves, moments, counts, 0.0), far_run

    @property
    def _means(self) -> Floats:
        return self.model.emissions.means

    @property
    def least_rows(self) -> float:
        """A state that is leaving the window keeps the parameters that it had on this many rows."""
        if self.window is None:
            return 2.0
        n_emitters, width = self._means.shape
        return max(min(5.0 * width + 10, len(self.window) / (2 * n_emitters)), 2.0)
