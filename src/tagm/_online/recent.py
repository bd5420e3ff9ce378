"""The latest rows of a stream, kept until the description and the predictor have learned them."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from tagm._columns.statistics import find_outliers, outlier_scores
from tagm._compute.matrices import read_only
from tagm._online.learner import GROSS_OUTLIER_SCORE
from tagm._series.sampling import in_memory
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers


@dataclass
class RecentRows:
    """A buffer of consecutive rows."""

    outlier_limits: Floats = field(default_factory=lambda: np.empty(0))  # (variables,)
    rows: list[Floats] = field(default_factory=list)
    is_start: list[bool] = field(default_factory=list)
    n_new: int = 0  # how many of the last rows have not been learned
    has_skipped_rows: bool = False  # if so, the next row added begins a new sequence

    def with_last_rows(self, series: TimeSeries, count: int) -> Self:
        """A copy that holds the last `count` rows of the series."""
        rows = np.arange(max(series.n_rows - count, 0), series.n_rows)
        is_start = np.isin(rows, series.sequence_starts).tolist()
        return replace(self, rows=list(series.viewed().gather(rows)), is_start=is_start)

    def add(self, row: Floats, is_start: bool) -> None:
        self.rows.append(row.copy())
        self.is_start.append(is_start or self.has_skipped_rows)
        self.n_new, self.has_skipped_rows = self.n_new + 1, False

    def copy(self) -> Self:
        return replace(self, rows=self.rows.copy(), is_start=self.is_start.copy())

    def pop_oldest(self) -> tuple[Floats, bool]:
        return self.rows.pop(0), self.is_start.pop(0)

    def followed_by(self, later: "RecentRows") -> Self:
        return replace(self, rows=self.rows + later.rows, is_start=self.is_start + later.is_start)

    def last(self, count: int) -> Self:
        """A copy that holds the last `count` rows, marked as learned."""
        return replace(self, rows=self.rows[-count:], is_start=self.is_start[-count:], n_new=0)

    def series(self, count: int = 0) -> TimeSeries:
        """The last `count` rows as a series; all of them if `count` is 0."""
        cells, is_start = np.array(self.rows[-count:]), [True, *self.is_start[-count:][1:], True]
        return in_memory(cells, np.diff(np.flatnonzero(is_start)))

    def outliers(self, series: TimeSeries, means: Floats, emitters: Integers) -> Integers:
        """Short runs of rows far from every state, and rows so far that they must be faults.

        Rows far from their own state but near another count too, since a path can switch late.
        """
        cells = read_only(np.concatenate([piece.cells() for piece in series.pieces]))
        scores = outlier_scores(cells, means, self.outlier_limits)
        is_far = (
            np.abs(cells - means[emitters, : len(self.outlier_limits)]) > self.outlier_limits
        ).any(axis=1)
        faults = np.flatnonzero((scores > GROSS_OUTLIER_SCORE) | (is_far & (scores <= 1)))
        return np.union1d(find_outliers(series, means, self.outlier_limits), faults)
