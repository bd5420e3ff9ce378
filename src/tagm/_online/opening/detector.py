"""Detecting new regimes in a stream: rows are held back from learning until they are tested.

Otherwise the known states would stretch to cover a new regime before it could be detected.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tagm._columns.statistics import outlier_scores
from tagm._online.learner import GROSS_OUTLIER_SCORE, Learner
from tagm._online.opening.calibration import Calibration
from tagm._online.opening.novelty import KnownStates, Novelty, NoveltyTest
from tagm._online.recent import RecentRows
from tagm._online.row_filter import FilterState
from tagm._series.pieces import with_past
from tagm._series.series import TimeSeries
from tagm._types import Floats

_LONGEST_BURST = 12  # Rows. A run of outliers this short must not open a state.
_HELD_MULTIPLES = 2, 8  # The fewest and the most rows held back, in multiples of `min_rows`.
_TESTS_PER_MIN_ROWS = 3  # How often the held rows are tested.
_CALIBRATING_STRETCHES = 12  # Fitted rows to calibrate on, in multiples of `n_held`.
_MARGIN = 2.0  # The threshold is at least this times the highest score on the fitted rows.
_MAX_DEVIATIONS = 1e5  # Standard deviations, where there is no outlier limit.


@dataclass
class RegimeDetector:
    """The held rows, and the settings of the test that is run on them."""

    max_states: int
    min_rows: int  # the fewest rows that can open a state
    n_held: int  # how many rows are held back
    held: RecentRows  # its `n_new` counts the rows since the last test
    filter_state: FilterState | None  # after the newest row; the learner's own is `n_held` behind
    calibration: Calibration
    threshold: float = 1.0  # the novelty score above which a state is opened
    n_rows: int = 0  # all that it has been given
    has_met_limit: bool = False  # a regime was found beyond `max_states`, so tests have stopped

    @classmethod
    def of(cls, max_states: int, outlier_limits: Floats, learner: Learner) -> Self:
        min_rows = 2 * (len(outlier_limits) + _LONGEST_BURST) + learner.family.features.n_past
        window = None if learner.window is None else len(learner.window)
        fewest, most = (min_rows * count for count in _HELD_MULTIPLES)
        n_held = most if window is None else min(max(window // 2, fewest), most)
        held, calibration = RecentRows(outlier_limits), Calibration.blank(len(outlier_limits))
        return cls(max_states, min_rows, n_held, held, learner.filter_state, calibration)

    def copy(self) -> Self:
        return replace(self, held=self.held.copy())

    @property
    def is_test_due(self) -> bool:
        return self.held.n_new >= self.min_rows // _TESTS_PER_MIN_ROWS

    @property
    def n_to_release(self) -> int:
        """How many rows have been held for long enough."""
        return max(len(self.held.rows) - self.n_held, 0)

    def find_novelty(self, known: KnownStates) -> Novelty | None:
        """Test the held rows, and return a significant new regime if there is one.

        If not, the rows about to be released update the calibration, and the outliers among them
        are set to NaN. A state that learned a burst would be so wide that its own rows looked new.
        """
        test = self._test(np.array(self.held.rows), self.held.is_start, known)
        novelty = test.best_candidate()
        if novelty is not None and novelty.score > self.threshold:
            members = np.r_[np.zeros(known.emissions.lags, bool), novelty.members]
            return novelty._replace(members=members)
        if self.n_to_release:
            outliers = test.outliers(self.n_to_release)
            self.calibration = test.calibrated(self.calibration, ~outliers)
            for number in np.flatnonzero(outliers) + known.emissions.lags:
                self.held.rows[number] = np.full(len(self.held.outlier_limits), np.nan)
        return None

    def calibrate(self, series: TimeSeries, known: KnownStates) -> None:
        """Set the calibration and the threshold from the last rows that were fitted."""
        lags, step = known.emissions.lags, self.min_rows
        fitted = self.held.with_last_rows(series, _CALIBRATING_STRETCHES * self.n_held)
        cells, is_start = np.array(fitted.rows), fitted.is_start
        if len(cells) < lags + step:
            return
        blank = Calibration.blank(cells.shape[1])
        for _ in range(2):  # The tails and the rows' states depend on each other.
            test = self._test(cells, is_start, known)
            self.calibration = test.calibrated(blank, np.ones(len(cells) - lags, bool))
        for stop in range(len(cells), lags + step, -step):
            window_rows = slice(max(stop - self.n_held, 0), stop)
            test = self._test(cells[window_rows], is_start[window_rows], known)
            if novelty := test.best_candidate():
                self.threshold = max(self.threshold, _MARGIN * novelty.score)

    def _test(self, cells: Floats, is_start: list[bool], known: KnownStates) -> NoveltyTest:
        """The test of these rows, without gross outliers. The first `lags` serve only as a past."""
        emissions, d = known.emissions, cells.shape[1]
        spreads = np.sqrt(np.einsum("kii->ki", emissions.covariances).max(axis=0)[:d])
        outlier_limits = np.minimum(self.held.outlier_limits, _MAX_DEVIATIONS * spreads)
        faults = outlier_scores(cells, emissions.means, outlier_limits) > GROSS_OUTLIER_SCORE
        values = np.where(faults[:, None], np.nan, cells)
        if (lags := emissions.lags) >= len(cells):
            values = np.empty((0, d * (lags + 1)))
        elif lags:
            values = with_past(values, lags)
            for first in np.flatnonzero(is_start):
                values[max(first - lags, 0) : first, d:] = np.nan
        return NoveltyTest(values, known, self.calibration, self.min_rows)
