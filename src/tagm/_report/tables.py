"""The rows of the page's tables, cut to a length that can be read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._estimators.base import class_name, fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._files.reading.wording import count
from tagm._report.findings import StateProfile
from tagm._report.sequences import has_gains
from tagm.plot._names import shortened

_MAX_COLUMNS = 40
_MAX_EDGES = 8


class StateEdges(NamedTuple):
    strongest: list[dict[str, object]]  # rows of `edges`, with the positions of their ends
    number: int


def columns_to_list(profiles: Sequence[StateProfile], n_columns: int) -> list[int]:
    """First those that the profiles mention most prominently."""
    ranked: list[tuple[int, int]] = []
    for profile in profiles:
        ranked += enumerate(shift.column for shift in profile.shifts)
        ranked += enumerate(ratio.column for ratio in profile.spread_ratios)
    wanted = [*(column for _, column in sorted(ranked)), *range(n_columns)]
    return sorted(list(dict.fromkeys(wanted))[:_MAX_COLUMNS])


def units_of(profiles: Sequence[StateProfile]) -> list[float]:
    """For each column, the spread that sets its decimals, so that they match across states."""
    spreads = np.nan_to_num([profile.summary.spread for profile in profiles])
    return np.median(spreads, axis=0).tolist()


def edges_to_list(
    model: SeriesModel, stability: pd.DataFrame | None, states: Sequence[int]
) -> dict[int, StateEdges]:
    edges = model.edges() if stability is None else stability
    if "from_input" in edges:
        edges = edges[~edges["from_input"]]
    if "history" in edges:
        edges = edges.loc[[len(set(history)) == 1 for history in edges["history"]]]
    positions = {name: position for position, name in enumerate(fitted_model(model).columns.names)}
    counts = edges["state"].value_counts()
    listed = {state: StateEdges([], int(counts.get(state, 0))) for state in states}
    strongest = edges[edges["state"].isin(states)].groupby("state").head(_MAX_EDGES)
    for edge in strongest.to_dict("records"):
        ends = {end: positions[edge[end]] for end in ("source", "target")}
        listed[edge["state"]].strongest.append(edge | ends)
    return listed


def settings_to_list(model: SeriesModel) -> dict[str, str]:
    fitted = fitted_model(model)
    shape, emissions = fitted.shape, fitted.described.emissions
    examples, shortest = fitted.notes.get("examples"), fitted.segmenter.min_duration
    own = "offsets and gains" if has_gains(fitted) else "offsets"
    settings = {
        "Model": class_name(model),
        "States": shape.n_states,
        "Transition order": shape.transition_order > 1 and shape.transition_order,
        "Emission order": shape.emission_order > 1 and shape.emission_order,
        "Most states in a stream (max_states)": getattr(model, "max_states", None),
        "Examples (known)": examples
        and f"{count(examples['n_rows'], 'row')}, from {shortened(examples['column'], 20)}",
        "Shortest stay (min_duration)": shortest > 1 and count(shortest, "row"),
        "Levels (baseline)": f"{own} for each sequence" if fitted.baseline else "shared",
        "Inputs": len(fitted.columns.inputs),
        "Seasons": ", ".join(map(str, model.seasons_)) or "none",
        "Earlier rows used to forecast (lags)": str(model.lags_),
        "Heavy tails (dof)": emissions.dof and f"{emissions.dof:g}",
        "Sparsity (alpha)": f"{model.alpha_:.4g}",
        "Rows per independent observation (timescale)": f"{model.timescale_:.4g}",
        "Iterations": model.n_iter_
        and f"{model.n_iter_}, {'converged' if model.converged_ else 'not converged'}",
    }
    return {name: str(value) for name, value in settings.items() if value}
