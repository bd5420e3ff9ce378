"""Preparing columns that are not Gaussian within a state. docs/columns.md gives the reasons."""

from collections.abc import Hashable, Sequence

import numpy as np

from tagm._columns.dependence import Dependence, dependences
from tagm._columns.relevance import irrelevant_columns
from tagm._columns.sample import sample_rows
from tagm._columns.statistics import ColumnStats
from tagm._columns.tails import far_from_normal, has_far_group, heavy_tailed, normal_scores
from tagm._columns.ties import RESTING, TIED
from tagm._notices import listed, warn
from tagm._plan import Plan
from tagm._series.features import NO_FEATURES, Features, NormalScores, SelectColumns
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats

_MAX_NAMED = 3


def prepare(
    series: TimeSeries, columns: ColumnStats, names: Sequence[Hashable], plan: Plan
) -> Features:
    """What the state-finding model should see of the user's columns."""
    if not plan.guards_shapes:
        return NO_FEATURES
    rows = sample_rows(series, columns)
    dependent = dependences(rows)
    _on_dependence(dependent, names)
    kept = np.setdiff1d(np.arange(series.n_variables), [each.column for each in dependent])

    candidates = _could_mislead(rows, columns)
    noise, switches = irrelevant_columns(rows[:, kept], candidates[kept])
    _on_switches([names[j] for j in kept[switches]])
    kept = kept[~noise & ~switches]

    features = NO_FEATURES
    if len(kept) < series.n_variables:
        features, rows = features.then(SelectColumns(kept.astype(float))), rows[:, kept]
    if plan.dof is None and (heavy := heavy_tailed(rows)).any():
        features = features.then(normal_scores(rows, np.flatnonzero(heavy)))
    return features


def _could_mislead(rows: Floats, columns: ColumnStats) -> Flags:
    """The columns whose shape a state could fit in place of a regime. Pulses are no such shape."""
    tied = columns.tied > TIED
    found = far_from_normal(rows)
    if columns.ties is not None:  # Mere rounding does no harm, given the floors.
        found |= tied & (columns.ties.leaving < RESTING)
    for j in np.flatnonzero(found):
        far = (np.abs(rows[:, j] - columns.centre[j]) > columns.outlier_limits[j]).any()
        found[j] = not (far or (not tied[j] and has_far_group(rows[:, j])))
    return found & ~columns.constant


def feature_names(features: Features, names: Sequence[Hashable]) -> Sequence[Hashable]:
    """The user's names, as long as each feature is one column. Otherwise numbers."""
    for transform in features.transforms:
        if isinstance(transform, SelectColumns):
            names = [names[int(j)] for j in transform.columns]
        elif not isinstance(transform, NormalScores):
            names = range(Features((transform,)).width(len(names)))
    return names


def _on_dependence(found: Sequence[Dependence], names: Sequence[Hashable]) -> None:
    if found:
        each = [
            f"Column {names[column]!r} is a linear function of "
            f"{listed('column', [names[j] for j in sources])}."
            for column, sources in found[:_MAX_NAMED]
        ]
        if rest := [names[column] for column, _ in found[_MAX_NAMED:]]:
            each.append(f"The same kind of dependence holds for {listed('column', rest)}.")
        warn(
            f"{' '.join(each)} A total, an average or a copy adds nothing, so it is not used to "
            "find the states, and gets no edges. Leave such columns out."
        )


def _on_switches(names: Sequence[Hashable]) -> None:
    if names:
        warn(
            f"{listed('Column', names)}: switches while no other column changes, so it is not "
            "used to find the states. If it marks the regimes that you want, group the rows by it, "
            "or set timescale=1."
        )
