"""A fitted model as a whole, and how it follows rows one at a time.

The model that finds the states learns from each row. The description and the predictor learn from
short batches of recent rows, by the code of a batch fit, so that their labels can look ahead.
A stream that may open states answers each row at once, but its `Scout` holds the row back from
learning until it has been tested for a new regime.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tagm._chain.model import marginalize
from tagm._inference.model import Model
from tagm._inference.predictor import Belief, Predictor
from tagm._inference.tracking import position_after, step
from tagm._learning.description import Description
from tagm._learning.dynamics import Autoregression
from tagm._learning.labelling import Labelling
from tagm._learning.stability import Refit, refit_by_em, refit_description
from tagm._learning.sums import Sums
from tagm._notices import warn
from tagm._online.learner import Guide, Learner
from tagm._online.novelty import KnownStates, Novelty, with_all_edges
from tagm._online.opening import with_new_state
from tagm._online.recent import RecentRows
from tagm._online.scout import Scout
from tagm._series.series import TimeSeries
from tagm._series.survey import find_outliers
from tagm._types import Floats

_BATCH_ROWS = 16, 200
_SETTLING_ROWS = 32  # Before a batch, so that its first labels are as good as the rest.
_LEAST_RIDGE = 1e-6


class Answer(NamedTuple):
    proba: Floats  # (states,): given the rows so far
    surprise: float  # minus the log-density of the row, given those before it


@dataclass
class Stream:
    learner: Learner
    description: Description | None = None  # None where the learner's model is its own
    autoregression: Autoregression | None = None  # None where the description predicts
    belief: Belief | None = None  # the predictor's, where that is not the learner's model
    recent: RecentRows = field(default_factory=RecentRows)
    scout: Scout | None = None  # only where states may be opened
    opened: tuple[int, ...] = ()  # the states that were not in the fit
    _predictor: Predictor | None = field(default=None, repr=False)
    _latest: Model | None = field(default=None, repr=False)

    @property
    def is_plain(self) -> bool:
        """Whether one model finds the states, describes them and predicts."""
        return self.description is None and self.autoregression is None

    @property
    def described(self) -> Model:
        """With every row so far in it, even those of a batch that is not yet full."""
        if self.description is None:
            return self.learner.model
        if not self.recent.n_new:
            return self.description.model
        if self._latest is None:
            labelling = self._labelling()
            self._latest = self.description.learned(labelling, *self._memory()).model
        return self._latest

    @property
    def predictor(self) -> Predictor:
        if self.autoregression is None:
            return Predictor(self.described, finds_states=self.is_plain)
        return self._batch_predictor()

    def refit(self, series: TimeSeries) -> Refit:
        """How a resample of these rows would be described."""
        learner, segmenter = self.learner, self.learner.segmenter
        if self.description is None:
            outliers = find_outliers(series, learner.model.emissions.means, learner.outlier_limits)
            rows = segmenter.view(series).for_fitting(outliers)
            return refit_by_em(rows, learner.model, learner.objective, learner.penalty_factor)
        outliers = find_outliers(series, self.described.emissions.means, self.recent.outlier_limits)
        labelling = Labelling(series, segmenter, segmenter.path(series), outliers)
        return refit_description(labelling, self.description)

    def start_after(self, series: TimeSeries, window: int | None) -> None:
        """Make ready to carry on from the last row of the series that was fitted."""
        self.learner.position = position_after(self.learner.segmenter, series)
        if window is not None:
            self.learner.fill_window(window, series)
        if not self.is_plain:
            self.belief = self.predictor.belief_after(series)
            self.recent = self.recent.ending(series, self._rows_kept)

    def allow_states(self, max_states: int | None, fitted: TimeSeries | None = None) -> None:
        """Set how many states there may come to be. The rows fitted show what is ordinary."""
        learner, scout = self.learner, self.scout
        if max_states is None:
            if scout is not None:
                with self.all_or_nothing(0):
                    self._release(scout, len(scout.held.rows))
                    learner.position, self.scout = scout.position, None
                    self.recent.is_broken = scout.held.is_broken
        elif scout is not None:
            scout.has_met_limit &= max_states <= scout.max_states
            scout.max_states = max_states
        else:
            outlier_limits = learner.outlier_limits if self.is_plain else self.recent.outlier_limits
            window = None if learner.window is None else len(learner.window)
            scout = Scout.of(
                max_states, outlier_limits, learner.features.n_past, window, learner.position
            )
            if fitted is not None:
                scout.calibrate(fitted, self._known_states())
            scout.held.is_broken, self.recent.is_broken = self.recent.is_broken, False
            self.scout = scout

    def follow(self, row: Floats, is_start: bool) -> Answer:
        """Move on by one row without learning from it."""
        (self.scout.held if self.scout else self.recent).is_broken = True
        return self._step(row, is_start)

    def learn(self, row: Floats, is_start: bool = False) -> Answer:
        """Learn from one row. If that fails, nothing has changed."""
        is_start = is_start or (self.scout or self.learner).position is None
        if self.scout is None:
            return self._learn_now(row, is_start)
        if not self.scout.is_due:
            return self._hold(self.scout, row, is_start)
        with self.all_or_nothing(1):
            self._review(self.scout)
            return self._hold(self.scout, row, is_start)

    def learn_recent(self) -> None:
        """Bring the description and the predictor up to the last row."""
        labelling, memory = self._labelling(), self._memory()
        self.description = self.description and self.description.learned(labelling, *memory)
        self.autoregression = self.autoregression and self.autoregression.learned(
            labelling, *memory
        )
        self.recent, self._predictor, self._latest = self.recent.last(self._rows_kept), None, None

    @contextmanager
    def all_or_nothing(self, n_rows: int) -> Iterator[None]:
        """Undo the learning of the next `n_rows` rows if it does not finish."""
        scout = self.scout and self.scout.copy()
        before = {**vars(self), "recent": self.recent.copy(), "scout": scout}
        try:
            with self.learner.all_or_nothing(n_rows + (len(scout.held.rows) if scout else 0)):
                yield
        except BaseException:
            vars(self).update(before)
            raise

    def _learn_now(self, row: Floats, is_start: bool) -> Answer:
        if self.is_plain:
            taken = self.learner.learn(row, is_start)
            log_density = taken.log_density
        else:
            log_density, belief = self._batch_predictor().step(
                None if is_start else self.belief, row
            )
            guide = self._guide(belief.proba, False) if self._is_slow else None
            taken, self.belief = self.learner.learn(row, is_start, guide), belief
            self._remember(row, is_start)
        return Answer(
            marginalize(taken.after.proba, self.learner.model.shape.n_states), -log_density
        )

    @property
    def _is_slow(self) -> bool:
        """Whether the learner's filter is tempered, and there is a description to guide it."""
        tempered = self.learner.objective.timescale > 1 and self.learner.model.shape.n_states > 1
        return tempered and self.description is not None

    def _guide(self, proba: Floats, is_smoothed: bool) -> Guide:
        return Guide(proba, is_smoothed, self._batch_predictor().model.chain.transition_matrix)

    def _step(self, row: Floats, is_start: bool) -> Answer:
        front = self.scout or self.learner
        taken = step(self.learner.segmenter, None if is_start else front.position, row)
        front.position, log_density = taken.after, taken.log_density
        if not self.is_plain:
            belief = None if is_start else self.belief
            log_density, self.belief = self._batch_predictor().step(belief, row)
        return Answer(
            marginalize(taken.after.proba, self.learner.model.shape.n_states), -log_density
        )

    def _remember(self, row: Floats, is_start: bool) -> None:
        """Pass a row that the learner has had on to the description and the predictor."""
        if not self.is_plain:
            self.recent.add(row, is_start)
            self._latest = None
            if self.recent.n_new >= self._batch_rows:
                self.learn_recent()

    def _hold(self, scout: Scout, row: Floats, is_start: bool) -> Answer:
        answer = self._step(row, is_start)
        scout.held.add(row, is_start)
        scout.n_rows += 1
        return answer

    def _review(self, scout: Scout) -> None:
        """Learn the rows that have been held for long enough, after opening any state they need."""
        novelty = None if scout.has_met_limit else scout.review(self._known_states())
        if novelty is not None:
            self._open(scout, novelty)
        self._release(scout, scout.n_due)

    def _release(self, scout: Scout, count: int) -> None:
        """Learn the oldest held rows.

        A tempered filter is late to each switch, so once a state has been opened, they are weighted
        by probabilities that are smoothed over the rows still held.
        """
        segmenter, smoothed, scout.held.n_new = self.learner.segmenter, None, 0
        if count and (self._is_slow or (self.opened and segmenter.n_past and not self.is_plain)):
            series = self.recent.last(segmenter.n_past + _SETTLING_ROWS).then(scout.held).series()
            smoothed = segmenter.inference.smoothed(segmenter.view(series))[-len(scout.held.rows) :]
        for number in range(count):
            row, is_start = scout.held.pop_oldest()
            guide = None if smoothed is None else self._guide(smoothed[number], True)
            self.learner.learn(row, is_start, guide)
            self._remember(row, is_start)

    def _open(self, scout: Scout, novelty: Novelty) -> None:
        series, new = scout.held.series(), self.learner.model.shape.n_states
        if (wider := with_new_state(self, series, novelty)) is None:
            return
        first = scout.n_rows - series.n_rows + int(novelty.members.argmax())
        seen = f"a regime that fits no known state began near row {first:,}"
        if new >= scout.max_states:
            scout.has_met_limit = True
            warn(
                f"No more states can be opened at row {scout.n_rows:,} of the stream, though "
                f"{seen}. The known states will absorb it, and any others. Raise max_states "
                f"from {scout.max_states} to keep such regimes apart."
            )
            return
        vars(self).update(vars(wider), scout=scout)
        scout.position = position_after(self.learner.segmenter, series)
        if not self.is_plain:
            self.belief = self._batch_predictor().belief_after(series)
        warn(f"Opened state {new} at row {scout.n_rows:,} of the stream: {seen}.")

    def _known_states(self) -> KnownStates:
        learner = self.learner
        model = learner.model if self.is_plain else self._batch_predictor().model
        emissions, floor = model.emissions, learner.objective.floor
        sums = Sums(emissions.means, learner.statistics.moments, learner.statistics.counts)
        if self.autoregression is not None:
            dynamics, sums = self.autoregression.dynamics, self.autoregression.statistics.plain
            floor = (dynamics.ridge + _LEAST_RIDGE) * dynamics.scale**2
        else:
            if self.description is not None:
                describer, sums = self.description.describer, self.description.statistics.levels
                floor = _LEAST_RIDGE * describer.scale**2
                floor = floor if describer.floor is None else describer.floor
            emissions = with_all_edges(emissions, sums, floor)
        # The rows that seeded a state count twice, and its slopes are estimated from them too.
        counts = np.maximum(sums.counts, learner.least_rows)
        counts[list(self.opened)] /= 2 + emissions.lags
        return KnownStates(model.chain, emissions, counts, floor[: emissions.n_variables])

    def _batch_predictor(self) -> Predictor:
        if self._predictor is None:
            model = self.description.model if self.description else self.learner.model
            learned = self.autoregression
            self._predictor = learned.predictor(model) if learned else Predictor(model)
        return self._predictor

    def _labelling(self) -> Labelling:
        window, n_new = self.learner.window, self.recent.n_new
        series = self.recent.series(len(window) if window else self._rows_kept + n_new)
        segmenter, n_context = self.learner.segmenter, 0 if window else series.n_rows - n_new
        shape, _, emissions = self._batch_predictor().model
        ahead = self.scout and self.recent.last(series.n_rows).then(self.scout.held).series()
        path = segmenter.path(ahead or series)[: series.n_rows]
        emitters = shape.histories_of(path, series.sequence_starts) % shape.n_emitters
        outliers = self.recent.outliers(series, emissions.means, emitters)
        return Labelling(series, segmenter, path, outliers, n_context)

    def _memory(self) -> tuple[bool, float]:
        """Whether earlier rows are forgotten, and how many a state needs in order to change."""
        return self.learner.window is not None, self.learner.least_rows

    @property
    def _rows_kept(self) -> int:
        if self.learner.window is not None:
            return len(self.learner.window)
        parts = self.description, self.autoregression, self.learner.segmenter
        return _SETTLING_ROWS + max(part.n_past for part in parts if part is not None)

    @property
    def _batch_rows(self) -> int:
        """An eighth of what is known, so that a young model moves soon and a window is cheap."""
        if self.learner.window is not None:
            return max(len(self.learner.window) // 8, _BATCH_ROWS[0])
        part = self.description or self.autoregression
        return min(max(int(part.n_rows) // 8, _BATCH_ROWS[0]), _BATCH_ROWS[1]) if part else 0
