"""`tagm fit`."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._cli.evidence import Study, groups_summary, read_study, rows_of, table_columns
from tagm._cli.interrupts import Interrupts
from tagm._cli.known_states import known_states_for, with_examples
from tagm._cli.messages import Notices, activity
from tagm._cli.models import check_alignable, input_patterns, new_model, saved_model
from tagm._cli.outputs import ON_REQUEST, check_outputs, outputs_with, replacing
from tagm._cli.report import fit_report
from tagm._cli.results import Names, edge_columns, probability_columns, state_columns, state_names
from tagm._cli.summary import as_text, summary_of
from tagm._cli.training import Training, open_training
from tagm._data.dataset import as_dataset, duration_in_rows
from tagm._estimators.base import amend, fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._files.atomic import atomic_write
from tagm._files.reading import ReadOptions
from tagm._files.reading.wording import count, quote
from tagm._files.writing import Column, json_text, write_csv
from tagm._fitted.notes import Notes
from tagm._fitted.segments import Segments, visit_table
from tagm._notices import muted
from tagm._series.pieces import within


class Request(NamedTuple):
    files: list[str]
    out: Path
    reading: Mapping[str, object]
    model: Mapping[str, object]
    known: str | None
    examples: list[str]
    alternative: int
    align: str | None
    edge_stability: bool
    validate: bool
    groups: str | None
    covariates: list[str]
    scheduler: str | None
    as_json: bool
    command: str


def run(request: Request, interrupts: Interrupts) -> None:
    notices, inputs = Notices(), input_patterns(request.model)
    options = ReadOptions.from_dict({**request.reading, "categories": inputs})
    with notices.from_library():
        model = new_model(request.model)
    if request.edge_stability and any(map(os.path.isdir, request.files)):
        raise ValueError(
            "--edge-stability cannot be combined with a folder. Name some of its files."
        )
    if request.alternative > 1 and (request.known or request.examples):
        raise ValueError("Examples choose the states, so leave out either them or --alternative.")
    asked = {"validation": request.validate, "groups": request.groups is not None}
    outputs = outputs_with([kind for kind, is_asked in asked.items() if is_asked])
    check_outputs(request.out, request.files, outputs)
    reference = None if request.align is None else saved_model(request.align)
    with activity("Reading the groups"):
        study = read_study(request.files, options, request.groups, request.covariates)
    options = options if study is None else study.without_columns(options)

    with open_training(
        request.files, options, request.known, request.scheduler, model.n_jobs, notices
    ) as data:
        study = None if study is None else study.of_sequences(data)
        model = _fit(model, data, request, reference, notices)
        evidence = _evidence(model, data, request, study, notices)
        with notices.from_library(), activity("Finding edges"):
            stability = model.edge_stability(data.sequences) if request.edge_stability else None
            edges = edge_columns(model.edges() if stability is None else stability)

    with activity("Writing the report"), replacing(request.out, outputs, interrupts) as drafts:
        names = Names(state_names(fitted_model(model)), data.names)
        with notices.from_library():
            segments = names.added_to(_write_states(drafts["states"], model, data, names))
        runs = pd.DataFrame({name: segments[name] for name in ("sequence", "state", "n_rows")})
        visits = names.added_to(dict(visit_table(runs, model.n_states_).items()))
        written = {"segments": segments, "edges": edges, "visits": visits}
        written |= {kind: table_columns(table) for kind, table in evidence.items()}
        for kind, columns in written.items():
            with atomic_write(drafts[kind]) as file:
                write_csv(file, columns)
        model.save(drafts["model"])
        with notices.from_library(), atomic_write(drafts["report"]) as file:
            tables = {"visits": pa.table(visits).to_pandas()} | evidence
            tables |= {} if stability is None else {"stability": stability}
            page = fit_report(
                model,
                data,
                tables,
                study=study,
                files=request.files,
                out=request.out,
                command=request.command,
                notices=notices,
            )
            file.write(page.encode(errors="replace"))

    with muted():
        step = fitted_model(model).read(data.sample()[0]).mean_step()
    paths = {kind: str(request.out / name) for kind, name in outputs.items()}
    summary = summary_of(model, segments, edges, names, notices.shown, paths, step)
    if request.validate:
        summary["validation"] = rows_of(evidence["validation"])
    if study is not None:
        summary["groups"] = groups_summary(study, evidence["groups"])
    if request.as_json:
        sys.stdout.buffer.write(json_text(summary) + b"\n")
    else:
        sys.stdout.buffer.write(as_text(summary).encode(sys.stdout.encoding, "backslashreplace"))


def _fit(
    model: SeriesModel,
    data: Training,
    request: Request,
    reference: SeriesModel | None,
    notices: Notices,
) -> SeriesModel:
    """`reference` is the model of `--align`."""
    if reference is not None:
        check_alignable(reference, data.options.columns)
    labels = with_examples(data, request.examples)
    source = f"Column {quote(request.known)}" if request.known else "--example"
    known = known_states_for(model, labels, source, notices) if labels else None
    with notices.from_library(), activity("Fitting"):
        if isinstance(model.min_duration, str) and not data.in_memory:
            # A folder's Dask frames carry no times, but its sample does.
            sample = as_dataset(data.sample()[0], None)
            model.set_params(min_duration=duration_in_rows(model.min_duration, sample))
        model.fit(data.sequences, known=known)
        if request.alternative > 1:
            model = _alternative(model, data, request.alternative)
        if reference is not None:
            model.align(reference)
    notes: Notes = {"reading": data.options.to_dict()}
    if data.names and data.options.split_by:
        notes["last_sequence"] = data.names[-1]
    if labels:
        n_rows = sum(int(pd.notna(each).sum()) for each in labels)
        notes["examples"] = {"column": request.known or "--example", "n_rows": n_rows}
    baseline = fitted_model(model).baseline
    if baseline is not None and data.names:  # A folder's Dask frames carry no names.
        baseline = replace(baseline, names=data.names)
    amend(model, lambda fitted: replace(fitted.noting(notes), baseline=baseline))
    return model


def _evidence(
    model: SeriesModel, data: Training, request: Request, study: Study | None, notices: Notices
) -> dict[str, pd.DataFrame]:
    """The tables of `--validate` and `--groups`, by the names of their outputs."""
    tables = {}
    if request.validate:
        with notices.from_library(), activity("Checking the states"):
            tables["validation"] = model.validate(data.sequences)
    if study is not None:
        with notices.from_library(), activity("Comparing the groups"):
            tables["groups"] = model.compare_groups(data.sequences, *study)
    for kind, name in ON_REQUEST.items():
        if kind not in tables and (request.out / name).exists():  # It may be the user's own.
            notices.add(f"{request.out / name} was left as it is, and is not from this fit.")
    return tables


def _alternative(model: SeriesModel, data: Training, number: int) -> SeriesModel:
    """The alternative of this number, which keeps the list of them all."""
    listed = fitted_model(model).notes.get("alternatives", [])
    if number > len(listed):
        raise ValueError(
            f"There is no alternative {number}: these rows have "
            f"{count(len(listed), 'sound division')}. "
            "Fit without --alternative to see the list."
        )
    other = model.alternatives(data.sequences, number)[-1]
    amend(other, lambda fitted: fitted.noting({"alternatives": listed}))
    return other


def _write_states(
    path: Path, model: SeriesModel, data: Training, names: Names
) -> dict[str, Column]:
    """Write a part at a time, and return the segments, whose times are picked up on the way."""
    labels = fitted_model(
        model
    ).record.labels  # A byte for each row, where `labels_` would take eight.
    lengths = np.array(data.lengths)
    segments = Segments.of(labels, lengths, data.holes())
    rows = {"start": segments.starts, "end": segments.ends}
    picked: dict[str, list[pa.Array]] = {side: [] for side in rows}
    # Probabilities for a whole folder would not fit in memory.
    extra = probability_columns(model.predict_proba(data.sequences)) if data.in_memory else {}
    first = 0
    with atomic_write(path) as file:
        for times in data.times():
            columns = state_columns(times, labels, data.lengths, first)
            write_csv(file, names.added_to(columns | extra), header=not first)
            for side in rows:
                picked[side].append(
                    times.take(within(rows[side], first, first + len(times)) - first)
                )
            first += len(times)
    ends = {side: pa.concat_arrays(parts) for side, parts in picked.items()}
    return ends | segments.columns(lengths)
