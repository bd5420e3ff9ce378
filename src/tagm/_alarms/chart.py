"""The one kind of control chart: a statistic for each row and variable, its average, and limits.

Each variable is put on a scale of its own before the largest is taken, so an odd variable or state
can only blunt itself.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri, ndtri_exp

from tagm._alarms.findings import Kind
from tagm._compute.kernels import kernel
from tagm._compute.smoothing import moving_average
from tagm._types import Flags, Floats, Integers

# Surprises, or minus the log of a p-value, at which a chart has limits.
LEVELS = np.array([0.0, 0.05, 0.3, 0.7, 1.5, 2.3, 3.5, 4.6, 5.8, 6.9, 8.0, 9.2, 11.5])
_TAILS = np.array([0.3, 0.1, 0.03, 0.01, 0.003, 0.001])
_TAIL_ROWS = 5  # The fewest rows beyond a quantile that is trusted.
_GROUP_ROWS = 30  # A group with fewer leans on the others.
_LEASH = 2.0  # An average this far beyond the row begins anew, since a large fault has ended.
_MOST_OVER_GAUSSIAN = 2.0  # Of a limit.
_SLOW = 0.06  # A lower rate sees offsets as small as the error in a fitted mean.


class Design(NamedTuple):
    statistic: str
    kind: Kind
    share: float  # of the false alarms
    rate: float = 1.0  # the weight of the latest row in the average
    is_signed: bool = True  # whether a low value is a fault too
    scales: tuple[float, float] = 1.0, math.inf  # the least and the most
    centres: tuple[float, float] = -math.inf, math.inf
    clip: float = 3.0  # of what goes into an average, so that no one row moves it far
    ceiling: float = 1e9  # of an average's size, so that an alarm ends soon after its fault
    spreads: tuple[float, float] = 0.0, math.inf  # of an average
    caution: float = 0.3  # the power of a variable's wandering by which its spread is widened


class Statistic(NamedTuple):
    values: Floats  # (rows, variables), or (rows, 1) for a whole row; NaN where there is none
    groups: Integers  # (rows,): rows of one group share a scale
    n_groups: int


@dataclass(frozen=True)
class Chart:
    design: Design
    centres: Floats  # (groups, variables)
    scales: Floats  # (groups, variables)
    spreads: Floats  # (variables,): of the averages
    limits: Floats  # (levels,): what the largest size exceeds at each of `LEVELS`

    @classmethod
    def calibrated(
        cls, design: Design, statistic: Statistic, is_start: Flags, is_typical: Flags
    ) -> Self:
        """On the statistic of rows that were held out."""
        width, groups = statistic.values.shape[1], statistic.groups
        chart = cls(design, *_units(design, statistic), np.ones(width), LEVELS)
        if design.rate < 1:
            spreads = _spreads(design, chart.inputs(statistic)[is_typical], is_start[is_typical])
            # A group's mean is off by 1 / rows of the variance, and the average has rate / 2.
            counts = np.maximum(np.bincount(groups, minlength=statistic.n_groups), 1)
            doubt = np.sqrt(1 + 2 * (design.rate < _SLOW) / design.rate / counts[:, None])
            chart = replace(chart, scales=chart.scales * doubt, spreads=spreads)
        sizes = chart.sizes(statistic, is_start, np.zeros(width)).max(axis=1)[is_typical]
        return replace(chart, limits=_limits(sizes, width * (1 + design.is_signed)))

    def inputs(self, statistic: Statistic) -> Floats:
        values, groups, _ = statistic
        scaled = (values - self.centres[groups]) / self.scales[groups]
        if self.design.rate == 1:
            return scaled
        return np.clip(scaled, -self.design.clip, self.design.clip) / self.spreads

    def sizes(self, statistic: Statistic, is_start: Flags, averages: Floats) -> Floats:
        """How far out each variable is after each row, or 0 in a gap. `averages` is updated."""
        found = inputs = self.inputs(statistic)
        if self.design.rate < 1:
            found, design = np.array(inputs, order="C"), self.design
            _average(found, is_start, design.rate, design.ceiling, _LEASH / self.spreads, averages)
        return self._sized(np.where(np.isnan(inputs), 0.0, found))

    def settled_sizes(self, statistic: Statistic) -> Floats:
        """Those that each row would give if it went on."""
        ceiling = self.design.ceiling
        return self._sized(np.clip(np.nan_to_num(self.inputs(statistic)), -ceiling, ceiling))

    def surprises(self, sizes: Floats) -> Floats:
        """Of each row's largest size. Beyond the limits, an average has the lighter tail."""
        beyond = np.maximum(sizes / self.limits[-1], 1.0)
        growth = np.log(beyond) / 2 if self.design.rate == 1 else beyond - 1
        return np.asarray(np.interp(sizes, self.limits, LEVELS) + LEVELS[-1] * growth)

    def _sized(self, values: Floats) -> Floats:
        return np.abs(values) if self.design.is_signed else np.maximum(values, 0.0)


