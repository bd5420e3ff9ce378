"""Which kind of fault a row shows, and in which variable. A large fault sets off most charts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tagm._alarms.chart import Chart, Statistic
from tagm._alarms.findings import Kind
from tagm._alarms.placing import Place
from tagm._alarms.statistics import Norms
from tagm._types import Floats, Integers

_LIKELY, _PLAIN = 2.5, 4.0  # Sizes on a chart.


class Evidence(NamedTuple):
    cells: Floats
    near: Place
    statistics: dict[str, Statistic]
    sizes: dict[str, Floats]  # by the chart's statistic


def explained(
    evidence: Evidence, charts: Sequence[Chart], scores: Floats, norms: Norms
) -> tuple[Integers, Integers, Floats]:
    """Each row's kind, its culprit, and how far that is above its expected value."""
    cells, near, statistics, sizes = evidence
    rows, tops = np.arange(len(cells)), scores.argmax(axis=0)
    kinds = np.array([chart.design.kind for chart in charts])[tops]
    culprits = np.array([own.argmax(axis=1) for own in sizes.values()])[tops, rows]

    # A row that is plainly wrong names its own suspect. For any other, the averages do.
    spreads = norms.states.conditional_spreads[near.states, near.suspects]
    is_gross = np.abs(near.residuals[rows, near.suspects]) > _PLAIN * spreads
    offsets, misfits = np.maximum(sizes["residual"], sizes["pooled residual"]), sizes["misfit"]
    has_offset = offsets.max(axis=1) > np.maximum(misfits.max(axis=1), _LIKELY)
    suspects = np.where(misfits.max(axis=1) > _LIKELY, misfits.argmax(axis=1), near.suspects)
    suspects = np.where(has_offset, offsets.argmax(axis=1), suspects)
    is_level = kinds <= Kind.OFFSET
    culprits = np.where(kinds == Kind.RELATION, suspects, culprits)
    culprits = np.where(is_level & is_gross, near.suspects, culprits)
    culprits = np.where(kinds == Kind.STAY, norms.marks[near.states], culprits)

    at = rows, culprits
    kinds[is_level] = np.where(has_offset, Kind.OFFSET, kinds)[is_level]
    kinds[is_level & is_gross] = Kind.RELATION
    for name, kind in ("error", Kind.RANGE), ("step", Kind.NOISY), ("stillness", Kind.FROZEN):
        kinds[sizes[name][at] > _PLAIN] = kind

    errors = np.where(culprits == near.suspects, near.corrections, near.residuals[at])
    errors = np.where(kinds == Kind.STAY, cells[at], errors)
    errors = np.where(kinds == Kind.JUMP, statistics["jump"].values[at], errors)
    if "season" in statistics:
        # A value between two states may have come from either, and the hour says which.
        is_timely = (kinds == Kind.HOUR) | ((kinds == Kind.RANGE) & (sizes["season"][at] > _PLAIN))
        errors = np.where(is_timely, statistics["season"].values[at], errors)
    return kinds, culprits, errors
