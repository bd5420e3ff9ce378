"""`tagm forecast`."""

import sys
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._cli.messages import Notices, activity
from tagm._cli.models import saved_model
from tagm._cli.results import probability_columns
from tagm._cli.sources import options_for, read_for
from tagm._files.writing import time_cells, write_csv, write_json

_QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_RECENT_ROWS = 100  # An old gap says little about the next step.
_JITTER = 0.05  # How much a logger's steps may differ, as a share of the usual one.
_UNITS = {"difference": "differences from one row to the next", "log-return": "log returns"}


def run(path: str, file: str, horizon: int, flags: Mapping[str, Any], as_json: bool) -> None:
    model, notices = saved_model(path), Notices()
    options = options_for(model, flags)
    *others, last = read_for(model, [file], options, notices)
    with notices.from_library(), activity("Forecasting"):
        forecast = model.forecast(last, horizon)
        quantiles = forecast.quantile(list(_QUANTILES.values()))
    values = {"mean": forecast.mean, **dict(zip(_QUANTILES, quantiles, strict=True))}

    times = future_times(last.index[-_RECENT_ROWS:], horizon)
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


def future_times(times: pd.Index, horizon: int) -> pd.Index | None:
    """The next times, if these are evenly spaced by the clock or by the calendar."""
    ahead = np.arange(1, horizon + 1)
    if isinstance(times, pd.RangeIndex):
        return pd.Index(times[-1] + ahead)
    if len(times) < 3 or not (times.is_monotonic_increasing and times.is_unique):
        return None
    if isinstance(times, pd.DatetimeIndex):
        with warnings.catch_warnings(action="ignore"):  # Its return type is changing; both serve.
            spacing = pd.infer_freq(times) or _whole_months(times)
        if spacing:
            return pd.date_range(times[-1], periods=horizon + 1, freq=spacing)[1:]
    steps = (times[1:] - times[:-1]).sort_values()
    usual = steps[len(steps) // 2]
    if steps[-1] - steps[0] > _JITTER * usual:
        return None
    if times.dtype.kind == "f":
        return pd.Index(
            [float(f"{time:.15g}") for time in times[-1] + ahead * steps.to_numpy().mean()]
        )
    return pd.Index([times[-1] + step * usual for step in ahead])


def _whole_months(times: pd.DatetimeIndex) -> pd.DateOffset | None:
    """pandas knows the starts and ends of months, but not, say, each 15th."""
    steps = set(np.diff(12 * times.year + times.month).tolist())
    is_regular = len(steps) == 1 and times.day.nunique() == 1 and 0 not in steps
    return pd.DateOffset(months=steps.pop()) if is_regular else None
