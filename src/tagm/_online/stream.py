"""A fitted model, and where it stands in a stream of rows.

The segmenter learns from each row. The description and the predictor learn from short batches of
recent rows, with the code of a batch fit, so that a row's label can depend on later rows. A stream
that may open states still returns each row's result at once, but its `RegimeDetector` holds the row
back from learning until it has been tested for a new regime.
"""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from tagm._alarms.findings import Findings, Readings
from tagm._chain.model import marginalize
from tagm._chain.relabelling import Relabelling
from tagm._compute.lazy import Lazy
from tagm._data.dataset import Dataset
from tagm._effects.model import CLOCK
from tagm._fitted.alarm_notices import on_context
from tagm._fitted.anomalies import Alarm
from tagm._fitted.model import FittedModel
from tagm._inference.prediction.predictor import Belief
from tagm._learning.labelling import Labelling
from tagm._notices import warn
from tagm._online.intake import Circumstances, Intake, Taken
from tagm._online.learner import ExternalPosterior, Learner
from tagm._online.opening.detector import RegimeDetector
from tagm._online.opening.new_state import with_new_state
from tagm._online.opening.novelty import KnownStates, Novelty, known_states
from tagm._online.recent import RecentRows
from tagm._online.row_filter import Step, filter_state_after, step
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

_BATCH_ROWS = 16, 200  # The fewest and the most.
_BURN_IN_ROWS = 32  # Kept before a batch, so that its first labels are as good as the rest.


class RowResult(NamedTuple):
    proba: Floats  # (states,): given the rows so far
    surprise: float  # minus the log-density of the row, given those before it


class Watched(NamedTuple):
    result: RowResult
    alarm: Alarm  # the row's line of `anomalies`
    findings: Findings
    is_start: bool  # whether the charts began anew


