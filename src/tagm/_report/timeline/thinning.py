"""As many rows as a page can carry. Pooled rows keep their extremes, so a spike survives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tagm._data.dataset import Dataset
from tagm._report.timeline.axis import Axis
from tagm._report.timeline.layers import NO_STATE, Band, Strip
from tagm._types import Floats, Integers
from tagm.plot._traces import Cells, cells_from, even_starts

_MAX_BYTES = 5_200_000  # A third more as text, which leaves room for the rest within 10 MB.
_CUT_SHARE = 0.25  # Of the cells, at most, are spent on starting where a state does.


class Thinned(NamedTuple):
    """The data's cells, and then one for each row of the band."""

    cells: Cells
    low: Floats  # (cells, columns)
    high: Floats
    states: Integers  # (strips, cells): the commonest


def thinned(data: Dataset, axis: Axis, strips: Sequence[Strip], band: Band) -> Thinned:
    n_rows, horizon, width = data.n_rows, len(band.mean), len(data.columns.names)
    starts: Integers = np.arange(n_rows)
    row_bytes = 4 * width + 20 + 2 * len(strips)
    room = _MAX_BYTES - 8 * band.mean.size
    if (n_rows + horizon) * row_bytes > room:
        n_cells = max(room // (row_bytes + 4 * width + 8) - len(axis.breaks) - horizon, 100)
        cuts = _rarest_changes(strips[0].path, int(_CUT_SHARE * n_cells))
        starts = np.union1d(even_starts(axis.x[:n_rows], n_cells - len(cuts)), cuts)
    cells = cells_from(np.r_[starts, n_rows + np.arange(horizon)], axis.x, 1.0, axis.breaks)
    starts = cells.starts[: len(cells.starts) - horizon]
    parts = [np.asarray(table.values, float) for table in data.tables]
    values = np.concatenate(parts) if parts[1:] else parts[0]
    low, high = (
        np.concatenate(
            [pick.reduceat(values, starts) if len(starts) < n_rows else values, band.mean]
        )
        for pick in (np.fmin, np.fmax)
    )
    states = [np.r_[_commonest(strip.path, starts), [NO_STATE] * horizon] for strip in strips]
    return Thinned(cells, low, high, np.array(states, np.int16))


def state_counts(states: Integers, sizes: Floats | Integers | None, starts: Integers) -> Floats:
    """The rows of each state in each group from `starts` on. Column 0 counts NO_STATE."""
    width = int(states.max()) + 2
    groups = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(states)))
    counts = np.bincount(groups * width + states + 1, sizes, len(starts) * width)
    return counts.reshape(-1, width).astype(float)


def _commonest(path: Integers, starts: Integers) -> Integers:
    if len(starts) == len(path):
        return path
    return state_counts(path, None, starts).argmax(axis=1) - 1


def _rarest_changes(path: Integers, most: int) -> Integers:
    """Rows at which the state changes. If there are too many, those of the rarest states."""
    changes = np.flatnonzero(path[1:] != path[:-1]) + 1
    counts = np.bincount(path)
    rarity = np.minimum(counts[path[changes - 1]], counts[path[changes]])
    return changes[rarity < np.partition(rarity, most)[most]] if len(changes) > most else changes
