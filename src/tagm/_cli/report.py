"""`tagm report`, and the report of `tagm fit`."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._cli.evidence import Study, describe_groups, groups_summary, read_study
from tagm._cli.forecast import forecast_after, note_units
from tagm._cli.messages import Notices, activity, printable
from tagm._cli.models import saved_model
from tagm._cli.outputs import OUTPUTS, check_outputs
from tagm._cli.sources import name_of, options_for, read_for
from tagm._cli.training import Files, Training
from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._files.atomic import atomic_write
from tagm._files.reading.wording import count
from tagm._report import render_new_data, render_report
from tagm._report.groups import Comparison
from tagm._report.page import FALSE_ALARM

_NAME = "tagm-report.html"  # Not that of a fit's report, which it would replace.
_LEAST_HORIZON = 12


class Request(NamedTuple):
    model: str
    files: list[str]
    out: Path
    reading: Mapping[str, object]
    horizon: int | None
    future: str | None
    false_alarm: float
    groups: str | None
    covariates: list[str]
    command: str


def run(request: Request) -> None:
    model, notices = saved_model(request.model), Notices()
    out = request.out / _NAME if request.out.is_dir() or not request.out.suffix else request.out
    read = [request.model, *request.files, *filter(None, [request.future])]
    check_outputs(out.parent, read, {"report": out.name})
    options = options_for(fitted_model(model), request.reading)
    with activity("Reading the groups"):
        study = read_study(request.files, options, request.groups, request.covariates)
    options = options if study is None else study.without_columns(options)
    sequences = read_for(fitted_model(model), request.files, options, notices)
    study = None if study is None else study.of_sequences(Files(sequences, []))

    horizon = _usual_horizon(model) if request.horizon is None else request.horizon
    forecast = forecast_after(model, sequences, horizon, request.future, options, notices)
    note_units(options.transform, notices)
    with notices.from_library(), activity("Looking for events"):
        events = model.events(sequences, request.false_alarm)
    lines = [f"{count(len(events), 'event')} in {count(sum(map(len, sequences)), 'row')}."]
    tested = None
    if study is not None:
        with notices.from_library(), activity("Comparing the groups"):
            tested = model.compare_groups(sequences, *study)
        lines += describe_groups(groups_summary(study, tested))

    with notices.from_library(), activity("Writing the report"):
        page = render_new_data(
            model,
            sequences,
            title=_title(request.files),
            notices=list(notices.shown),
            command=request.command,
            event_table=events,
            false_alarm=request.false_alarm,
            forecast=forecast,
            comparison=_comparison(study, tested),
        )
    out.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(out) as file:
        file.write(page.encode())
    text = "".join(f"{printable(line)}\n" for line in [*lines, f"Open the report: {out}"])
    sys.stdout.buffer.write(text.encode(sys.stdout.encoding, "backslashreplace"))


def fit_report(
    model: SeriesModel,
    data: Training,
    tables: dict[str, pd.DataFrame],
    *,
    study: Study | None,
    files: list[str],
    out: Path,
    command: str,
    notices: Notices,
) -> str:
    """`tables` holds what the fit has worked out already, by the name of its output."""
    frames, rows = data.sample()
    n_rows = sum(data.lengths)
    events = model.events(frames, FALSE_ALARM)  # First, so that the page has its notices.
    return render_report(
        model,
        frames,
        title=_title(files),
        notices=list(notices.shown),
        command=command,
        event_table=events,
        states=fitted_model(model).record.labels[rows].astype(np.int64),
        stability=tables.get("stability"),
        validation=tables.get("validation"),
        comparison=_comparison(study, tables.get("groups")),
        rows=rows,
        n_rows_total=n_rows if len(rows) < n_rows else None,
        visits=tables["visits"],
        model_path=str(out / OUTPUTS["model"]),
        takes_examples=data.in_memory,
    )


def _usual_horizon(model: SeriesModel) -> int:
    """As far as the fit tested its forecasts, which is one season if it found any."""
    skill = fitted_model(model).outlook.get().skill
    return max(skill.horizon if skill else 1, _LEAST_HORIZON)


def _comparison(study: Study | None, table: pd.DataFrame | None) -> Comparison | None:
    if study is None or table is None:
        return None
    return Comparison(study.groups, list(study.covariates), table)


def _title(files: list[str]) -> str:
    names = [Path(name_of(file)).absolute().name for file in files]
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more"
