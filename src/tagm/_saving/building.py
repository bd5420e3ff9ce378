"""Objects from the fields of a model file, where that takes checks or more than their class."""

from dataclasses import replace
from typing import Any

import numpy as np

from tagm._alarms.monitor import Monitor
from tagm._alarms.plain import PlainMonitor
from tagm._chain.model import Chain, Shape
from tagm._compute.lazy import Lazy
from tagm._data.frames import Columns, Input
from tagm._emissions.model import Emissions
from tagm._fitted.model import FittedModel
from tagm._forecasting.outlook import Outlook
from tagm._inference.baseline import Baseline, RunningOffsets
from tagm._inference.model import Model
from tagm._learning.families.base import Estimate
from tagm._learning.families.describer import Describer
from tagm._learning.families.dynamics import Dynamics
from tagm._learning.families.lasso import Lasso
from tagm._learning.labelling import ChainCounts
from tagm._learning.objective import Objective
from tagm._learning.sums import Sums
from tagm._limits import MAX_COLUMNS
from tagm._online.learner import Learner
from tagm._online.opening.detector import RegimeDetector
from tagm._online.recent import RecentRows
from tagm._online.stream import Stream
from tagm._online.window import SlidingWindow
from tagm._regression.pooled import PooledRegression
from tagm._saving.alarms import check_memory
from tagm._saving.fields import (
    Sizes,
    require,
)
from tagm._series.features import Features
from tagm._series.times.schedule import is_zone
from tagm._types import Floats


def columns_of(
    names: list[Any], named: bool, inputs: tuple[Input, ...], zone: str | None, sizes: Sizes
) -> Columns:
    require(0 < len(names) <= MAX_COLUMNS, "the columns are too few or too many")
    places = [-1, *(each.position for each in inputs), len(names) + len(inputs)]
    require(np.diff(places).min() > 0, "the inputs are out of place")
    sizes.update(columns=len(names), context=1 + len(inputs))
    return Columns(names, named, inputs, zone)


def zone_of(name: str) -> str:
    require(is_zone(name), f"this system does not know the time zone {name!r}")
    return name


def seasons_of(seasons: list[Any]) -> list[Any]:
    require(all(isinstance(each, (str, int, float)) for each in seasons), "a season is no time")
    return list(seasons)


def first_order_of(n_states: int, sizes: Sizes) -> Shape:
    sizes.update(transition_order=1, emission_order=1)
    return Shape(n_states)


def chain_of(initial_probs: Floats, transition_matrix: Floats, sizes: Sizes) -> Chain:
    for proba in (initial_probs, transition_matrix):
        is_valid = proba.min() >= 0 and np.allclose(proba.sum(axis=-1), 1)
        require(is_valid, "the chain's probabilities do not sum to 1")
    return Chain(initial_probs, transition_matrix, sizes["emitters"])


def emissions_of(lags: int, **parts: Any) -> Emissions:
    for name in ("precisions", "covariances"):
        require(np.einsum("kii->ki", parts[name]).min() > 0, "a variance is not positive")
    return Emissions(**parts)


def objective_of(sizes: Sizes, **parts: Any) -> Objective:
    require(sizes["penalised"] in (1, sizes["emitters"]), "penalties has the wrong shape")
    sizes["past"] = (sizes["looks_back"] + sizes["lags"]) * sizes["columns"]
    return Objective(**parts)


def window_of(slots: Any, moments: Any, means: Any, **parts: Any) -> SlidingWindow:
    require(len(parts["values"]) >= 2, "the window is too short")
    kept = (
        {} if slots is None else zip(map(int, slots), zip(moments, means, strict=True), strict=True)
    )
    return SlidingWindow(**parts, incomplete=dict(kept))


def window_parts(window: SlidingWindow) -> dict[str, Any]:
    moments, means = list(zip(*window.incomplete.values(), strict=True)) or (None, None)
    return {"slots": list(window.incomplete) or None, "moments": moments, "means": means}


def learner_of(
    model: Model, features: Features, family: dict[str, Any], **position: Any
) -> Learner:
    return Learner(Lasso(features=features, **family), model, **position)


def description_of(
    family: Describer, levels: Sums, changes: Sums | None, counts: ChainCounts, model: Model
) -> Estimate[Describer]:
    require((changes is None) == (family.changes is None), "the changes are missing")
    return Estimate(family, (levels,) if changes is None else (levels, changes), counts, model)


def prediction_of(
    emissions: Emissions, chain: Chain | None, plain: Sums, robust: Sums, family: dict[str, Any]
) -> Any:
    """A function of the description, whose chain it has unless a stream has moved that on."""
    dynamics = Dynamics(lags=emissions.lags, dof=emissions.dof, **family)
    sums = (plain,) if emissions.dof is None else (plain, robust)
    return lambda described: Estimate(
        dynamics,
        sums,
        described.counts,
        Model(described.model.shape, chain or described.model.chain, emissions),
    )


