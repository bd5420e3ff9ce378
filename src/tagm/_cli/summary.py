"""What a fit found, as plain data for `--json`, and as text."""

import os
from collections.abc import Hashable
from typing import Any, NotRequired, TypedDict

import numpy as np
import pyarrow as pa

from tagm._cli.evidence import GroupsSummary, describe_groups, describe_validation
from tagm._cli.messages import printable
from tagm._cli.results import Names
from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._files.reading.wording import count
from tagm._files.writing import Columns
from tagm._fitted.notes import AlternativeNote
from tagm._fitted.wording import alternative_in_words

_EDGES_SHOWN = 5


class Edge(TypedDict):
    """A row of edges.csv."""

    state: int
    source: str
    target: str
    lag: int
    partial_correlation: float
    history: NotRequired[str]
    stability: NotRequired[float]
    low: float
    high: float
    from_input: NotRequired[bool]


class StateSummary(TypedDict):
    state: int
    n_rows: int
    share: float
    n_segments: int
    longest_segment: dict[str, object] | None  # its start and end
    n_edges: int
    strongest_edges: list[Edge]
    state_name: NotRequired[str]


class Alternative(AlternativeNote):
    alternative: int  # its number for --alternative
    description: str
    chosen: bool


class FitSummary(TypedDict):
    """What `tagm fit --json` prints."""

    model: str
    n_states: int
    transition_order: int
    emission_order: int
    n_rows: int
    n_sequences: int
    columns: list[Hashable]
    alpha: float
    timescale: float
    lags: int
    found_by: str | None
    runner_up: None  # `alternatives` has taken its place
    alternatives: list[Alternative]
    converged: bool
    states: list[StateSummary]
    sequence_names: NotRequired[list[str | None]]
    notices: list[str]
    files: dict[str, str]
    validation: NotRequired[list[dict[str, Any]]]  # the rows of validation.csv
    groups: NotRequired[GroupsSummary]


def summary_of(
    model: SeriesModel,
    segments: Columns,
    edges: Columns,
    names: Names,
    notices: list[str],
    files: dict[str, str],
    step: float,
) -> FitSummary:
    shape, notes = fitted_model(model).shape, fitted_model(model).notes
    segment_table, edge_table = pa.table(dict(segments)), pa.table(dict(edges))
    summary: FitSummary = {
        "model": type(model).__name__,
        "n_states": int(shape.n_states),
        "transition_order": int(shape.transition_order),
        "emission_order": int(shape.emission_order),
        "n_rows": int(segment_table["n_rows"].to_numpy().sum()),
        "n_sequences": segment_table["sequence"][-1].as_py() + 1,
        "columns": fitted_model(model).columns.names,
        "alpha": float(model.alpha_),
        "timescale": float(model.timescale_),
        "lags": model.lags_,
        "found_by": notes.get("found_by"),
        "runner_up": None,
        "alternatives": [
            {
                **each,
                "alternative": number,
                "description": alternative_in_words(each, step),
                "chosen": number == notes.get("alternative", 1),
            }
            for number, each in enumerate(notes.get("alternatives", []), 1)
        ],
        "converged": bool(model.converged_),
        "states": [_state_summary(k, segment_table, edge_table) for k in range(model.n_states_)],
        "notices": notices,
        "files": files,
    }
    for state, name in zip(summary["states"], names.states or [], strict=False):
        state["state_name"] = name
    if names.sequences:
        summary["sequence_names"] = names.sequences
    return summary


def _state_summary(state: int, segments: pa.Table, edges: pa.Table) -> StateSummary:
    own_segments, own_edges = (
        np.flatnonzero(table["state"].to_numpy() == state) for table in (segments, edges)
    )
    all_sizes = segments["n_rows"].to_numpy()
    sizes, longest = all_sizes[own_segments], None
    if len(sizes):
        row = own_segments[sizes.argmax()]
        longest = {side: segments[side][row].as_py() for side in ("start", "end")}
    magnitudes = np.abs(edges["partial_correlation"].to_numpy()[own_edges].astype(float))
    strongest = own_edges[np.argsort(-magnitudes, kind="stable")[:_EDGES_SHOWN]]
    return {
        "state": state,
        "n_rows": int(sizes.sum()),
        "share": float(sizes.sum() / all_sizes.sum()),
        "n_segments": len(sizes),
        "longest_segment": longest,
        "n_edges": len(own_edges),
        "strongest_edges": edges.take(strongest).to_pylist() if len(strongest) else [],
    }


def as_text(summary: FitSummary) -> str:
    columns = count(len(summary["columns"]), "column")
    across = f", in {summary['n_sequences']:,} sequences" if summary["n_sequences"] > 1 else ""
    lines = [
        f"{count(summary['n_states'], 'state')} in {count(summary['n_rows'], 'row')} of "
        f"{columns}{across}."
    ]
    if summary["model"] == "MemTAGM":
        orders = "Transition order {transition_order}, emission order {emission_order}."
        lines.append(orders.format_map(summary))
    for regime in summary["states"]:
        lines += ["", *_describe(regime)]
    if len(summary["alternatives"]) > 1:
        lines += ["", "Ways to divide these rows; fit another with --alternative N:"]
        for each in summary["alternatives"]:
            remark = "  (this fit)" if each["chosen"] else "  (close)" if each["is_close"] else ""
            lines.append(f"  {each['alternative']}. {each['description']}{remark}")
    if "validation" in summary:
        lines += ["", *describe_validation(summary["validation"])]
    if "groups" in summary:
        lines += ["", *describe_groups(summary["groups"])]
    *others, report = summary["files"].values()
    names = ", ".join(map(os.path.basename, others))
    lines += [
        "",
        f"Wrote {names} in {os.path.dirname(report) or '.'}",
        f"Open the report: {report}",
    ]
    return "".join(f"{printable(line)}\n" for line in lines)


def _describe(regime: StateSummary) -> list[str]:
    number, name = str(regime["state"]), regime.get("state_name")
    heading = f"State {number}: " if name in (None, number) else f"State {number} ({name}): "
    if longest := regime["longest_segment"]:
        share = f"{regime['share']:.0%}" if regime["share"] >= 0.01 else "under 1%"
        which = "the longest " if regime["n_segments"] > 1 else ""
        heading += (
            f"{share} of rows, in {count(regime['n_segments'], 'segment')}, "
            f"{which}from {longest['start']} to {longest['end']}"
        )
    else:
        heading += "never the most probable"
    edges, total = regime["strongest_edges"], regime["n_edges"]
    if not edges:
        return [heading, "  No edges."]
    some = (
        f"Strongest {len(edges)} of {total:,} edges" if total > len(edges) else count(total, "edge")
    )
    return [heading, f"  {some} (partial correlation):", *map(_describe_edge, edges)]


def _describe_edge(edge: Edge) -> str:
    link = f"{count(edge['lag'], 'row')} earlier ->" if edge["lag"] else "--"
    remarks = [f"states {edge['history']}"] if "history" in edge else []
    if edge.get("from_input"):
        link = "->"
        remarks.append("an input")
    elif "stability" in edge:
        remarks.append(f"in {edge['stability']:.0%} of resamples")
    remark = f"  ({'; '.join(remarks)})" if remarks else ""
    return (
        f"    {edge['partial_correlation']:+.2f}  {edge['source']} {link} {edge['target']}{remark}"
    )
