"""The report of a saved model on new data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._fitted.forecast import Forecast
from tagm._report import levels, tables
from tagm._report.document import render
from tagm._report.events import events_of
from tagm._report.findings import findings_of
from tagm._report.forecast import MAX_COLUMNS, ahead_of
from tagm._report.groups import Comparison, groups_of
from tagm._report.sequences import sequences_of, visits_of
from tagm._report.timeline.layers import Strip
from tagm._report.timeline.part import MAX_LANES, timeline_of
from tagm._report.trust import trust_of
from tagm.plot._names import state_labels


def render_new_data(
    model: SeriesModel,
    sequences: Sequence[pd.DataFrame],
    *,
    title: str,
    notices: Sequence[str],
    command: str,
    event_table: pd.DataFrame,
    false_alarm: float,
    forecast: Forecast,
    comparison: Comparison | None = None,
) -> str:
    """The page, as HTML that needs no other file. `event_table` is that of `events`."""
    fitted = fitted_model(model)
    data = fitted.read(list(sequences))
    path = data.to_time_order(model.predict(list(sequences)))
    found, events = findings_of(model, data, path), events_of(event_table, data, false_alarm)
    ahead = ahead_of(fitted, forecast, data, events.columns_to_draw(model, MAX_COLUMNS))
    compared = sequences_of(model, visits_of(model, data, path), (data, path), are_fitted=False)
    counts = np.bincount(fitted.record.labels, minlength=model.n_states_)
    return render(
        "new_data.html",
        model,
        data,
        title=title,
        notices=notices,
        command=command,
        n_rows_total=None,
        found=found,
        fitted_shares=counts / counts.sum() if counts.any() else None,
        trust=trust_of(model, None, notices),
        timeline=timeline_of(
            data,
            [Strip("States", "", path, state_labels(fitted, 30))],
            events.columns_to_draw(model, MAX_LANES),
            marks=events.marks,
            band=ahead.band,
        ),
        events=events,
        ahead=ahead,
        compared=compared,
        groups=comparison and groups_of(fitted, comparison),
        columns=tables.columns_to_list(found.profiles, len(fitted.columns.names)),
        units=tables.units_of(found.profiles),
        settings=tables.settings_to_list(model),
        limits={"summarised_rows": levels.MAX_ROWS},
    )
