"""The level and the variability of each column in a state, against the rest of the time.

They come from the rows themselves, so that a reader can check them in a spreadsheet, and from
quantiles, so that an outlier does not move them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tagm._data.dataset import Dataset
from tagm._types import Floats, Integers

MAX_ROWS = 10_000
_MIN_ROWS_FOR_A_SPREAD = 10
_RANGE_IN_DEVIATIONS = 2.563  # From the 10th percentile of a Gaussian to its 90th.
_NOTABLE_SHIFT = 0.4  # Standard deviations.
_NOTABLE_RATIO = 1.4
_STANDARD_ERRORS = 2.5


class Summary(NamedTuple):
    """One entry for each column, NaN where it has no values."""

    low: Floats
    typical: Floats
    high: Floats
    spread: Floats
    counts: Integers


class Shift(NamedTuple):
    column: int
    here: float
    elsewhere: float
    unit: float  # the size of difference that the numbers must show


class SpreadRatio(NamedTuple):
    column: int
    ratio: float  # of the spread here to the spread elsewhere


def summary_of(data: Dataset, rows: Integers) -> Summary:
    if len(rows) > MAX_ROWS:
        rows = np.sort(np.random.default_rng(0).choice(rows, MAX_ROWS, replace=False))
    ends = np.cumsum([len(table.values) for table in data.tables])
    parts = zip(data.tables, np.split(rows, np.searchsorted(rows, ends[:-1])), ends, strict=True)
    blank = np.full((1, len(data.columns.names)), np.nan)
    values = [table.values[part - end] for table, part, end in parts if len(part)]
    ordered = np.sort(np.concatenate([*values, blank]), axis=0)  # NaN sorts last.
    counts = np.isfinite(ordered).sum(axis=0)
    places = np.array([[0.1], [0.5], [0.9]]) * np.maximum(counts - 1, 0)
    below, above = (
        np.take_along_axis(ordered, whole(places).astype(int), axis=0)
        for whole in (np.floor, np.ceil)
    )
    low, typical, high = below + (above - below) * (places % 1)
    return Summary(low, typical, high, (high - low) / _RANGE_IN_DEVIATIONS, counts)


def spread_within(summaries: Sequence[Summary], shares: Floats) -> Floats:
    """The median over states. Pooling their rows would count their levels as variability."""
    spreads = np.array([summary.spread for summary in summaries])
    order = np.argsort(spreads, axis=0)
    ordered = np.take_along_axis(spreads, order, axis=0)
    weights = np.cumsum(shares[order] * np.isfinite(ordered), axis=0)
    middle = (weights >= weights[-1] / 2).argmax(axis=0)
    return np.where(weights[-1] > 0, ordered[middle, np.arange(len(middle))], np.nan)


def shifts_between(here: Summary, elsewhere: Summary, timescale: float) -> list[Shift]:
    """The columns whose level is notably different, most notable first."""
    spread = np.sqrt((here.spread**2 + elsewhere.spread**2) / 2)
    gap = np.abs(here.typical - elsewhere.typical)
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = gap / spread
    least = np.clip(_noise(here, elsewhere, timescale), _NOTABLE_SHIFT, 1.5)
    return [
        Shift(column, here.typical[column], elsewhere.typical[column], gap[column])
        for column in _largest(sizes, least)
    ]


def spread_ratios_between(here: Summary, elsewhere: Summary, timescale: float) -> list[SpreadRatio]:
    """The columns whose variability is notably different, most notable first."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = here.spread / elsewhere.spread
        sizes = np.abs(np.log(ratios))
    sizes[np.minimum(here.counts, elsewhere.counts) < _MIN_ROWS_FOR_A_SPREAD] = 0
    least = np.clip(_noise(here, elsewhere, timescale), np.log(_NOTABLE_RATIO), np.log(3))
    # A column that is flat on one side would always come first, and says the least.
    notable = sorted(_largest(sizes, least), key=lambda column: np.isinf(sizes[column]))
    return [SpreadRatio(column, ratios[column]) for column in notable]


def _noise(here: Summary, elsewhere: Summary, timescale: float) -> Floats:
    """The standardised shift, or log ratio of spreads, that sampling error alone could give."""
    inverse = 1 / np.maximum(here.counts, 1) + 1 / np.maximum(elsewhere.counts, 1)
    return _STANDARD_ERRORS * np.sqrt(timescale * inverse)


def _largest(sizes: Floats, least: Floats) -> list[int]:
    notable = np.flatnonzero(sizes >= least)
    return notable[np.argsort(-sizes[notable], kind="stable")].tolist()
