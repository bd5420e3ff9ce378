"""What is being fitted: the rows, and the settings that turn into an objective."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tagm._chain.model import Chain, Shape, normalized
from tagm._columns.statistics import ColumnStats
from tagm._columns.ties import tie_floors
from tagm._emissions.model import Emissions
from tagm._inference.model import Model
from tagm._learning.objective import Objective, pair_penalties
from tagm._plan import Plan
from tagm._search.tuning import TUNING
from tagm._series.autocorrelation import next_row_correlations
from tagm._series.pieces import NO_ROWS
from tagm._series.sampling import Budget, in_memory, run_lengths, spread_rows
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

_SAMPLE, _STRETCHES = Budget(8_192, 49_152, 2**22), 32
MIN_RIDGE = 1e-6
_LIGHTEST, _ROWS_PER_COLUMN = 0.25, 4


@dataclass(frozen=True)
class Problem:
    series: TimeSeries
    columns: ColumnStats
    standardize: bool
    dof: float | None
    ridge: Floats  # (variables,): the variance floor, as a share of the variance
    timescale: float
    stickiness: float
    step: int = 1  # how many of the user's rows each of these stands for
    penalty_scale: float = 1.0  # a factor on the lasso penalty during the search

    @classmethod
    def plain(cls, series: TimeSeries, columns: ColumnStats, plan: Plan) -> "Problem":
        """The problem as asked, where "auto" takes the rows to be independent."""
        ties = None if plan.is_papers_model else columns.ties
        ridge = MIN_RIDGE + tie_floors(columns.tied, ties, columns.scale)
        if plan.ridge is not None:
            ridge = np.full(series.n_variables, plan.ridge)
        series = series.for_fitting(NO_ROWS if plan.dof else columns.outliers)
        stickiness = 1.0 if plan.stickiness is None else plan.stickiness
        timescale = plan.timescale or 1.0
        return cls(series, columns, plan.standardize, plan.dof, ridge, timescale, stickiness)

    @property
    def n_effective(self) -> float:
        return self.series.n_rows / self.timescale

    @property
    def row_timescale(self) -> float:
        """The timescale in the user's rows."""
        return self.timescale * self.step

    @property
    def outlier_limits(self) -> Floats:
        """The distance beyond which a row is an outlier. A Student-t discounts those by itself."""
        return self.columns.outlier_limits * (np.inf if self.dof else 1.0)

    @property
    def width(self) -> int:
        return self.series.n_variables * (self.series.lags + 1)

    @cached_property
    def positions(self) -> Integers:
        """How far into its sequence each row is. For samples only."""
        return np.arange(self.series.n_rows) - np.repeat(
            self.series.sequence_starts, self.series.lengths
        )

    @cached_property
    def cells(self) -> Floats:
        """All rows, with the outliers blank. For samples only."""
        cells = np.concatenate([piece.cells() for piece in self.series.pieces])
        cells[self.columns.outliers] = np.nan
        return cells

    @cached_property
    def standardized(self) -> Floats:
        """`cells` in standard units, with gaps at the centre."""
        return np.nan_to_num((self.cells - self.columns.centre) / self.columns.scale, copy=False)

    @cached_property
    def clustered(self) -> Floats:
        """What starts cluster. With lags, slow swings would hide how the rows move."""
        rows = self.standardized
        if not self.series.lags:
            return rows
        errors = rows - next_row_correlations(rows) * np.roll(rows, 1, axis=0)
        errors[self.series.sequence_starts] = 0.0
        return errors / np.maximum(errors.std(axis=0), 1e-9)

    def sample(self, known: Integers | None = None) -> tuple["Problem", Integers]:
        """The problem on few enough rows to search over in memory; and which rows those are.

        It has stretches around rows of each known state too.
        """
        series, size = self.series, _SAMPLE.rows(self.width)
        rows, length = spread_rows(series.n_rows, size, _STRETCHES), size // _STRETCHES
        if series.in_memory and len(rows) == series.n_rows:
            return self, rows
        states = () if known is None else np.unique(known[known >= 0])
        for state in states:
            own = np.flatnonzero(known == state)
            picks = np.linspace(0, len(own) - 1, max(_STRETCHES // (2 * len(states)), 1))
            around = own[picks.astype(int), None] + np.arange(length) - length // 2
            rows = np.union1d(rows, around.clip(0, series.n_rows - 1))
        return self._on_rows(rows, run_lengths(series, rows)), rows

    def part(self, n_rows: int, kept: Integers) -> "Problem":
        """The problem on about so many rows of a sample, and on some of its columns."""
        rows, columns = spread_rows(self.series.n_rows, n_rows, _STRETCHES // 4), self.columns
        outliers = np.flatnonzero(np.isin(rows, columns.outliers))
        cells, lengths = self.series.gather(rows)[:, kept], run_lengths(self.series, rows)
        return replace(
            self,
            series=self._in_memory(cells, lengths, outliers),
            columns=ColumnStats._make([*(each[kept] for each in columns[:5]), outliers, None]),
            ridge=self.ridge[kept],
        )

    def tempered(self, timescale: float, plan: Plan) -> "Problem":
        """With a prior on stays, since a tempered switch can fall at more rows."""
        extra = TUNING.stickiness * self.series.n_rows * (timescale - 1) * (plan.stickiness is None)
        return replace(self, timescale=timescale, stickiness=self.stickiness + extra)

    def with_lags(self, lags: int) -> "Problem":
        """A sample given its past. Precisions grow as errors shrink, so the penalty shrinks too."""
        if not lags:
            return self
        series = self.series.with_lags(lags).for_fitting(
            NO_ROWS if self.dof else self.columns.outliers
        )
        unexplained = 1 - next_row_correlations(self.standardized) ** 2
        return replace(self, series=series, penalty_scale=max(float(np.median(unexplained)), 1e-4))

    def _on_rows(self, rows: Integers, lengths: Integers) -> "Problem":
        outliers = np.flatnonzero(np.isin(rows, self.columns.outliers))
        series = self._in_memory(self.series.gather(rows), lengths, outliers)
        return replace(self, series=series, columns=self.columns._replace(outliers=outliers))

    def _in_memory(self, cells: Floats, lengths: Integers, outliers: Integers) -> TimeSeries:
        series = in_memory(cells, lengths).with_lags(self.series.lags)
        return series.for_fitting(NO_ROWS if self.dof else outliers)

    def usual_alpha(self, shape: Shape) -> float:
        """The penalty that is about as large as the sampling noise in a state's covariance."""
        alpha = math.sqrt(self.n_effective / shape.n_emitters * math.log(max(self.width, 2)))
        return alpha if self.standardize else alpha * float(np.median(self.columns.scale) ** 2)

    def search_alpha(self, shape: Shape) -> float:
        """Lighter where rows are plenty, as the usual one shrinks what tells states apart."""
        crowding = math.sqrt(self.width * shape.n_emitters / (self.series.n_rows * self.step))
        return self.penalty_scale * self.usual_alpha(shape) * min(max(2 * crowding, _LIGHTEST), 1.0)

    def least_alpha(self, shape: Shape) -> float:
        """No penalty, unless a state has few rows for its width."""
        is_crowded = (
            self.series.n_rows * self.step < _ROWS_PER_COLUMN * self.width * shape.n_emitters
        )
        return self.search_alpha(shape) if is_crowded else 0.0

    def objective(self, alpha: float) -> Objective:
        """The paper's objective."""
        d, repeats = self.series.n_variables, self.series.lags + 1
        units = np.tile(self.columns.scale if self.standardize else np.ones(d), repeats)
        penalties = pair_penalties(alpha, units, d)
        floor = np.tile(self.ridge * self.columns.scale**2, repeats)
        return Objective(penalties[None], floor, self.timescale, self.stickiness)

    def blank(self, shape: Shape) -> Model:
        """A model that knows nothing yet: every state is the whole series."""
        initial_probs = normalized(np.ones(shape.n_histories))
        transition_matrix = normalized(np.ones((shape.n_contexts, shape.n_states)))
        emissions = Emissions.independent(
            self.columns.centre, self.columns.scale, self.series.lags, shape.n_emitters, self.dof
        )
        return Model(shape, Chain(initial_probs, transition_matrix, shape.n_emitters), emissions)
