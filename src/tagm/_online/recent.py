"""The latest rows of a stream, kept until the description and the predictor have learned them."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from tagm._emissions.model import read_only
from tagm._online.learner import NEVER_HEARD
from tagm._series.series import Series
from tagm._series.survey import reaches_out, wild_rows
from tagm._types import Floats, Integers


@dataclass
class RecentRows:
    reach: Floats = field(default_factory=lambda: np.empty(0))  # how far out an outlier is
    rows: list[Floats] = field(default_factory=list)
    opens: list[bool] = field(default_factory=list)
    n_new: int = 0  # the last rows, which have not been learned
    is_broken: bool = False  # whether rows have gone by since the last that was kept

    def ending(self, series: Series, count: int) -> Self:
        """With the last rows of the series, as rows already learned."""
        rows = np.arange(max(series.n_rows - count, 0), series.n_rows)
        opens = np.isin(rows, series.openings).tolist()
        return replace(self, rows=list(series.viewed().gather(rows)), opens=opens)

    def add(self, row: Floats, opens: bool) -> None:
        self.rows.append(row.copy())
        self.opens.append(opens or self.is_broken)
        self.n_new, self.is_broken = self.n_new + 1, False

    def copy(self) -> Self:
        return replace(self, rows=self.rows.copy(), opens=self.opens.copy())

    def pop_oldest(self) -> tuple[Floats, bool]:
        return self.rows.pop(0), self.opens.pop(0)

    def then(self, later: "RecentRows") -> Self:
        return replace(self, rows=self.rows + later.rows, opens=self.opens + later.opens)

    def last(self, count: int) -> Self:
        """The last rows, now all learned."""
        return replace(self, rows=self.rows[-count:], opens=self.opens[-count:], n_new=0)

    def series(self, count: int = 0) -> Series:
        """Of the last rows, or of all."""
        cells, opens = np.array(self.rows[-count:]), [True, *self.opens[-count:][1:], True]
        return Series.of([cells], np.diff(np.flatnonzero(opens))).checked(range(cells.shape[1]))

    def outliers(self, series: Series, means: Floats, emitters: Integers) -> Integers:
        """The rows that are briefly far from every state, or so far that they must be faults.

        So are rows far from the state that they were given, yet near another: a path can be late.
        """
        cells = read_only(np.concatenate([piece.cells() for piece in series.pieces]))
        overshoot = reaches_out(cells, means, self.reach)
        is_far = (np.abs(cells - means[emitters, : len(self.reach)]) > self.reach).any(axis=1)
        faults = np.flatnonzero((overshoot > NEVER_HEARD) | (is_far & (overshoot <= 1)))
        return np.union1d(wild_rows(series, means, self.reach), faults)