@dataclass
class Stream:
    model: FittedModel  # as of the last full batch; `learner` has its segmenter's later state
    learner: Learner
    recent: RecentRows
    belief: Belief | None = None  # the predictor's, where that is not the learner's model
    detector: RegimeDetector | None = None  # only where states may be opened
    intake: Intake = field(default_factory=Intake)
    memory: Floats | None = None  # the monitor's
    sequence_name: Hashable = None  # of the next row; not saved
    _current: FittedModel | None = field(default=None, repr=False)

    def __setstate__(self, values: dict[str, object]) -> None:
        vars(self).update(deepcopy(values))  # As for `FittedModel`.

    @classmethod
    def of(cls, model: FittedModel) -> "Stream":
        """Its first row will begin a sequence."""
        return cls(model, Learner.of(model.segmentation), RecentRows(model.outlier_limits))

    @classmethod
    def after(
        cls, model: FittedModel, data: Dataset, series: TimeSeries, window: int | None
    ) -> "Stream":
        """The stream that continues from the last row of the fitted series."""
        stream = cls.of(model)
        stream.learner.filter_state = filter_state_after(model.segmenter, series)
        if window is not None:
            stream.learner.fill_window(window, series)
        if not model.is_single_model:
            stream.belief = model.predictor.belief_after(series)
            stream.recent = stream.recent.with_last_rows(series, stream._rows_kept)
        stream.intake = Intake.after(model, data)
        return stream

    @property
    def has_begun(self) -> bool:
        return self.learner.n_rows > 0 or (self.detector or self.learner).filter_state is not None

    @property
    def settled(self) -> FittedModel:
        """The model with the segmenter as it is now."""
        return self.model.with_roles(self.learner.estimate)

    @property
    def current(self) -> FittedModel:
        """The settled model, whose description also has the rows of a batch not yet full."""
        if self._current is None:
            self._current = self._updated(predictor=False) if self.recent.n_new else self.settled
        return self._current

    def wrapping(self, model: FittedModel) -> "Stream":
        """The same position, in a model that differs only in its names or notes."""
        return replace(self, model=model, _current=None)

    def relabelled(self, states: Integers) -> "Stream":
        new, belief = Relabelling(self.model.shape, states), self.belief
        if belief is not None:
            volatility = belief.volatility[new.emitters]
            belief = belief._replace(proba=new.proba(belief.proba), volatility=volatility)
        if detector := self.detector and self.detector.copy():
            detector.filter_state = detector.filter_state and detector.filter_state.relabelled(new)
        return replace(
            self.wrapping(self.model.relabelled(states)),
            learner=self.learner.relabelled(new),
            recent=self.recent.copy(),
            belief=belief,
            detector=detector,
        )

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
            limits = (learner.family if self.model.is_single_model else self.model).outlier_limits
            detector = RegimeDetector.of(max_states, limits, learner)
            if fitted is not None:
                detector.calibrate(fitted, self._known_states())
            detector.held.has_skipped_rows = self.recent.has_skipped_rows
            self.recent.has_skipped_rows = False
            self.detector = detector

    def advance(
        self, row: Floats, is_start: bool, learn: bool, given: Circumstances | None = None
    ) -> RowResult:
        """Filter one row, and learn from it if asked. If that fails, nothing has changed."""
        result = self._advance(self._taken(row, is_start, given), learn)
        self.memory = None  # The monitor has missed a row.
        return result

    def watch(
        self,
        row: Floats,
        is_start: bool,
        learn: bool,
        threshold: float,
        given: Circumstances | None = None,
    ) -> Watched:
        """`advance`, and what the monitor finds."""
        model, taken = self.model, self._taken(row, is_start, given)
        if model.opened or model.calibration.get() is None:
            model = self.settled if learn else self.current  # The latter is slow to update.
        known = taken.intake.context
        context = np.full(1 + len(model.columns.inputs), np.nan) if known is None else known.copy()
        # A time that is only counted on would put a state at the wrong hour.
        context[CLOCK] = np.nan if given is None else given.context[CLOCK]
        rows = Readings(taken.row[None], row[None], context[None], np.array([taken.is_start]))
        found, memory = model.monitor.check(rows, self.memory)
        found = found if taken.gains is None else found.stretched(taken.gains[None])
        on_context(model, rows.context)
        result, self.memory = self._advance(taken, learn), memory
        if model.calibration.get() is None:
            # Rebuilt for each row, it would come to accept a lasting fault as normal.
            self.model = replace(self.model, calibration=Lazy.of(model.monitor))
        score, blamed = float(found.scores[0]), found.culprits[0]
        alarm = Alarm(
            score, score > threshold, model.columns.names[blamed] if blamed >= 0 else None
        )
        return Watched(result, alarm, found, taken.is_start)

    def is_other_sequence(self, name: Hashable) -> bool:
        """Whether this names a fitted sequence other than the one that the stream is in."""
        baseline, running = self.model.baseline, self.intake.running
        if baseline is None or running is None or (number := baseline.named(name)) is None:
            return False
        return not np.array_equal(baseline.offsets[number], running.offsets)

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

    def _taken(self, row: Floats, is_start: bool, given: Circumstances | None) -> Taken:
        return self.intake.take(self.model, row, is_start, given, self.sequence_name)

    def _advance(self, taken: Taken, learn: bool) -> RowResult:
        result = (self._learn if learn else self._follow)(taken.row, taken.is_start)
        self.intake = taken.intake
        return result

    def _follow(self, row: Floats, is_start: bool) -> RowResult:
        (self.detector.held if self.detector else self.recent).has_skipped_rows = True
        return self._step(row, is_start)

    def _learn(self, row: Floats, is_start: bool) -> RowResult:
        is_start = is_start or (self.detector or self.learner).filter_state is None
        if self.detector is None:
            return self._learn_now(row, is_start)
        if not self.detector.is_test_due:
            return self._hold(self.detector, row, is_start)
        with self.all_or_nothing(1):
            self._test_and_release(self.detector)
            return self._hold(self.detector, row, is_start)

    def _learn_now(self, row: Floats, is_start: bool) -> RowResult:
        if self.model.is_single_model:
            row_step = self.learner.learn(row, is_start)
            log_density = row_step.log_density
        else:
            log_density, belief = self.model.predictor.step(None if is_start else self.belief, row)
            external = self._external_posterior(belief.proba, False) if self._is_tempered else None
            row_step, self.belief = self.learner.learn(row, is_start, external), belief
        self._add_to_batch(row, is_start)
        return self._result(row_step, log_density)

    @property
    def _is_tempered(self) -> bool:
        """Whether the learner is tempered, and a description can supply an `ExternalPosterior`."""
        tempered = self.learner.family.objective.timescale > 1 and self.model.shape.n_states > 1
        return tempered and self.model.has_own_description

    def _external_posterior(self, proba: Floats, is_smoothed: bool) -> ExternalPosterior:
        transition_matrix = self.model.prediction.model.chain.transition_matrix
        return ExternalPosterior(proba, is_smoothed, transition_matrix)

    def _step(self, row: Floats, is_start: bool) -> RowResult:
        """Advance the filters by one row."""
        holder = self.detector or self.learner
        row_step = step(self.learner.segmenter, None if is_start else holder.filter_state, row)
        holder.filter_state, log_density = row_step.after, row_step.log_density
        if not self.model.is_single_model:
            belief = None if is_start else self.belief
            log_density, self.belief = self.model.predictor.step(belief, row)
        return self._result(row_step, log_density)

    def _result(self, row_step: Step, log_density: float) -> RowResult:
        proba = marginalize(row_step.after.proba, self.learner.model.shape.n_states)
        return RowResult(proba, -log_density)

    def _add_to_batch(self, row: Floats, is_start: bool) -> None:
        """Queue a row for the description and the predictor, which learn when the batch is full."""
        self._current = None
        if not self.model.is_single_model:
            self.recent.add(row, is_start)
            if self.recent.n_new >= self._batch_rows:
                self.model = self._updated(predictor=True)
                self.recent = self.recent.last(self._rows_kept)

    def _updated(self, predictor: bool) -> FittedModel:
        """With the description, and the predictor if asked, brought up to the last row."""
        model = self.settled
        roles = model.has_own_description, predictor and model.has_own_predictor
        if not any(roles):
            return model
        labelling = self._labelling()
        how = self.learner.window is not None, self.learner.min_rows
        if roles[0]:
            chain = self.learner.model.chain
            model = model.with_roles(description=model.description.updated(labelling, chain, *how))
        if roles[1]:
            chain = model.described.chain
            model = model.with_roles(prediction=model.prediction.updated(labelling, chain, *how))
        return model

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
        lags_behind = self.model.opened and segmenter.n_past and not self.model.is_single_model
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
        series, new = detector.held.series(), self.model.shape.n_states
        extended = with_new_state(self.settled, self.learner, self.recent, series, novelty)
        if extended is None:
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
        (self.model, self.learner), self._current = extended, None
        detector.filter_state = filter_state_after(self.learner.segmenter, series)
        if not self.model.is_single_model:
            self.belief = self.model.predictor.belief_after(series)
        warn(f"Opened state {new} at row {detector.n_rows:,} of the stream: {finding}.")

    def _known_states(self) -> KnownStates:
        return known_states(self.settled, self.learner.min_rows)

    def _labelling(self) -> Labelling:
        """The recent rows and their Viterbi path, which looks ahead into any held rows."""
        window, n_new = self.learner.window, self.recent.n_new
        series = self.recent.series(len(window) if window else self._rows_kept + n_new)
        segmenter, n_context = self.learner.segmenter, 0 if window else series.n_rows - n_new
        shape, _, emissions = self.model.prediction.model
        with_lookahead = series
        if self.detector is not None:
            held = self.detector.held
            with_lookahead = self.recent.last(series.n_rows).followed_by(held).series()
        path = segmenter.path(with_lookahead)[: series.n_rows]
        emitters = shape.histories_of(path, series.sequence_starts) % shape.n_emitters
        outliers = self.recent.outliers(series, emissions.means, emitters)
        return Labelling(series, segmenter, path, outliers, n_context)

    @property
    def _rows_kept(self) -> int:
        if self.learner.window is not None:
            return len(self.learner.window)
        parts = self.model.description, self.model.prediction, self.learner.segmenter
        return _BURN_IN_ROWS + max(part.n_past for part in parts)

    @property
    def _batch_rows(self) -> int:
        """An eighth of the window, or of the rows learned, so that a young model adapts soon."""
        if self.learner.window is not None:
            return max(len(self.learner.window) // 8, _BATCH_ROWS[0])
        model = self.model
        n_rows = (model.description if model.has_own_description else model.prediction).n_rows
        return min(max(int(n_rows) // 8, _BATCH_ROWS[0]), _BATCH_ROWS[1])
