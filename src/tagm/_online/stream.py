"""A whole fitted model (segmenter, description and predictor), updated one row at a time.

The segmenter learns from each row. The description and the predictor learn from short batches of
recent rows, with the code of a batch fit, so that a row's label can depend on later rows. A stream
that may open states still returns each row's result at once, but its `RegimeDetector` holds the row
back from learning until it has been tested for a new regime.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tagm._chain.model import marginalize
from tagm._inference.model import Model
from tagm._inference.predictor import Belief, Predictor
from tagm._inference.row_filter import Step, filter_state_after, step
from tagm._learning.description import Description
from tagm._learning.dynamics import Autoregression
from tagm._learning.labelling import Labelling
from tagm._learning.stability import Refit, refit_by_em, refit_description
from tagm._learning.sums import Sums
from tagm._notices import warn
from tagm._online.detector import RegimeDetector
from tagm._online.learner import ExternalPosterior, Learner
from tagm._online.new_state import with_new_state
from tagm._online.novelty import KnownStates, Novelty, with_all_edges
from tagm._online.recent import RecentRows
from tagm._series.column_stats import find_outliers
from tagm._series.series import TimeSeries
from tagm._types import Floats

_BATCH_ROWS = 16, 200  # The fewest and the most.
_BURN_IN_ROWS = 32  # Kept before a batch, so that its first labels are as good as the rest.
_MIN_RIDGE = 1e-6  # As a share of each column's variance.


class RowResult(NamedTuple):
    proba: Floats  # (states,): given the rows so far
    surprise: float  # minus the log-density of the row, given those before it


@dataclass
class Stream:
    learner: Learner
    description: Description | None = None  # None where the segmenter is also the description
    autoregression: Autoregression | None = None  # None where the description is also the predictor
    belief: Belief | None = None  # the predictor's, where that is not the learner's model
    recent: RecentRows = field(default_factory=RecentRows)
    detector: RegimeDetector | None = None  # only where states may be opened
    opened: tuple[int, ...] = ()  # the states that were not in the fit
    _predictor: Predictor | None = field(default=None, repr=False)  # caches `_batch_predictor`
    _latest: Model | None = field(default=None, repr=False)  # caches `described`

    @property
    def is_single_model(self) -> bool:
        """Whether one model finds the states, describes them and predicts."""
        return self.description is None and self.autoregression is None

    @property
    def described(self) -> Model:
        """The description's model, including the rows of a batch that is not yet full."""
        if self.description is None:
            return self.learner.model
        if not self.recent.n_new:
            return self.description.model
        if self._latest is None:
            labelling = self._labelling()
            self._latest = self.description.updated(labelling, *self._forgetting()).model
        return self._latest

    @property
    def predictor(self) -> Predictor:
        if self.autoregression is None:
            return Predictor(self.described, is_segmenter=self.is_single_model)
        return self._batch_predictor()

    def refit(self, series: TimeSeries) -> Refit:
        """The function that refits a bootstrap resample of these rows."""
        learner, segmenter = self.learner, self.learner.segmenter
        if self.description is None:
            outliers = find_outliers(series, learner.model.emissions.means, learner.outlier_limits)
            rows = segmenter.view(series).for_fitting(outliers)
            return refit_by_em(rows, learner.model, learner.objective, learner.penalty_factor)
        outliers = find_outliers(series, self.described.emissions.means, self.recent.outlier_limits)
        labelling = Labelling(series, segmenter, segmenter.path(series), outliers)
        return refit_description(labelling, self.description)

    def start_after(self, series: TimeSeries, window: int | None) -> None:
        """Set the filters and buffers to continue from the last row of the fitted series."""
        self.learner.filter_state = filter_state_after(self.learner.segmenter, series)
        if window is not None:
            self.learner.fill_window(window, series)
        if not self.is_single_model:
            self.belief = self.predictor.belief_after(series)
            self.recent = self.recent.with_last_rows(series, self._rows_kept)

    def allow_states(self, max_states: int | None, fitted: TimeSeries | None = None) -> None:
        """Allow new states up to `max_states`, or stop detecting them if it is None.

        `fitted` is the fitted series, on which a new detector is calibrated.
        """
        learner, detector = self.learner, self.detector
        if max_states is None:
            if detector is not None:
                with self.all_or_nothing(0):
                    self._release(detector, len(detector.held.rows))
                    learner.filter_state, self.detector = detector.filter_state, None
                    self.recent.has_skipped_rows = detector.held.has_skipped_rows
        elif detector is not None:
            detector.has_met_limit &= max_states <= detector.max_states
            detector.max_states = max_states
        else:
            outlier_limits = (
                learner.outlier_limits if self.is_single_model else self.recent.outlier_limits
            )
            window = None if learner.window is None else len(learner.window)
            detector = RegimeDetector.of(
                max_states, outlier_limits, learner.features.n_past, window, learner.filter_state
            )
            if fitted is not None:
                detector.calibrate(fitted, self._known_states())
            detector.held.has_skipped_rows = self.recent.has_skipped_rows
            self.recent.has_skipped_rows = False
            self.detector = detector

    def follow(self, row: Floats, is_start: bool) -> RowResult:
        """Filter one row without learning from it."""
        (self.detector.held if self.detector else self.recent).has_skipped_rows = True
        return self._step(row, is_start)

    def learn(self, row: Floats, is_start: bool = False) -> RowResult:
        """Learn from one row. If that fails, nothing has changed."""
        is_start = is_start or (self.detector or self.learner).filter_state is None
        if self.detector is None:
            return self._learn_now(row, is_start)
        if not self.detector.is_test_due:
            return self._hold(self.detector, row, is_start)
        with self.all_or_nothing(1):
            self._test_and_release(self.detector)
            return self._hold(self.detector, row, is_start)

    def learn_recent(self) -> None:
        """Bring the description and the predictor up to the last row."""
        labelling, (forget, min_rows) = self._labelling(), self._forgetting()
        if self.description:
            self.description = self.description.updated(labelling, forget, min_rows)
        if self.autoregression:
            self.autoregression = self.autoregression.updated(labelling, forget, min_rows)
        self.recent, self._predictor, self._latest = self.recent.last(self._rows_kept), None, None

    @contextmanager
    def all_or_nothing(self, n_rows: int) -> Iterator[None]:
        """Undo the learning of the next `n_rows` rows if it does not finish."""
        detector = self.detector and self.detector.copy()
        before = {**vars(self), "recent": self.recent.copy(), "detector": detector}
        try:
            with self.learner.all_or_nothing(n_rows + (len(detector.held.rows) if detector else 0)):
                yield
        except BaseException:
            vars(self).update(before)
            raise

    def _learn_now(self, row: Floats, is_start: bool) -> RowResult:
        if self.is_single_model:
            row_step = self.learner.learn(row, is_start)
            log_density = row_step.log_density
        else:
            log_density, belief = self._batch_predictor().step(
                None if is_start else self.belief, row
            )
            external = self._external_posterior(belief.proba, False) if self._is_tempered else None
            row_step, self.belief = self.learner.learn(row, is_start, external), belief
            self._add_to_batch(row, is_start)
        return self._result(row_step, log_density)

    @property
    def _is_tempered(self) -> bool:
        """Whether the learner is tempered, and a description can supply an `ExternalPosterior`."""
        tempered = self.learner.objective.timescale > 1 and self.learner.model.shape.n_states > 1
        return tempered and self.description is not None

    def _external_posterior(self, proba: Floats, is_smoothed: bool) -> ExternalPosterior:
        return ExternalPosterior(
            proba, is_smoothed, self._batch_predictor().model.chain.transition_matrix
        )

    def _step(self, row: Floats, is_start: bool) -> RowResult:
        """Advance the filters by one row."""
        holder = self.detector or self.learner
        row_step = step(self.learner.segmenter, None if is_start else holder.filter_state, row)
        holder.filter_state, log_density = row_step.after, row_step.log_density
        if not self.is_single_model:
            belief = None if is_start else self.belief
            log_density, self.belief = self._batch_predictor().step(belief, row)
        return self._result(row_step, log_density)

    def _result(self, row_step: Step, log_density: float) -> RowResult:
        proba = marginalize(row_step.after.proba, self.learner.model.shape.n_states)
        return RowResult(proba, -log_density)

    def _add_to_batch(self, row: Floats, is_start: bool) -> None:
        """Queue a row for the description and the predictor, which learn when the batch is full."""
        if not self.is_single_model:
            self.recent.add(row, is_start)
            self._latest = None
            if self.recent.n_new >= self._batch_rows:
                self.learn_recent()

    def _hold(self, detector: RegimeDetector, row: Floats, is_start: bool) -> RowResult:
        result = self._step(row, is_start)
        detector.held.add(row, is_start)
        detector.n_rows += 1
        return result

    def _test_and_release(self, detector: RegimeDetector) -> None:
        """Test the held rows, open a state if they need one, and learn the oldest of them."""
        novelty = None if detector.has_met_limit else detector.find_novelty(self._known_states())
        if novelty is not None:
            self._open(detector, novelty)
        self._release(detector, detector.n_to_release)

    def _release(self, detector: RegimeDetector, count: int) -> None:
        """Learn the oldest `count` held rows.

        Where the filter is late to each switch, because of tempering or lags, they are weighted by
        probabilities that are smoothed over the rows still held.
        """
        segmenter, held, smoothed = self.learner.segmenter, detector.held, None
        held.n_new = 0
        lags_behind = self.opened and segmenter.n_past and not self.is_single_model
        if count and (self._is_tempered or lags_behind):
            series = self.recent.last(segmenter.n_past + _BURN_IN_ROWS).followed_by(held).series()
            smoothed = segmenter.inference.smoothed(segmenter.view(series))[-len(held.rows) :]
        for number in range(count):
            row, is_start = held.pop_oldest()
            external = (
                None if smoothed is None else self._external_posterior(smoothed[number], True)
            )
            self.learner.learn(row, is_start, external)
            self._add_to_batch(row, is_start)

    def _open(self, detector: RegimeDetector, novelty: Novelty) -> None:
        """Add the novelty as a state and warn of it, or warn that `max_states` is reached."""
        series, new = detector.held.series(), self.learner.model.shape.n_states
        if (extended := with_new_state(self, series, novelty)) is None:
            return
        first = detector.n_rows - series.n_rows + int(novelty.members.argmax())
        finding = f"a regime that fits no known state began near row {first:,}"
        if new >= detector.max_states:
            detector.has_met_limit = True
            warn(
                f"No more states can be opened at row {detector.n_rows:,} of the stream, though "
                f"{finding}. The known states will absorb it, and any others. Raise max_states "
                f"from {detector.max_states} to keep such regimes apart."
            )
            return
        vars(self).update(vars(extended), detector=detector)
        detector.filter_state = filter_state_after(self.learner.segmenter, series)
        if not self.is_single_model:
            self.belief = self._batch_predictor().belief_after(series)
        warn(f"Opened state {new} at row {detector.n_rows:,} of the stream: {finding}.")

    def _known_states(self) -> KnownStates:
        """The current states, as the null hypothesis of the novelty test."""
        learner = self.learner
        model = learner.model if self.is_single_model else self._batch_predictor().model
        emissions, floor = model.emissions, learner.objective.floor
        sums = Sums(emissions.means, learner.statistics.moments, learner.statistics.counts)
        if self.autoregression is not None:
            dynamics, sums = self.autoregression.dynamics, self.autoregression.statistics.plain
            floor = (dynamics.ridge + _MIN_RIDGE) * dynamics.scale**2
        else:
            if self.description is not None:
                describer, sums = self.description.describer, self.description.statistics.levels
                floor = _MIN_RIDGE * describer.scale**2
                floor = floor if describer.floor is None else describer.floor
            emissions = with_all_edges(emissions, sums, floor)
        # Discount an opened state's count: it has its seed rows twice, and they gave its slopes.
        counts = np.maximum(sums.counts, learner.min_rows)
        counts[list(self.opened)] /= 2 + emissions.lags
        return KnownStates(model.chain, emissions, counts, floor[: emissions.n_variables])

    def _batch_predictor(self) -> Predictor:
        """The predictor as of the last full batch."""
        if self._predictor is None:
            model = self.description.model if self.description else self.learner.model
            autoregression = self.autoregression
            self._predictor = (
                autoregression.predictor(model) if autoregression else Predictor(model)
            )
        return self._predictor

    def _labelling(self) -> Labelling:
        """The recent rows and their Viterbi path, which looks ahead into any held rows."""
        window, n_new = self.learner.window, self.recent.n_new
        series = self.recent.series(len(window) if window else self._rows_kept + n_new)
        segmenter, n_context = self.learner.segmenter, 0 if window else series.n_rows - n_new
        shape, _, emissions = self._batch_predictor().model
        with_lookahead = series
        if self.detector is not None:
            held = self.detector.held
            with_lookahead = self.recent.last(series.n_rows).followed_by(held).series()
        path = segmenter.path(with_lookahead)[: series.n_rows]
        emitters = shape.histories_of(path, series.sequence_starts) % shape.n_emitters
        outliers = self.recent.outliers(series, emissions.means, emitters)
        return Labelling(series, segmenter, path, outliers, n_context)

    def _forgetting(self) -> tuple[bool, float]:
        """The `forget` and `min_rows` arguments of `Description.updated`."""
        return self.learner.window is not None, self.learner.min_rows

    @property
    def _rows_kept(self) -> int:
        if self.learner.window is not None:
            return len(self.learner.window)
        parts = self.description, self.autoregression, self.learner.segmenter
        return _BURN_IN_ROWS + max(part.n_past for part in parts if part is not None)

    @property
    def _batch_rows(self) -> int:
        """An eighth of the window, or of the rows learned, so that a young model adapts soon."""
        if self.learner.window is not None:
            return max(len(self.learner.window) // 8, _BATCH_ROWS[0])
        part = self.description or self.autoregression
        return min(max(int(part.n_rows) // 8, _BATCH_ROWS[0]), _BATCH_ROWS[1]) if part else 0
