"""The rows that a fit keeps until its monitor is wanted. None of them is the user's own array."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tagm._alarms.findings import Readings
from tagm._columns.statistics import ColumnStats
from tagm._learning.labelling import Labelling
from tagm._series.sampling import Budget, distinct, spread_rows
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats, Integers

MIN_ROWS = 10  # Of a state.

_SAMPLE, _RUNS = Budget(6_144, 32_768, 2**19), 16
_LEAST_STAYS = 4


class Sample(NamedTuple):
    rows: Readings  # an outlier's cells are NaN
    emitters: Integers
    is_typical: Flags  # whether a row is in the sample for its place, and not for its state
    stays: Floats  # (emitters,): how many rows in one stay would be too many
    centre: Floats
    scale: Floats


def _chosen_rows(labelling: Labelling) -> tuple[Integers, Flags]:
    """Stretches that are typical of the series, and other rows so that no state is missed."""
    emitters, size = _emitters(labelling), _SAMPLE.rows(labelling.series.n_columns)
    typical = spread_rows(len(emitters), size, _RUNS)
    if len(typical) == len(emitters):
        return typical, np.ones(len(typical), bool)
    is_present = np.bincount(emitters) > 0
    counts = np.bincount(emitters[typical], minlength=len(is_present))
    wanted, chosen = max(size // (2 * is_present.sum()), 2 * MIN_ROWS), [typical]
    for emitter in np.flatnonzero(is_present & (counts < wanted)):
        own = np.flatnonzero(emitters == emitter)
        chosen.append(own[:: -(-len(own) // wanted)])
    rows = distinct(np.concatenate(chosen))
    return rows, np.isin(rows, typical)


def sample_of(
    labelling: Labelling,
    given: TimeSeries,
    context_at: Callable[[Integers], Floats],
    columns: ColumnStats,
) -> Sample:
    series, emitters = labelling.series.viewed(), _emitters(labelling)
    rows, is_typical = _chosen_rows(labelling)
    is_start = (np.diff(rows, prepend=-2) != 1) | np.isin(rows, series.sequence_starts)
    cells = series.gather(rows)
    raw = cells if labelling.series is given else given.gather(rows)
    if len(labelling.outliers):
        cells = np.where(np.isin(rows, labelling.outliers)[:, None], np.nan, cells)
    readings = Readings(cells, raw, context_at(rows), is_start)
    stays = _too_long(emitters, series.sequence_starts)
    return Sample(readings, emitters[rows], is_typical, stays, columns.centre, columns.scale)


def _emitters(labelling: Labelling) -> Integers:
    return labelling.histories % labelling.shape.n_emitters


def _too_long(emitters: Integers, sequence_starts: Integers) -> Floats:
    """Well beyond the longest stay, and further if stays vary. Too few stays set no limit."""
    firsts = np.union1d(np.flatnonzero(emitters[1:] != emitters[:-1]) + 1, sequence_starts)
    lengths, owners = np.diff(firsts, append=len(emitters)), emitters[firsts]
    limits = np.full(int(emitters.max()) + 1, np.inf)
    counts = np.bincount(owners)
    for emitter in np.flatnonzero((counts >= _LEAST_STAYS) & (counts < len(owners))):
        own = lengths[owners == emitter]
        limits[emitter] = 2 * own.max() + 3 * own.std()
    return limits
