"""Gathers the findings, pictures and tables, and fills the page with them."""

import shlex
from collections.abc import Sequence
from functools import cache

import jinja2
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tagm import __version__
from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._files.reading.wording import count
from tagm._fitted.wording import alternative_in_words
from tagm._report import levels, tables
from tagm._report.checks import alarms_of, forecast_check
from tagm._report.clock import Clock
from tagm._report.findings import findings_of
from tagm._report.groups import groups_of, visits_of
from tagm._report.pictures import exhibits_of
from tagm.plot import _colours
from tagm.plot._names import column_names, labels_of, state_labels
from tagm.plot._numbers import percent, rounded

_LONGEST_NAME_EMS = 36
_LONGEST_STATE_EMS = 18


def render_report(
    model: SeriesModel,
    sequences: Sequence[pd.DataFrame],
    *,
    title: str,
    notices: Sequence[str],
    command: str,
    states: ArrayLike | None = None,
    stability: pd.DataFrame | None = None,
    n_rows_total: int | None = None,
    visits: pd.DataFrame | None = None,
    model_path: str = "model.tagm",
) -> str:
    """The page, as HTML that needs no script and no other file.

    `states` is the Viterbi path over the sequences end to end, if it is already known, and
    `stability` is the table of `edge_stability`. Give `n_rows_total` if the sequences are only a
    sample of the data, and then the `visits` of the whole. `model_path` is where the model is
    saved, for the commands that the page suggests.
    """
    data = fitted_model(model).read(list(sequences))
    path = np.asarray(model.predict(list(sequences)) if states is None else states, np.int64)
    if path.shape != (data.n_rows,):
        raise ValueError(f"states has shape {path.shape}, but there are {data.n_rows} rows.")
    path = data.to_time_order(path)
    findings = findings_of(model, data, path)
    names = labels_of(column_names(model), _LONGEST_NAME_EMS)
    if visits is None and n_rows_total is None:
        visits = visits_of(model, data, path)
    page = _template().render(
        title=title,
        notices=notices,
        command=command,
        n_rows=data.n_rows,
        n_rows_total=n_rows_total,
        n_sequences=len(data.lengths),
        names=names,
        state_labels=state_labels(model, _LONGEST_STATE_EMS),
        state_names=fitted_model(model).names,
        shape=fitted_model(model).shape,
        clock=Clock(data),
        found=findings,
        last_state=int(path[-1]),
        exhibits=exhibits_of(model, data, path, findings),
        columns=tables.columns_to_list(findings.profiles, len(names)),
        units=tables.units_of(findings.profiles),
        links=tables.links_to_list(model, stability, [each.state for each in findings.profiles]),
        has_stability=stability is not None,
        found_by=fitted_model(model).notes.get("found_by"),
        alternatives=[
            alternative_in_words(each, data.mean_step())
            for each in fitted_model(model).notes.get("alternatives", [])
        ],
        groups=groups_of(model, visits),
        forecasts=forecast_check(model, sequences),
        alarms=alarms_of(model, data, sequences),
        model_path=shlex.quote(model_path),
        settings=tables.settings_to_list(model),
    )
    # A file name can hold bytes that are not text.
    return page.encode(errors="replace").decode()


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tagm._report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # Each template runs once, so it would cost more than it saves.
    )
    environment.filters.update(counted=count, percent=percent, rounded=rounded, median=np.median)
    environment.globals.update(
        colours=_colours, most_summarised_rows=levels.MAX_ROWS, version=__version__
    )
    return environment.get_template("page.html")
