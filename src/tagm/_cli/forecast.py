"""`tagm forecast`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._cli.messages import Notices, activity
from tagm._cli.models import saved_model
from tagm._cli.results import Names, most_probable, print_table, probability_columns
from tagm._cli.sources import options_for, read_for, read_future, variables_of
from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._files.reading import ReadOptions
from tagm._files.writing import Column, time_cells
from tagm._fitted.forecast import Forecast
from tagm._series.times.future import future_times
from tagm._types import Floats

_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_UNITS = {"difference": "differences from one row to the next", "log-return": "log returns"}


def run(
    path: str,
    file: str,
    horizon: int,
    future: str | None,
    flags: Mapping[str, object],
    as_json: bool,
) -> None:
    model, notices = saved_model(path), Notices()
    fitted = fitted_model(model)
    options = options_for(fitted, flags)
    sequences = read_for(fitted, [file], options, notices)
    forecast = forecast_after(model, sequences, horizon, future, options, notices)
    with notices.from_library(), activity("Forecasting"):
        quantiles = forecast.quantile(list(_QUANTILES.values()))
    values = {"mean": forecast.mean, **dict(zip(_QUANTILES, quantiles, strict=True))}

    last = sequences[-1]
    times = future_times(last.index, horizon)
    if times is None:
        notices.add("The latest times show no regular spacing, so future times are left empty.")
    note_units(options.transform, notices)

    columns = {
        "step": np.arange(1, horizon + 1),
        "time": pa.nulls(horizon) if times is None else time_cells(times),
        **probability_columns(forecast.state_proba, as_json),
        **value_columns(values, variables_of(fitted, last), options.transform, as_json),
    }
    names = Names.of(fitted, [last])
    columns = names.added_to(columns, most_probable(forecast.state_proba))
    if names.sequences:
        columns["sequence_name"] = names.sequences * horizon
    print_table(columns, as_json)


def forecast_after(
    model: SeriesModel,
    sequences: list[pd.DataFrame],
    horizon: int,
    future: str | None,
    options: ReadOptions,
    notices: Notices,
) -> Forecast:
    """`future` is the file of `--future`."""
    coming = None if future is None else read_future(fitted_model(model), future, options)
    if sequences[1:]:
        notices.add(f"The forecast follows the last of the {len(sequences)} sequences.")
    with notices.from_library(), activity("Forecasting"):
        return model.forecast(sequences[-1], horizon, future=coming)


def note_units(transform: str | None, notices: Notices) -> None:
    if transform:
        notices.add(f"The values are {_UNITS[transform]}, not the file's own units.")


def value_columns(
    values: Mapping[str, Floats], names: list[str], transform: str | None, as_json: bool
) -> dict[str, Column]:
    """CSV gets a column NAME_kind for each variable, and JSON an object for each kind."""
    if not as_json:
        return {
            f"{name}_{kind}": table[:, at]
            for at, name in enumerate(names)
            for kind, table in values.items()
        }
    return {"transform": [transform] * len(values["mean"])} | {
        kind: pa.StructArray.from_arrays(list(table.T), names) for kind, table in values.items()
    }
