"""A fitted state as the JSON and arrays of a model file, and back. See docs/model-file.md."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from tagm._chain.model import Chain
from tagm._emissions.model import Emissions
from tagm._estimators.inputs import Columns
from tagm._estimators.parameters import number, whole
from tagm._estimators.state import State
from tagm._files.model_file import write_model_file
from tagm._inference.model import Model, Shape, Statistics
from tagm._inference.tracking import Position
from tagm._learning.objective import Objective
from tagm._limits import MAX_COLUMNS, MAX_ORDER, MAX_STATES
from tagm._online.learner import Learner
from tagm._online.window import Window
from tagm._types import Floats

_EMISSIONS = "means", "precisions", "covariances", "forms", "log_dets"
_WINDOW = "values", "trusted", "counts", "openings", "moves"


def save_state(
    path: str | os.PathLike[str], kind: str, parameters: Mapping[str, Any], state: State
) -> None:
    learner = state.learner
    (shape, chain, emissions), objective = learner.model, learner.objective
    document = {
        "estimator": kind,
        "parameters": {name: _parameter(value) for name, value in parameters.items()},
        "columns": [_name(name) for name in state.columns.names],
        "named": state.columns.named,
        **shape._asdict(),
        "lags": emissions.lags,
        "dof": emissions.dof,
        "timescale": objective.timescale,
        "stickiness": objective.stickiness,
        "alpha": state.alpha,
        "strength": learner.strength,
        "converged": state.converged,
        "selection": state.selection,
        "n_rows_learned": learner.n_rows,
        "far_run": learner.far_run,
        "notes": state.notes,
    }
    arrays: dict[str, Any] = {
        "start": chain.start,
        "transitions": chain.transitions,
        **dict(zip(_EMISSIONS, emissions.arrays(), strict=True)),
        "penalties": objective.penalties,
        "floor": objective.floor,
        "reach": learner.reach,
        "labels": state.labels,
        "objective_history": np.array(state.history, dtype=float),
        **{
            f"statistics/{name}": getattr(learner.statistics, name)
            for name in Statistics._fields[:-1]
        },
    }
    if learner.position is not None:
        arrays |= {f"position/{name}": part for name, part in learner.position._asdict().items()}
    if (window := learner.window) is not None:
        arrays |= {f"window/{name}": getattr(window, name) for name in _WINDOW}
        if window.gappy:
            moments, means = map(np.array, zip(*window.gappy.values(), strict=True))
            slots = np.array(list(window.gappy), dtype=float)
            arrays |= {"gappy/slots": slots, "gappy/moments": moments, "gappy/means": means}
    write_model_file(path, document, arrays)


def restore_state(document: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> State:
    """Every shape is checked, because the kernels trust them."""

    def take(name: str, *shape: int | None, finite: bool = True) -> Floats:
        array = arrays[name]
        sizes = zip(array.shape, shape, strict=False)
        if array.ndim != len(shape) or any(want not in (None, have) for have, want in sizes):
            raise ValueError(f"{name} has the wrong shape")
        if array.dtype != np.float64 or (finite and not np.isfinite(array).all()):
            raise ValueError(f"{name} has the wrong values")
        return array

    names = list(document["columns"])
    d = whole("columns", len(names), 1, MAX_COLUMNS)
    bounds = zip(Shape._fields, (MAX_STATES, MAX_ORDER, MAX_ORDER), strict=True)
    shape = Shape(*(whole(name, document[name], 1, most) for name, most in bounds))
    width = d * (whole("lags", document["lags"], 0) + 1)
    e, h, moves = shape.n_emitters, shape.n_histories, (shape.n_contexts, shape.n_states)
    square, bordered = (e, width, width), (e, width + 1, width + 1)

    chain = Chain(take("start", h), take("transitions", *moves), e)
    for proba in (chain.start, chain.transitions):
        if proba.min() < 0 or not np.allclose(proba.sum(axis=-1), 1):
            raise ValueError("the chain's probabilities do not sum to 1")
    emissions = Emissions(
        take("means", e, width), take("precisions", *square), take("covariances", *square),
        take("forms", *square), take("log_dets", e), d, _optional(document, "dof"),
    )  # fmt: skip
    objective = Objective(
        take("penalties", 1 if len(arrays["penalties"]) == 1 else e, width, width, finite=False),
        take("floor", width),
        number("timescale", document["timescale"], 1),
        number("stickiness", document["stickiness"], 0),
    )
    statistics = Statistics(
        take("statistics/openings", h), take("statistics/moves", *moves),
        take("statistics/moments", *bordered), take("statistics/counts", e), 0.0,
    )  # fmt: skip
    learner = Learner(
        Model(shape, chain, emissions), objective, statistics, _optional(document, "strength"),
        take("reach", d, finite=False),
        n_rows=whole("n_rows_learned", document["n_rows_learned"], 0),
        far_run=whole("far_run", document["far_run"], 0),
    )  # fmt: skip
    if "position/proba" in arrays:
        past = take("position/past", width - d, finite=False)
        learner.position = Position(take("position/proba", h), take("position/untempered", h), past)
    if "window/values" in arrays:
        size = whole("window", len(arrays["window/values"]), 2)
        learner.window = Window(
            take("window/values", size, width), take("window/trusted", size, e),
            take("window/counts", size, e), take("window/openings", size, h),
            take("window/moves", size, *moves), {},
        )  # fmt: skip
        if "gappy/slots" in arrays:
            kept = zip(
                take("gappy/moments", None, *bordered),
                take("gappy/means", None, e, width),
                strict=True,
            )
            learner.window.gappy = dict(zip(map(int, take("gappy/slots", None)), kept, strict=True))
    return State(
        learner,
        Columns(names, bool(document["named"])),
        number("alpha", document["alpha"], 0),
        arrays["labels"].astype(np.uint8),
        take("objective_history", None, finite=False).tolist(),
        bool(document["converged"]),
        dict(document["selection"]),
        dict(document["notes"]),
    )


def restore_parameters(document: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: range(*value["range"]) if isinstance(value, dict) else value
        for name, value in dict(document["parameters"]).items()
    }


def _optional(document: Mapping[str, Any], name: str) -> float | None:
    return None if document[name] is None else number(name, document[name], 1e-9)


def _parameter(value: Any) -> Any:
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return None  # Its state has moved on since the fit, and no result depends on it.
    if isinstance(value, range):
        return {"range": [value.start, value.stop, value.step]}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_parameter(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def _name(name: Any) -> Any:
    name = name.item() if isinstance(name, np.integer) else name
    return name if isinstance(name, str | int) else str(name)
