"""The one rule by which a step bounds its cost: it looks at evenly spread runs of rows."""

from typing import NamedTuple

import numpy as np

from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers


class Budget(NamedTuple):
    """How many rows a step may see: as many as hold `cells`, but from `fewest` to `most`."""

    fewest: int
    most: int
    cells: int

    def rows(self, width: int) -> int:
        return int(np.clip(self.cells // width, self.fewest, self.most))


def spread_rows(n_total: int, n_rows: int, n_runs: int) -> Integers:
    """About `n_rows` of `n_total` rows, in about `n_runs` evenly spread runs; or all of them."""
    if n_total <= n_rows:
        return np.arange(n_total)
    length = n_rows // n_runs
    firsts = np.linspace(0, n_total - length, n_rows // length).astype(np.int64)
    return (firsts[:, None] + np.arange(length)).ravel()


def distinct(rows: Integers) -> Integers:
    """As `np.unique`, which hashes, and so is ten times slower on rows that are nearly in order."""
    ordered = np.sort(rows, axis=None, kind="stable")
    return ordered[np.diff(ordered, prepend=ordered[:1] - 1) != 0]


def run_lengths(series: TimeSeries, rows: Integers) -> Integers:
    """The sorted rows as sequences: one ends wherever they skip a row, or the series' own ends."""
    begins = (np.diff(rows, prepend=-2) != 1) | np.isin(rows, series.sequence_starts)
    return np.diff(np.flatnonzero(begins), append=len(rows))


def in_memory(cells: Floats, lengths: Integers, n_pieces: int | None = None) -> TimeSeries:
    """Rows that are known to be valid as a series, in `n_pieces` equal pieces if that is given."""
    if n_pieces is None:
        series = TimeSeries.of([cells], lengths)
    else:
        bounds = np.linspace(0, len(cells), min(n_pieces, len(cells)) + 1).astype(np.int64)
        blocks = [[block] for block in np.split(cells, bounds[1:-1])]
        series = TimeSeries.of_blocks(blocks, bounds, lengths, cells.shape[1])
    return series.checked(range(cells.shape[1]))