def rows_of(rows: Floats, is_start: Any, **parts: Any) -> RecentRows:
    require(parts["n_new"] <= len(rows), "more rows are new than are kept")
    return RecentRows(rows=list(rows), is_start=is_start.tolist(), **parts)


def detector_of(sizes: Sizes, **parts: Any) -> RegimeDetector:
    require(sizes["histories"] == sizes["states"], "a chain with memory cannot open states")
    require(sizes["d"] + 8 <= parts["min_rows"] <= parts["n_held"], "too few rows are held")
    return RegimeDetector(**parts)


def baseline_of(sizes: Sizes, **parts: Any) -> Baseline:
    counts = {len(parts["names"]), len(parts["fingerprints"]), sizes["sequences"]}
    require(len(counts) == 1 and not sizes["lags"], "the baseline contradicts itself")
    n_levels = sizes["d"] * (1 if parts["pivot"] is None else 2)
    require(sizes["levels"] == n_levels, "the offsets have the wrong shape")
    return Baseline(**parts)


def running_of(offsets: Floats, rows: Floats | None, sizes: Sizes) -> RunningOffsets:
    if rows is None:
        return RunningOffsets(offsets)
    require(not len(rows) or sizes["cells"] == sizes["columns"], "the rows have the wrong shape")
    return RunningOffsets(offsets, list(rows))


def regression_of(sizes: Sizes, **parts: Floats) -> PooledRegression:
    n, e = sizes["inputs"], sizes["emitters"]
    targets = sizes["d"] - n
    shapes = (n,), (3 * n,), (n + 1, targets), (2 * n, targets), (e, n + 1, targets)
    found = [part.shape for part in parts.values()]
    require(found == [*shapes, (e, n + 1, n + 1)], "the regression has the wrong shape")
    return PooledRegression(**parts)


def stream_of(
    learner: Learner,
    description: Estimate[Describer] | None,
    prediction: Any,
    recent: RecentRows | None,
    monitor: Monitor | None,
    plain_monitor: PlainMonitor | None,
    averages: Floats | None,
    outlook: Outlook | None,
    edge_rows: Floats | None,
    seasons: list[str | float],
    model: dict[str, Any],
    **position: Any,
) -> Stream:
    segmentation, n_states = learner.estimate, learner.model.shape.n_states
    require(description or not learner.family.features, "the description is missing")
    require(recent or not (description or prediction), "the recent rows are missing")
    require(len(model["given_names"]) <= n_states, "there are more names than states")
    require(all(0 <= k < n_states for k in model["opened"]), "an opened state does not exist")
    described, recent = (
        description or segmentation,
        recent or RecentRows(learner.family.outlier_limits),
    )
    fitted = FittedModel(
        columns=position.pop("columns"),
        segmentation=segmentation,
        description=described,
        prediction=prediction(described) if prediction else described,
        outlier_limits=recent.outlier_limits,
        calibration=Lazy.of(monitor or plain_monitor),
        outlook=Lazy.of(outlook or Outlook()),
        edge_rows=Lazy.of(edge_rows),
        seasons=Lazy.of(list(seasons)),
        **model,
    )
    if (running := position["intake"].running) is not None:
        levels = fitted.baseline and fitted.baseline.offsets.shape[1:]
        require(running.offsets.shape == levels, "the running offsets have the wrong shape")
    if outlook and outlook.transitions and not fitted.opened:
        require(len(outlook.transitions.shares) == n_states, "the transitions lack a state")
    if (belief := position["belief"]) is not None:
        expected = map(np.shape, fitted.predictor.before_any_row())
        require([*map(np.shape, belief)] == [*expected], "the belief has the wrong shape")
    if monitor is None:
        position["memory"] = averages
    elif position["memory"] is not None:
        check_memory(monitor, position["memory"])
    return Stream(fitted, learner, recent, **position)


def stream_parts(stream: Stream) -> dict[str, Any]:
    model, monitor = stream.model, stream.model.calibration.get()
    has_charts, outlook = isinstance(monitor, Monitor), model.outlook.get()
    return {
        "columns": model.columns,
        "description": model.description if model.has_own_description else None,
        "prediction": model.prediction if model.has_own_predictor else None,
        "recent": None if model.is_single_model else stream.recent,
        "monitor": monitor if has_charts else None,
        "memory": stream.memory if has_charts else None,
        "plain_monitor": None if has_charts else monitor,
        "averages": None if has_charts else stream.memory,
        "outlook": None if outlook.bounds is None else outlook,
        "edge_rows": model.edge_rows.get(),
        "seasons": tuple(model.seasons.get()),
        "model": replace(model, given_names=tuple(model.names) if any(model.names) else ()),
    }


def as_dict(**parts: Any) -> dict[str, Any]:
    return parts
