"""A first pass over the data: each column's centre and scale, and which rows are outliers."""

import math
from collections.abc import Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from tagm._columns.pulses import in_pulses
from tagm._columns.ties import Ties, measure_ties
from tagm._compute.kernels import kernel
from tagm._compute.matrices import read_only
from tagm._series.pieces import NO_ROWS, Piece, within
from tagm._series.sampling import Budget
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats, Integers

LONGEST_OUTLIER_RUN = 4  # A longer run of distant rows is a regime.

_SAMPLE = Budget(512, 2**15, 2**15)
_CENTRAL_RANGE = 3.29  # From the 5th to the 95th percentile, in standard deviations.


class ColumnStats(NamedTuple):
    centre: Floats
    scale: Floats  # the standard deviation without the outliers; positive
    outlier_limits: Floats  # the distance from the centre beyond which a cell is outlying
    constant: Flags
    tied: Floats  # the share of rows that repeat a column's commonest value
    outliers: Integers
    ties: Ties | None = None  # None where there were no rows to look at


def column_stats(series: TimeSeries, names: Sequence[Hashable], threshold: float) -> ColumnStats:
    """The columns' statistics, without the outliers.

    A row is an outlier if a cell is over `threshold` robust standard deviations from the median,
    unless the row is part of a long run of such rows, or of a recurring pulse.
    """
    count = min(series.n_rows, _SAMPLE.rows(series.n_variables))
    rows = np.linspace(0, series.n_rows - 1, count).astype(np.int64)
    wanted, where = np.unique([rows, np.minimum(rows + 1, rows[-1])], return_inverse=True)
    sample, following = series.gather(wanted)[where.reshape(2, -1)]
    columns = np.sort(sample.T, axis=1)  # NaN goes last.
    median, spread = _robust_spread(columns)
    outlier_limits = threshold * np.where(spread > 0, spread, np.inf)
    column_sums = partial(_column_sums, median, outlier_limits)

    sums, far = zip(*series.map(partial(column_sums, NO_ROWS)), strict=True)
    outliers = _in_short_runs(np.concatenate(far))
    outliers = outliers[~in_pulses(series, outliers, median, outlier_limits)]
    if len(outliers):
        sums, _ = zip(*series.map(partial(column_sums, outliers)), strict=True)
    seen, total, squares = np.sum(sums, axis=0)
    if not seen.all():
        raise ValueError(f"Column {names[seen.argmin()]!r} is empty. Leave it out.")
    with np.errstate(over="ignore", invalid="ignore"):
        centre = median + total / seen
        scale = np.sqrt(np.maximum(squares / seen - (total / seen) ** 2, 0.0))
    # A robust spread with no variance comes from outliers alone, unless its square underflowed.
    negligible = 1e-15 * np.abs(centre)
    constant = (scale <= negligible) & ((spread <= negligible) | (spread > 1e-70))
    scale = np.where(constant, np.clip(np.abs(centre), 1.0, 1e60), scale)
    if not (usable := (scale > 1e-70) & (scale < 1e70)).all():
        raise ValueError(
            f"Column {names[usable.argmin()]!r} is too large or too small to be squared safely. "
            "Change its unit so that its spread is between 1e-70 and 1e70."
        )
    tied = _tied_shares(columns) * ~constant
    following[np.isin(rows, outliers) | np.isin(rows + 1, outliers)] = np.nan
    return ColumnStats(
        centre,
        scale,
        outlier_limits,
        constant,
        tied,
        outliers,
        measure_ties(sample, following, tied),
    )


@kernel
def outlier_scores(rows: Floats, means: Floats, outlier_limits: Floats) -> Floats:
    """For each row, the least over states of `max(abs(row - mean) / limit)`. Over 1 is outlying."""
    nearest = np.empty(len(rows))
    for t in range(len(rows)):
        nearest[t] = math.inf
        for k in range(len(means)):
            worst = 0.0
            for j in range(rows.shape[1]):
                apart = abs(rows[t, j] - means[k, j]) / outlier_limits[j % len(outlier_limits)]
                worst = apart if apart > worst else worst
            nearest[t] = worst if worst < nearest[t] else nearest[t]
    return nearest


def find_outliers(series: TimeSeries, means: Floats, outlier_limits: Floats) -> Integers:
    """The rows that are beyond the limits from every state's mean, in short runs only."""
    far = series.map(
        lambda p: p.first + np.flatnonzero(outlier_scores(p.cells(), means, outlier_limits) > 1)
    )
    return _in_short_runs(np.concatenate(list(far)))


def _robust_spread(columns: Floats) -> tuple[Floats, Floats]:
    last = np.maximum((columns == columns).sum(axis=1) - 1, 0)
    positions = np.ceil(last[:, None] * [0.05, 0.5, 0.95] - [0, 0, 0.999]).astype(np.int64)
    low, median, high = np.nan_to_num(np.take_along_axis(columns, positions, axis=1)).T
    spread = (high - low) / _CENTRAL_RANGE
    for j in np.flatnonzero((columns == median[:, None]).sum(axis=1) > last / 2):
        # Mostly one value, like a switch or rainfall: take the spread from the other values.
        others = np.abs(columns[j] - median[j])
        others = others[others > 0]
        spread[j] = max(spread[j], np.median(others)) if len(others) else 0.0
    return median.copy(), spread


def _tied_shares(columns: Floats) -> Floats:
    positions = np.arange(1, columns.shape[1])
    firsts = np.maximum.accumulate(positions * (columns[:, 1:] != columns[:, :-1]), axis=1)
    seen = np.maximum((columns == columns).sum(axis=1), 1)
    return (positions - firsts).max(axis=1, initial=0) / seen


def _in_short_runs(rows: Integers) -> Integers:
    run = np.cumsum(np.diff(rows, prepend=-2) != 1)
    return rows[np.bincount(run)[run] <= LONGEST_OUTLIER_RUN]


def _column_sums(
    median: Floats, outlier_limits: Floats, outliers: Integers, piece: Piece
) -> tuple[Floats, Integers]:
    flags, sums = np.zeros(piece.n_rows, bool), np.zeros((3, len(median)))
    flags[within(outliers, piece.first, piece.first + piece.n_rows) - piece.first] = True
    _add_up(read_only(piece.cells()), median, outlier_limits, flags, sums)
    return sums, piece.first + np.flatnonzero(flags)


@kernel
def _add_up(
    cells: Floats, median: Floats, outlier_limits: Floats, flags: Flags, sums: Floats
) -> None:
    """Count, sum and square the rows that are not flagged, and flag those that are far out."""
    for t in range(len(cells)):
        if flags[t]:
            continue
        far = False
        for j in range(len(median)):
            deviation = cells[t, j] - median[j]
            if not math.isnan(deviation):
                sums[0, j] += 1.0
                sums[1, j] += deviation
                sums[2, j] += deviation * deviation
                far |= abs(deviation) > outlier_limits[j]
        flags[t] = far
