"""The rows that a stream holds back until it knows whether they are of a new regime."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from tagm._inference.row_filter import FilterState
from tagm._online.calibration import Calibration
from tagm._online.learner import GROSS_OUTLIER_SCORE
from tagm._online.novelty import KnownStates, Novelty, NoveltyTest
from tagm._online.recent import RecentRows
from tagm._series.pieces import with_past
from tagm._series.series import TimeSeries
from tagm._series.survey import outlier_scores
from tagm._types import Floats

_LONGEST_BURST = 12  # Rows.
_HELD_MULTIPLES = 2, 8  # As multiples of the fewest rows that make a state.
_TESTS_PER_MIN_ROWS = 3
_CALIBRATING_STRETCHES = 12
_MARGIN = 2.0  # Over the strongest evidence in the rows that were fitted.
_MAX_DEVIATIONS = 1e5  # Standard deviations, where there is no outlier limit.


@dataclass
class RegimeDetector:
    max_states: int
    min_rows: int  # the fewest that make a state
    n_held: int  # how many rows are held back
    held: RecentRows  # `n_new` counts the rows since the last review
    filter_state: (
        FilterState | None
    )  # the filter's after the newest row, where the learner's lags behind
    calibration: Calibration = field(default_factory=Calibration)
    threshold: float = 1.0  # the evidence that opens a state
    n_rows: int = 0
    has_met_limit: bool = False

    @classmethod
    def of(
        cls,
        max_states: int,
        outlier_limits: Floats,
        n_past: int,
        window: int | None,
        filter_state: FilterState | None,
    ) -> Self:
        min_rows = 2 * (len(outlier_limits) + _LONGEST_BURST) + n_past
        fewest, most = (min_rows * count for count in _HELD_MULTIPLES)
        n_held = most if window is None else min(max(window // 2, fewest), most)
        return cls(max_states, min_rows, n_held, RecentRows(outlier_limits), filter_state)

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
        """Any new regime in the rows held. With none, outliers that are due are made blank.

        A state that learned a burst would be so wide that its own rows looked new.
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
        """Learn what is ordinary from the last rows that were fitted."""
        lags, step = known.emissions.lags, self.min_rows
        fitted = self.held.with_last_rows(series, _CALIBRATING_STRETCHES * self.n_held)
        cells, is_start = np.array(fitted.rows), fitted.is_start
        if len(cells) < lags + step:
            return
        for _ in range(2):  # The tails decide which state a row is given to, and the reverse.
            test = self._test(cells, is_start, known)
            self.calibration = test.calibrated(Calibration(), np.ones(len(cells) - lags, bool))
        for stop in range(len(cells), lags + step, -step):
            window_rows = slice(max(stop - self.n_held, 0), stop)
            if novelty := self._test(
                cells[window_rows], is_start[window_rows], known
            ).best_candidate():
                self.threshold = max(self.threshold, _MARGIN * novelty.score)

    def _test(self, cells: Floats, is_start: list[bool], known: KnownStates) -> NoveltyTest:
        """Of all rows but the first, which are only there as the past of the others."""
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
