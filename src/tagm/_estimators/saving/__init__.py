"""A fitted model as the JSON and arrays of a model file, and back. See docs/model-file.md."""

import os
from collections.abc import Iterable, Mapping
from datetime import timedelta
from typing import Any, cast

import numpy as np
import pandas as pd

from tagm._estimators.fitted_model import FittedModel
from tagm._estimators.frames import Columns
from tagm._estimators.notes import Notes
from tagm._estimators.parameters import check_integer
from tagm._estimators.saving.baseline import read_baseline, write_baseline
from tagm._estimators.saving.contents import Contents
from tagm._estimators.saving.monitor import read_monitor, write_monitor
from tagm._estimators.saving.regression import read_regression, write_regression
from tagm._estimators.saving.stream import read_stream, write_stream
from tagm._files.model_file import write_model_file
from tagm._limits import MAX_COLUMNS


def save_fitted(
    path: str | os.PathLike[str], kind: str, parameters: Mapping[str, object], fitted: FittedModel
) -> None:
    contents = Contents()
    contents.put(
        {
            "estimator": kind,
            "parameters": {name: _parameter_as_json(value) for name, value in parameters.items()},
            "columns": [_name_as_json(name) for name in fitted.columns.names],
            "named": fitted.columns.named,
            "alpha": fitted.alpha,
            "converged": fitted.converged,
            "selection": fitted.selection,
            "notes": fitted.notes,
            "labels": fitted.labels,
            "objective_history": np.array(fitted.history, dtype=float),
        }
    )
    write_stream(contents, fitted.stream)
    if fitted.regression is not None:
        write_regression(contents.section("cautious"), fitted.regression)
    if (monitor := fitted.monitor.get()) is not None:
        write_monitor(contents.section("monitor"), monitor, fitted.drift)
    if any(fitted.names):
        contents.put({"state_names": fitted.names})
    if fitted.baseline is not None:
        write_baseline(contents.section("baseline"), fitted.baseline, fitted.running)
    write_model_file(path, contents.document, contents.arrays)


def restore_fitted(document: dict[str, Any], arrays: dict[str, np.ndarray]) -> FittedModel:
    """A file of version 1 is one of version 2 that has none of the optional sections."""
    contents, names = Contents(document, arrays), list(document["columns"])
    fitted = FittedModel(
        read_stream(contents, check_integer("columns", len(names), 1, MAX_COLUMNS)),
        Columns(names, bool(document["named"])),
        contents.number("alpha"),
        arrays["labels"].astype(np.uint8),
        contents.array("objective_history", None, finite=False).tolist(),
        bool(document["converged"]),
        dict(document["selection"]),
        notes=cast(Notes, dict(document["notes"])),
    )
    if "cautious" in contents:
        n_emitters = fitted.learner.model.shape.n_emitters
        fitted.regression = read_regression(contents.section("cautious"), n_emitters, len(names))
    if "monitor" in contents:
        fitted.monitor.source, fitted.drift = read_monitor(contents.section("monitor"), len(names))
    fitted.given_names = [name and str(name) for name in document.get("state_names", [])]
    if len(fitted.given_names) > fitted.learner.model.shape.n_states:
        raise ValueError("there are more names than states")
    if "baseline" in contents:
        fitted.baseline, fitted.running = read_baseline(contents.section("baseline"), len(names))
    return fitted


def restore_parameters(document: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: range(*value["range"]) if isinstance(value, dict) else value
        for name, value in dict(document["parameters"]).items()
    }


def _parameter_as_json(value: object) -> object:
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return None  # Its state has moved on since the fit, and no result depends on it.
    if isinstance(value, timedelta | np.timedelta64):
        return str(pd.Timedelta(value))
    if isinstance(value, range):
        return {"range": [value.start, value.stop, value.step]}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_parameter_as_json(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def _name_as_json(name: object) -> str | int:
    name = name.item() if isinstance(name, np.integer) else name
    return name if isinstance(name, str | int) else str(name)
