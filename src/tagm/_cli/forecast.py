"""`tagm forecast`."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from tagm._cli.messages import Notices, activity
from tagm._cli.models import saved_model
from tagm._cli.results import probability_columns
from tagm._cli.sources import options_for, read_for
from tagm._files.writing import time_cells, write_csv, write_json
from tagm._series.times.future import future_times

_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_UNITS = {"difference": "differences from one row to the next", "log-return": "log returns"}


def run(path: str, file: str, horizon: int, flags: Mapping[str, Any], as_json: bool) -> None:
    model, notices = saved_model(path), Notices()
    options = options_for(model, flags)
    *others, last = read_for(model, [file], options, notices)
    with notices.from_library(), activity("Forecasting"):
        forecast = model.forecast(last, horizon)
        quantiles = forecast.quantile(list(_QUANTILES.values()))
    values = {"mean": forecast.mean, **dict(zip(_QUANTILES, quantiles, strict=True))}

    times = future_times(last.index, horizon)
    if others:
        notices.add(f"The forecast follows the last of the {len(others) + 1} sequences.")
    if times is None:
        notices.add("The latest times show no regular spacing, so future times are left empty.")
    if options.transform:
        notices.add(f"The values are {_UNITS[options.transform]}, not the file's own units.")

    columns = {
        "step": np.arange(1, horizon + 1),
        "time": pa.nulls(horizon) if times is None else time_cells(times),
        **probability_columns(forecast.state_proba, as_json),
    }
    names = list(last.columns)
    if as_json:
        columns["transform"] = [options.transform] * horizon
        for kind, table in values.items():
            columns[kind] = pa.StructArray.from_arrays(list(table.T), names)
        write_json(sys.stdout.buffer, columns)
    else:
        for at, name in enumerate(names):
            columns |= {f"{name}_{kind}": table[:, at] for kind, table in values.items()}
        write_csv(sys.stdout.buffer, columns)
