"""`tagm anomalies`."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._cli.messages import Notices, activity
from tagm._cli.models import saved_model
from tagm._cli.results import (
    Names,
    print_table,
    sequence_numbers,
    state_names,
    text_cells,
    times_of,
)
from tagm._cli.sources import options_for, read_for
from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._files.reading.wording import count
from tagm._files.writing import Column, time_cells, time_unit
from tagm._fitted.model import FittedModel


class Request(NamedTuple):
    model: str
    files: Sequence[str]
    reading: Mapping[str, object]
    false_alarm: float
    events: bool
    sensitivity: bool
    fail_on_event: bool
    as_json: bool


def run(request: Request) -> bool:
    """Whether to fail for an event."""
    model, notices = saved_model(request.model), Notices()
    fitted, rate = fitted_model(model), request.false_alarm
    if request.sensitivity:
        with notices.from_library(), activity("Trying offsets"):
            print_table(_sensitivity(model, rate), request.as_json)
        return False
    sequences = read_for(fitted, request.files, options_for(fitted, request.reading), notices)
    with notices.from_library(), activity("Looking for anomalies"):
        wants_events = request.events or request.fail_on_event
        events = model.events(sequences, rate) if wants_events else pd.DataFrame()
        table = events if request.events else model.anomalies(sequences, rate)
    n_rows = sum(map(len, sequences))
    if request.events:
        columns = _events(table, sequences)
        notices.add(f"Found {count(len(table), 'event')} in {count(n_rows, 'row')}.")
    else:
        columns, alarms = _rows(table, sequences), table["alarm"]
        notices.add(
            f"{alarms.sum():,} of {count(n_rows, 'row')} raised an alarm ({alarms.mean():.1%}). "
            f"On normal data, up to about {100 * rate:g}% would."
        )
    columns["variable"] = _variables(fitted, table, sequences)
    if not request.as_json:
        columns["score"] = table["score"].to_numpy().round(6)
    print_table(Names.of(fitted, sequences).added_to(columns), request.as_json)
    return request.fail_on_event and len(events) > 0


def _rows(table: pd.DataFrame, sequences: Sequence[pd.DataFrame]) -> dict[str, Column]:
    return {
        "time": times_of(sequences),
        **{str(name): column.to_numpy() for name, column in table.items()},
        "sequence": sequence_numbers(list(map(len, sequences)), 0, len(table)),
    }


def _events(table: pd.DataFrame, sequences: Sequence[pd.DataFrame]) -> dict[str, Column]:
    table = table.drop(columns="sequence_name", errors="ignore")
    columns: dict[str, Column] = {str(name): column.tolist() for name, column in table.items()}
    unit = time_unit(sequences[0].index.append([frame.index for frame in sequences[1:]]))
    return columns | {name: time_cells(pd.Index(table[name]), unit) for name in ("start", "end")}


def _variables(
    fitted: FittedModel, table: pd.DataFrame, sequences: Sequence[pd.DataFrame]
) -> Column:
    """A model without column names gives a position, so look up the file's name for it."""
    blamed = pd.Index(fitted.columns.every).get_indexer(table["variable"])
    return text_cells(list(sequences[0].columns), blamed)


def _sensitivity(model: SeriesModel, false_alarm: float) -> dict[str, Column]:
    table = model.sensitivity(false_alarm)
    states, variables = np.divmod(np.arange(table.size), table.shape[1])
    columns = {
        "state": states,
        "variable": text_cells(list(map(str, table.columns)), variables),
        "offset": [float(f"{each:.3g}") for each in table.to_numpy().ravel()],
    }
    return Names(state_names(fitted_model(model)), None).added_to(columns)
