"""Warnings about columns, each with its remedy."""

from collections.abc import Hashable, Iterable, Sequence

from tagm._columns.dependence import Dependence
from tagm._columns.statistics import ColumnStats
from tagm._notices import listed, warn
from tagm._plan import Plan

_MAX_NAMED = 3


def on_columns(columns: ColumnStats, names: Sequence[Hashable], plan: Plan) -> None:
    if columns.constant.any():
        aside = " apart from the outliers" if len(columns.outliers) else ""
        warn(
            f"{named(names, columns.constant)}: constant{aside}, so of no use in telling states "
            "apart. Leave such columns out."
        )
    if len(columns.outliers) and plan.dof is None:
        warn(
            f"Outliers in {listed('row', columns.outliers.tolist())} (counting from 0). They get "
            "a state, but were left out of the fit. If such values are usual here, set dof=4."
        )


def on_dependence(found: Sequence[Dependence], names: Sequence[Hashable]) -> None:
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


def on_switches(names: Sequence[Hashable]) -> None:
    if names:
        warn(
            f"{listed('Column', names)}: switches while no other column changes, so it is not "
            "used to find the states. If it marks the regimes that you want, group the rows by it, "
            "or set timescale=1."
        )


def named(names: Sequence[Hashable], chosen: Iterable[bool]) -> str:
    return listed("Column", [name for name, pick in zip(names, chosen, strict=True) if pick])
