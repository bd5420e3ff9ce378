"""Anomaly scores: several charts that share one rate of false alarms. See docs/alarms.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tagm._alarms.blame import Evidence, explained
from tagm._alarms.chart import Chart
from tagm._alarms.findings import Findings, Kind, Readings
from tagm._alarms.inputs import InputRanges
from tagm._alarms.placing import Place
from tagm._alarms.plain import GAUSSIAN_DOF, PlainMonitor, Tail, sidak
from tagm._alarms.residuals import Gaussians
from tagm._alarms.statistics import Norms, Past, echoes
from tagm._types import Floats

_FARTHEST = 1e50  # Standard deviations, so that no square overflows.


@dataclass(frozen=True)
class Monitor:
    """Its Gaussians are fitted for it, and are not numbered like the model's states.

    All that it carries from row to row is its `memory`: a `Past`, and then each chart's averages.
    """

    centre: Floats
    scale: Floats
    widths: Floats  # (variables,): of the fitted range
    norms: Norms
    charts: tuple[Chart, ...]
    inputs: InputRanges | None = None
    opened: PlainMonitor | None = None  # for the states that a stream has added; not saved

    @property
    def block_rows(self) -> int:
        """How many rows to pass to `check` at once, to bound its memory."""
        return max(self.norms.states.block_rows // 4, 1)

    @property
    def blank_memory(self) -> Floats:
        width = len(self.scale)
        return np.vstack([*Past.blank(width), np.zeros((len(self.charts), width))])

    def including(self, more: Gaussians) -> Self:
        """A copy with more states. No chart has seen them, so only their distance counts."""
        return replace(self, opened=PlainMonitor(more, Tail.uncorrected(GAUSSIAN_DOF)))

    def check(self, rows: Readings, memory: Floats | None) -> tuple[Findings, Floats]:
        """What it finds in some rows, and the memory after them. None begins a sequence."""
        if self.inputs is not None:
            unexplained = self.inputs.unexplained(rows.context)
            rows = rows._replace(cells=np.where(unexplained, np.nan, rows.cells))
        if self.opened is None:
            return self._check(rows, memory)
        known = Place.of(self.norms.states, standardised(rows.cells, self.centre, self.scale))
        is_new = Place.of(self.opened.states, rows.cells).distances < known.distances
        others = rows._replace(cells=np.where(is_new[:, None], np.nan, rows.cells))
        (new, _), (old, memory) = self.opened.check(rows, None), self._check(others, memory)
        return Findings._make(
            np.where(is_new, *pair) for pair in zip(new, old, strict=True)
        ), memory

    def lasting(self, cells: Floats) -> Floats:
        """The score that each row would settle at, if it went on."""
        places = self.norms.places(standardised(cells, self.centre, self.scale))
        statistics = self.norms.of_levels(*places)
        charts = [chart for chart in self.charts if chart.design.statistic in statistics]
        sizes = [chart.settled_sizes(statistics[chart.design.statistic]) for chart in charts]
        scores = _scores(charts, sizes).max(axis=0)
        return scores if self.opened is None else np.minimum(scores, self.opened.lasting(cells))

    def home_of(self, mean: Floats) -> Floats:
        """The mean of its own Gaussian for the model's state with this mean."""
        own, states = standardised(mean[None], self.centre, self.scale), self.norms.states
        place = Place.of(states, own)
        if self.opened and Place.of(self.opened.states, mean[None]).distances < place.distances:
            return mean
        return np.asarray(self.centre + self.scale * states.means[place.states[0]])

    def _check(self, rows: Readings, memory: Floats | None) -> tuple[Findings, Floats]:
        rows = rows._replace(cells=standardised(rows.cells, self.centre, self.scale))
        memory = self.blank_memory if memory is None else memory.copy()
        norms, n_past = self.norms, len(Past._fields)
        near, whole = norms.places(rows.cells)
        statistics, memory[:n_past] = norms.statistics(rows, near, whole, Past(*memory[:n_past]))
        sizes = [
            chart.sizes(statistics[chart.design.statistic], rows.is_start, averages)
            for chart, averages in zip(self.charts, memory[n_past:], strict=True)
        ]
        scores, names = _scores(self.charts, sizes), [each.design.statistic for each in self.charts]
        evidence = Evidence(rows.cells, near, statistics, dict(zip(names, sizes, strict=True)))
        kinds, culprits, errors = explained(evidence, self.charts, scores, norms)
        found = Findings.of(
            rows, scores.max(axis=0), kinds, culprits, errors * self.scale[culprits]
        )
        is_echo = echoes(statistics["distance"].values, rows.is_start, Past(*memory[:n_past]).calm)
        return found._replace(is_echo=is_echo & (kinds <= Kind.OFFSET)), memory


def standardised(cells: Floats, centre: Floats, scale: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(np.clip((cells - centre) / scale, -_FARTHEST, _FARTHEST))


def _scores(charts: Sequence[Chart], sizes: list[Floats]) -> Floats:
    """(charts, rows). Each chart is held to its share of the false alarms."""
    found = [chart.surprises(own.max(axis=1)) for chart, own in zip(charts, sizes, strict=True)]
    surprises, shares = np.array(found), np.array([[chart.design.share] for chart in charts])
    return np.abs(sidak(-surprises, shares)) * (surprises > 0) / math.log(10)
