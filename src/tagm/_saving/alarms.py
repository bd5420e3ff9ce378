"""The part of the schema for the monitor."""

from typing import Any

import numpy as np

from tagm._alarms.chart import LEVELS, Chart, Design
from tagm._alarms.findings import Kind, Readings
from tagm._alarms.inputs import InputRanges
from tagm._alarms.monitor import Monitor
from tagm._alarms.plain import DriftChart, PlainMonitor, Tail
from tagm._alarms.residuals import Gaussians
from tagm._alarms.statistics import Norms, Past
from tagm._saving.context import effects_field
from tagm._saving.fields import (
    Array,
    Field,
    Group,
    Integer,
    Maybe,
    Number,
    Plain,
    Section,
    Sizes,
    Store,
    joined,
    require,
)
from tagm._types import Floats

_SHARE = Number(1e-12, 1 - 1e-12)


def check_memory(monitor: Monitor, memory: Floats) -> None:
    require(memory.shape == monitor.blank_memory.shape, "the charts' position has the wrong shape")
    state = Past(*memory[: len(Past._fields)]).state[0]
    require(-1 <= state < len(monitor.norms.moves), "the charts' position is in no state")


def _gaussians_field(count: str) -> Field:
    axis = count.removeprefix("*")
    return Group(_gaussians_of, means=Array(f"{count} d"), precisions=Array(f"{axis} d d"))


def _gaussians_of(means: Floats, precisions: Floats) -> Gaussians:
    diagonals = np.einsum("kii->ki", precisions)
    require(diagonals.size and diagonals.min() > 0, "the monitor's precisions are not positive")
    return Gaussians(means, precisions)


def _tail_of(dof: float, nominal: Floats, actual: Floats) -> Tail:
    rises = np.diff([nominal, actual])
    require(rises.size and rises.min() > 0, "the monitor's quantiles do not rise")
    return Tail(dof, nominal, actual)


def _design_of(statistic: str, kind: int, **parts: Any) -> Design:
    return Design(statistic, Kind(kind), **parts)


def _monitor_of(sizes: Sizes, **parts: Any) -> Monitor:
    monitor = Monitor(**parts)
    norms, row = monitor.norms, np.zeros((1, sizes["d"]))
    rows = Readings(row, row, np.zeros((1, sizes["context"])), np.ones(1, bool))
    statistics, _ = norms.statistics(rows, *norms.places(row), Past.blank(sizes["d"]))
    shapes = {name: (own.n_groups, own.values.shape[1]) for name, own in statistics.items()}
    found = {chart.design.statistic: chart.scales.shape for chart in monitor.charts}
    require(
        found == shapes and len(found) == len(monitor.charts), "a chart is missing or misshapen"
    )
    require(all(np.diff(c.limits).min() > 0 for c in monitor.charts), "limits do not rise")
    n_inputs = 0 if monitor.inputs is None else len(monitor.inputs.drives)
    require(n_inputs == sizes["context"] - 1, "the inputs' ranges have the wrong shape")
    return monitor


_CHART = Group(
    Chart,
    design=Group(
        _design_of,
        statistic=Plain(str),
        kind=Integer(0, max(Kind)),
        share=_SHARE,
        rate=Number(1e-12, 1),
        is_signed=Plain(bool),
        clip=Number(1e-12),
        ceiling=Number(1e-12),
    ).at(""),
    centres=Array("*groups *watched"),
    scales=Array("groups watched", "positive"),
    spreads=Array("watched", "positive"),
    limits=Array(str(len(LEVELS))),
)


class _Charts(Field):
    def write(self, store: Store, key: str, value: tuple[Chart, ...]) -> None:
        for number, chart in enumerate(value):
            _CHART.write(store, joined(key, str(number)), chart)

    def read(self, store: Store, key: str, sizes: Sizes) -> tuple[Chart, ...]:
        numbers = map(str, range(len(store.get(key))))
        return tuple(_CHART.read(store, joined(key, number), sizes) for number in numbers)


MONITOR = Section(
    _monitor_of,
    centre=Array("d"),
    scale=Array("d", "positive"),
    widths=Array("d"),
    norms=Group(
        Norms,
        states=_gaussians_field("*known"),
        pooled=_gaussians_field("1"),
        is_rare=Array("known", "flags"),
        moves=Array("known known", "flags"),
        momentum=Array("d"),
        repeats=Array("known d"),
        rests=Array("2 d", "any"),
        stillness=Array("d", "positive"),
        stays=Array("known", "limits"),
        seasons=Maybe(effects_field()),
    ).at(""),
    charts=_Charts().at("each"),
    inputs=Maybe(
        Group(InputRanges, bounds=Array("2 *inputs", "any"), drives=Array("inputs d", "flags"))
    ),
)
PLAIN_MONITOR = Section(
    PlainMonitor,
    states=_gaussians_field("*known").at(""),
    tail=Group(_tail_of, dof=Number(0.1), nominal=Array("*knots"), actual=Array("knots")).at(""),
    drift=Maybe(
        Group(
            DriftChart,
            rate=_SHARE,
            share=_SHARE,
            clip=Number(1e-12),
            ceiling=Number(1e-12),
            gross=_SHARE,
            centre=Array("d"),
            spread=Array("d", "positive"),
            weights=Array("known"),
        )
    ),
)