@kernel
def _average(
    values: Floats, is_start: Flags, rate: float, ceiling: float, leashes: Floats, averages: Floats
) -> None:
    for t in range(len(values)):
        for j in range(values.shape[1]):
            average, value = 0.0 if is_start[t] else averages[j], values[t, j]
            if value == value:
                average += rate * (value - average)
                if not min(value, 0.0) - leashes[j] <= average <= max(value, 0.0) + leashes[j]:
                    average = rate * value
                average = min(max(average, -ceiling), ceiling)
            values[t, j] = averages[j] = average


def envelope(sizes: Floats) -> Floats:
    """For each column, the least standard deviation of a Gaussian whose tails cover its sizes."""
    ordered, counts = np.sort(sizes, axis=0), (sizes == sizes).sum(axis=0)
    if not len(sizes):
        return np.zeros(sizes.shape[1])
    tails = np.clip(_TAIL_ROWS / np.maximum(counts, 1), _TAILS[:, None], _TAILS[0])
    places = np.minimum((1 - tails) * counts, np.maximum(counts - 1, 0)).astype(np.int64)
    found = np.nan_to_num(np.take_along_axis(ordered, places, axis=0))
    return np.asarray((found / -ndtri(tails / 2)).max(axis=0))


def _means(values: Floats) -> Floats:
    return np.asarray(np.nansum(values, axis=0) / np.maximum((values == values).sum(axis=0), 1))


def _units(design: Design, statistic: Statistic) -> tuple[Floats, Floats]:
    """Each group's centres and scales. A signed statistic is an error, whose centre is 0."""
    values, groups, n_groups = statistic

    def measured(own: Floats) -> Floats:
        if design.is_signed:
            return np.array([np.zeros(own.shape[1]), envelope(np.abs(own))])
        centre = _means(own)
        return np.array([centre, envelope(np.abs(own - centre))])

    whole, found = measured(values), []
    for group in range(n_groups):
        own = values[groups == group]
        units = whole if len(own) == len(values) else measured(own)
        doubt = _GROUP_ROWS / (_GROUP_ROWS + (own == own).sum(axis=0))
        found.append(units + doubt * np.maximum(whole - units, 0.0))
    centres, scales = np.swapaxes(found, 0, 1)
    return np.clip(centres, *design.centres), np.clip(scales, *design.scales)


def _spreads(design: Design, inputs: Floats, is_start: Flags) -> Floats:
    """The standard deviation that each variable's average will have on later rows."""
    rate = design.rate
    white = math.sqrt(rate / (2 - rate))  # That of independent inputs of unit variance.
    averages = moving_average(inputs, is_start, rate)
    seen = np.maximum(np.sqrt(_means(averages**2)), envelope(np.abs(averages)))
    if rate < _SLOW:
        # A long average has few independent values to tell its variance by.
        shorter = moving_average(inputs, is_start, 4 * rate)
        seen = np.maximum(seen, white * np.sqrt(_means(shorter**2) * (2 - 4 * rate) / (4 * rate)))
    # What wanders has slower changes than these rows show.
    wander = np.maximum(seen / np.maximum(np.sqrt(_means(inputs**2)) * white, 1e-12), 1.0)
    least, most = design.spreads
    return np.asarray(np.clip(seen * wander**design.caution, max(white, least), most))


def _limits(sizes: Floats, n_tails: int) -> Floats:
    """The sizes' quantiles: no lower than a Gaussian's, and never so high as to be deaf."""
    each = np.log(-np.expm1(np.log1p(-np.exp(-LEVELS[1:])) / n_tails))
    gaussian = np.maximum(-ndtri_exp(each), LEVELS[1:] / 10)
    last = max(math.log(len(sizes) / (2 * _TAIL_ROWS)), LEVELS[3])
    seen = np.quantile(sizes, -np.expm1(-np.minimum(LEVELS[1:], last)))
    excess = np.minimum(sizes[sizes >= seen[-1]] - seen[-1], seen[-1]).mean()
    seen += excess * np.maximum(LEVELS[1:] - last, 0.0)
    found = np.clip(seen, gaussian, np.maximum(gaussian, 1.0) * _MOST_OVER_GAUSSIAN)
    return np.r_[0.0, np.maximum.accumulate(found) + 1e-6 * LEVELS[1:]]
