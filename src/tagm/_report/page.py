"""The report of a fit: gathers its parts, and fills the page with them."""

import shlex
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._report import differences, graphs, levels, tables
from tagm._report.document import render
from tagm._report.events import events_of
from tagm._report.findings import findings_of
from tagm._report.groups import Comparison, groups_of
from tagm._report.sequences import sequences_of, visits_of
from tagm._report.strips import strips_of, undrawn_alternatives
from tagm._report.timeline.part import MAX_LANES, timeline_of
from tagm._report.trust import trust_of
from tagm._types import Integers

FALSE_ALARM = 0.01


def render_report(
    model: SeriesModel,
    sequences: Sequence[pd.DataFrame],
    *,
    title: str,
    notices: Sequence[str],
    command: str,
    states: ArrayLike | None = None,
    event_table: pd.DataFrame | None = None,
    stability: pd.DataFrame | None = None,
    validation: pd.DataFrame | None = None,
    comparison: Comparison | None = None,
    n_rows_total: int | None = None,
    rows: Integers | None = None,
    visits: pd.DataFrame | None = None,
    model_path: str = "model.tagm",
    takes_examples: bool = True,
) -> str:
    """The page, as HTML that needs no other file.

    Give `states`, the Viterbi path over the sequences end to end, and `event_table` if they are
    known already. `stability` and `validation` are the tables of `edge_stability` and `validate`.
    For a sample of the data, give `n_rows_total`, which `rows` it has, and the whole's `visits`.
    `model_path` is where the model is saved, and `takes_examples` whether the command would accept
    `--example`, for the commands that the page suggests.
    """
    fitted = fitted_model(model)
    data = fitted.read(list(sequences))
    if n_rows_total and data.sequence_names is None:  # They are not the sequences of the files.
        data = data._replace(sequence_names=[f"piece {n}" for n in range(len(data.lengths))])
    given = np.asarray(model.predict(list(sequences)) if states is None else states, np.int64)
    if given.shape != (data.n_rows,):
        raise ValueError(f"states has shape {given.shape}, but there are {data.n_rows} rows.")
    path, step = data.to_time_order(given), data.mean_step()
    found = findings_of(model, data, path)
    described = [each.state for each in found.profiles]
    tests = differences.edge_tests(model, sequences, given, [k.state for k in found.commonest])
    if event_table is None:
        event_table = model.events(list(sequences), FALSE_ALARM)
    events = events_of(event_table, data, FALSE_ALARM)
    timeline = timeline_of(
        data,
        strips_of(fitted, path, np.arange(len(path)) if rows is None else rows, step, command),
        events.columns_to_draw(model, MAX_LANES),
        marks=events.marks,
        gives_examples=takes_examples,
    )
    if visits is None and n_rows_total is None:
        visits = visits_of(model, data, path)
    compared = sequences_of(model, visits, None if n_rows_total else (data, path), are_fitted=True)
    return render(
        "fit.html",
        model,
        data,
        title=title,
        notices=notices,
        command=command,
        model_path=shlex.quote(model_path),
        n_rows_total=n_rows_total,
        found=found,
        found_by=fitted.notes.get("found_by"),
        trust=trust_of(model, validation, notices),
        timeline=timeline,
        undrawn=undrawn_alternatives(fitted, step),
        tests=tests,
        graphs=graphs.graphs_to_draw(model, described, tests),
        compared=compared,
        groups=comparison and groups_of(fitted, comparison),
        events=events,
        columns=tables.columns_to_list(found.profiles, len(fitted.columns.names)),
        units=tables.units_of(found.profiles),
        edges=tables.edges_to_list(model, stability, described),
        has_stability=stability is not None,
        settings=tables.settings_to_list(model),
        limits={
            "summarised_rows": levels.MAX_ROWS,
            "drawn_edges": graphs.MAX_EDGES,
            "false_discovery_rate": differences.FALSE_DISCOVERY_RATE,
        },
    )
