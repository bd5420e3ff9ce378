"""What a fit found, as plain data for `--json`, and as text."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from tagm._cli.messages import printable
from tagm._cli.results import Names
from tagm._estimators.flag_names import as_flags
from tagm._estimators.series_model import SeriesModel
from tagm._files.reading.wording import count

_EDGES_SHOWN = 5


def findings(
    model: SeriesModel, segments: Mapping[str, Any], edges: Mapping[str, Any], names: Names
) -> dict[str, Any]:
    table, shape = pa.table(dict(edges)), model._model.shape
    n_rows = int(segments["n_rows"].sum())

    def regime(state: int) -> dict[str, Any]:
        own = np.flatnonzero(segments["state"] == state)
        sizes = segments["n_rows"][own]
        longest = own[sizes.argmax()] if len(own) else None
        its_edges = np.flatnonzero(np.equal(edges["state"], state))
        strengths = np.abs(np.take(edges["partial_correlation"], its_edges))
        strongest = its_edges[np.argsort(-strengths, kind="stable")[:_EDGES_SHOWN]]
        return {
            "state": state,
            "n_rows": int(sizes.sum()),
            "share": float(sizes.sum() / n_rows),
            "n_segments": len(own),
            "longest_segment": None
            if longest is None
            else {side: segments[side][longest].as_py() for side in ("start", "end")},
            "n_edges": len(its_edges),
            "strongest_edges": table.take(strongest).to_pylist() if len(strongest) else [],
        } | ({"state_name": names.states[state]} if names.states else {})

    return {
        "model": type(model).__name__,
        **{name: int(value) for name, value in shape._asdict().items()},
        "n_rows": n_rows,
        "n_sequences": int(segments["sequence"][-1]) + 1,
        "columns": model._fitted.columns.names,
        "alpha": float(model.alpha_),
        "timescale": float(model.timescale_),
        "lags": model.lags_,
        "found_by": model._fitted.notes.get("found_by"),
        "runner_up": model._fitted.notes.get("runner_up"),
        "converged": bool(model.converged_),
        "states": [regime(state) for state in range(model.n_states_)],
    } | ({"sequence_names": names.sequences} if names.sequences else {})


def as_text(found: Mapping[str, Any]) -> str:
    variables = count(len(found["columns"]), "variable")
    across = f", in {found['n_sequences']:,} sequences" if found["n_sequences"] > 1 else ""
    lines = [
        f"{count(found['n_states'], 'regime')} in {count(found['n_rows'], 'row')} of "
        f"{variables}{across}."
    ]
    if found["model"] == "MemTAGM":
        orders = "Transition order {transition_order}, emission order {emission_order}."
        lines.append(orders.format_map(found))
    for regime in found["states"]:
        lines += ["", *_describe(regime)]
    if other := found["runner_up"]:
        lines += [
            "",
            f"The data can also be read as {count(other['n_states'], 'regime')} that last about "
            f"{count(round(other['mean_stay']), 'row')}: fit with {as_flags(other['options'])}.",
        ]
    *others, report = found["files"].values()
    names = ", ".join(map(os.path.basename, others))
    lines += [
        "",
        f"Wrote {names} in {os.path.dirname(report) or '.'}",
        f"Open the report: {report}",
    ]
    return "".join(f"{printable(line)}\n" for line in lines)


def _describe(regime: Mapping[str, Any]) -> list[str]:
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


def _describe_edge(edge: Mapping[str, Any]) -> str:
    link = f"{count(edge['lag'], 'row')} earlier ->" if edge["lag"] else "--"
    remarks = [f"states {edge['history']}"] if "history" in edge else []
    if "stability" in edge:
        remarks.append(f"in {edge['stability']:.0%} of resamples")
    remark = f"  ({'; '.join(remarks)})" if remarks else ""
    return (
        f"    {edge['partial_correlation']:+.2f}  {edge['source']} {link} {edge['target']}{remark}"
    )
