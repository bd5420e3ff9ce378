"""A first look at the columns: where they lie, how widely, and which rows are wild."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tagm._compute.kernels import kernel
from tagm._emissions.model import read_only
from tagm._series.pieces import NO_ROWS, Piece, within
from tagm._series.pulses import in_pulses
from tagm._series.series import Series
from tagm._series.ties import Ties, measure_ties
from tagm._types import Flags, Floats, Integers

LONGEST_WILD_RUN = 4  # Rows that stay far out for longer are a regime.

_SAMPLE_CELLS, _SAMPLE_ROWS = 2**15, 512
_CENTRAL_RANGE = 3.29  # From the 5th to the 95th percentile, in standard deviations.


class Survey(NamedTuple):
    centre: Floats
    scale: Floats  # the standard deviation without the wild rows; positive
    reach: Floats  # a cell that is farther than this from the centre is far out
    constant: Flags
    tied: Floats  # the share of rows that repeat a column's commonest value
    wild: Integers
    ties: Ties | None = None  # None where there were no rows to look at


def survey(series: Series, names: Sequence[Any], fence: float) -> Survey:
    """A row is wild if a cell is over `fence` robust deviations out, briefly and not as a pulse."""
    count = min(series.n_rows, max(_SAMPLE_CELLS // series.n_variables, _SAMPLE_ROWS))
    rows = np.linspace(0, series.n_rows - 1, count).astype(np.int64)
    wanted, where = np.unique([rows, np.minimum(rows + 1, rows[-1])], return_inverse=True)
    sample, following = series.gather(wanted)[where.reshape(2, -1)]
    columns = np.sort(sample.T, axis=1)  # NaN goes last.
    median, spread = _robust_spread(columns)
    reach = fence * np.where(spread > 0, spread, np.inf)
    look = partial(_look, median, reach)

    sums, far = zip(*series.map(partial(look, NO_ROWS)), strict=True)
    wild = _brief(np.concatenate(far))
    wild = wild[~in_pulses(series, wild, median, reach)]
    if len(wild):
        sums, _ = zip(*series.map(partial(look, wild)), strict=True)
    seen, total, squares = np.sum(sums, axis=0)
    if not seen.all():
        raise ValueError(f"Column {names[seen.argmin()]!r} is empty. Leave it out.")
    with np.errstate(over="ignore", invalid="ignore"):
        centre = median + total / seen
        scale = np.sqrt(np.maximum(squares / seen - (total / seen) ** 2, 0.0))
    # A spread with no scale is that of the wild rows alone, unless its square underflowed.
    negligible = 1e-15 * np.abs(centre)
    constant = (scale <= negligible) & ((spread <= negligible) | (spread > 1e-70))
    scale = np.where(constant, np.clip(np.abs(centre), 1.0, 1e60), scale)
    if not (usable := (scale > 1e-70) & (scale < 1e70)).all():
        raise ValueError(
            f"Column {names[usable.argmin()]!r} is too large or too small to be squared safely. "
            "Change its unit so that its spread is between 1e-70 and 1e70."
        )
    tied = _tied(columns) * ~constant
    following[np.isin(rows, wild) | np.isin(rows + 1, wild)] = np.nan
    return Survey(centre, scale, reach, constant, tied, wild, measure_ties(sample, following, tied))


@kernel
def reaches_out(rows: Floats, means: Floats, reach: Floats) -> Floats:
    """How many reaches each row is from the nearest state, going by its worst cell."""
    nearest = np.empty(len(rows))
    for t in range(len(rows)):
        nearest[t] = math.inf
        for k in range(len(means)):
            worst = 0.0
            for j in range(rows.shape[1]):
                apart = abs(rows[t, j] - means[k, j]) / reach[j % len(reach)]
                worst = apart if apart > worst else worst
            nearest[t] = worst if worst < nearest[t] else nearest[t]
    return nearest


def wild_rows(series: Series, means: Floats, reach: Floats) -> Integers:
    """The rows that a fitted model finds wild."""
    far = series.map(lambda p: p.first + np.flatnonzero(reaches_out(p.cells(), means, reach) > 1))
    return _brief(np.concatenate(list(far)))


def _robust_spread(columns: Floats) -> tuple[Floats, Floats]:
    last = np.maximum((columns == columns).sum(axis=1) - 1, 0)
    positions = np.ceil(last[:, None] * [0.05, 0.5, 0.95] - [0, 0, 0.999]).astype(np.int64)
    low, median, high = np.nan_to_num(np.take_along_axis(columns, positions, axis=1)).T
    spread = (high - low) / _CENTRAL_RANGE
    for j in np.flatnonzero((columns == median[:, None]).sum(axis=1) > last / 2):
        # Mostly one value, like a switch or rainfall: the rest say what is ordinary.
        others = np.abs(columns[j] - median[j])
        others = others[others > 0]
        spread[j] = max(spread[j], np.median(others)) if len(others) else 0.0
    return median.copy(), spread


def _tied(columns: Floats) -> Floats:
    positions = np.arange(1, columns.shape[1])
    firsts = np.maximum.accumulate(positions * (columns[:, 1:] != columns[:, :-1]), axis=1)
    seen = np.maximum((columns == columns).sum(axis=1), 1)
    return (positions - firsts).max(axis=1, initial=0) / seen


def _brief(rows: Integers) -> Integers:
    run = np.cumsum(np.diff(rows, prepend=-2) != 1)
    return rows[np.bincount(run)[run] <= LONGEST_WILD_RUN]


def _look(median: Floats, reach: Floats, wild: Integers, piece: Piece) -> tuple[Floats, Integers]:
    flags, sums = np.zeros(piece.n_rows, bool), np.zeros((3, len(median)))
    flags[within(wild, piece.first, piece.first + piece.n_rows) - piece.first] = True
    _add_up(read_only(piece.cells()), median, reach, flags, sums)
    return sums, piece.first + np.flatnonzero(flags)


@kernel
def _add_up(cells: Floats, median: Floats, reach: Floats, flags: Flags, sums: Floats) -> None:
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
                far |= abs(deviation) > reach[j]
        flags[t] = far
