"""The description, the predictor, and what a stream holds for them."""

import math

import numpy as np

from tagm._estimators.parameters import check_integer
from tagm._estimators.saving.contents import Contents
from tagm._estimators.saving.segmenter import (
    read_filter_state,
    read_learner,
    write_filter_state,
    write_learner,
)
from tagm._inference.model import Model, Shape
from tagm._inference.predictor import Belief
from tagm._learning.description import Describer, Description, RowStatistics
from tagm._learning.dynamics import Autoregression, Dynamics, LagStatistics
from tagm._learning.sums import Sums
from tagm._limits import MAX_STATES
from tagm._online.calibration import Calibration
from tagm._online.detector import RegimeDetector
from tagm._online.learner import Learner
from tagm._online.recent import RecentRows
from tagm._online.stream import Stream
from tagm._series.changes import ClippedChanges

# The names in the file, in the order of the fields that they stand for.
_SUMS = "centres", "moments", "counts"
_CHAIN_COUNTS = "first_states", "transitions", "last_context"
_BELIEF = "proba", "past", "uncertainty", "volatility", "after_spike"
_DETECTOR = "max_states", "n_held", "threshold", "n_rows", "has_met_limit"
_SHRINKAGE = "cross_ridge", "correlation_rows", "correlation_ridge", "optimism", "ridge"


def write_stream(contents: Contents, stream: Stream) -> None:
    write_learner(contents, stream.learner)
    if stream.description is not None:
        _write_description(contents.section("description"), stream.description)
    if stream.autoregression is not None:
        _write_autoregression(contents.section("predictor"), stream.autoregression)
    if stream.belief is not None:
        contents.put(dict(zip(_BELIEF, stream.belief, strict=True)), "belief/")
    if not stream.is_single_model:
        _write_rows(contents.section("recent"), stream.recent)
    if stream.detector is not None:
        _write_detector(contents.section("scout"), stream.detector)
    if stream.opened:
        contents.put({"opened": list(stream.opened)})


def read_stream(contents: Contents, d: int) -> Stream:
    stream = Stream(read_learner(contents, d))
    shape = stream.learner.model.shape
    if "description" in contents:
        stream.description = _read_description(contents.section("description"), shape, d)
    elif stream.learner.features:
        raise ValueError("the description is missing")
    if "predictor" in contents:
        stream.autoregression = _read_autoregression(contents.section("predictor"), shape, d)
    if "scout" in contents:
        stream.detector = _read_detector(contents.section("scout"), stream.learner, d)
    opened = contents.document.get("opened", ())
    stream.opened = tuple(check_integer("opened", state, 0, shape.n_states - 1) for state in opened)
    if stream.is_single_model:
        return stream
    if "belief/proba" in contents:
        shapes = zip(_BELIEF, map(np.shape, stream.predictor.before_any_row()), strict=True)
        stream.belief = Belief._make(contents.array(f"belief/{n}", *size) for n, size in shapes)
    stream.recent = _read_rows(contents.section("recent"), d)
    return stream


def _write_rows(contents: Contents, recent: RecentRows) -> None:
    contents.put(
        {
            "reach": recent.outlier_limits,
            "rows": np.reshape(recent.rows, (-1, len(recent.outlier_limits))),
            "opens": np.array(recent.is_start, bool),
            "n_new": recent.n_new,
            "is_broken": recent.has_skipped_rows,
        }
    )


def _read_rows(contents: Contents, d: int) -> RecentRows:
    rows = contents.array("rows", None, d, finite=False)
    return RecentRows(
        contents.positive("reach", d, finite=False),
        list(rows),
        (contents.array("opens", len(rows)) != 0).tolist(),
        contents.integer("n_new", 0, len(rows)),
        bool(contents.document["is_broken"]),
    )


def _write_detector(contents: Contents, detector: RegimeDetector) -> None:
    contents.put({name: getattr(detector, name) for name in _DETECTOR})
    contents.put({"least_rows": detector.min_rows})
    calibration = detector.calibration
    contents.put(
        {
            "log_likelihoods": calibration.log_likelihoods,
            "products": np.broadcast_to(
                calibration.products, (2, len(detector.held.outlier_limits))
            ).copy(),
            "n_ordinary_rows": calibration.n_rows,
        }
    )
    _write_rows(contents, detector.held)
    write_filter_state(contents, detector.filter_state)


def _read_detector(contents: Contents, learner: Learner, d: int) -> RegimeDetector:
    if learner.model.shape.order > 1:
        raise ValueError("a chain with memory cannot open states")
    calibration = Calibration(
        contents.array("log_likelihoods", *Calibration().log_likelihoods.shape),
        contents.array("products", 2, d),
        contents.integer("n_ordinary_rows", 0),
    )
    min_rows = contents.integer("least_rows", d + 8)
    return RegimeDetector(
        contents.integer("max_states", 1, MAX_STATES),
        min_rows,
        contents.integer("n_held", min_rows),
        _read_rows(contents, d),
        read_filter_state(contents, learner, d),
        calibration,
        contents.number("threshold", 1),
        contents.integer("n_rows", 0),
        bool(contents.document["has_met_limit"]),
    )


def _write_description(contents: Contents, description: Description) -> None:
    describer, (levels, changes, *counts) = description.describer, description.statistics
    contents.put_chain(description.model.chain)
    contents.put_emissions(description.model.emissions)
    contents.put(
        {
            "scale": describer.scale,
            "floor": describer.floor,
            "penalties": describer.penalties,
            "stickiness": describer.stickiness,
            "dependence": describer.dependence,
            "drifting": describer.drifting,
            "redundant": describer.redundant,
        }
    )
    contents.put(dict(zip(_CHAIN_COUNTS, counts, strict=True)), "counts/")
    _write_sums(contents, "levels", levels)
    if describer.changes and changes:
        contents.put({"span": describer.changes.span, "limits": describer.changes.limits})
        _write_sums(contents, "changes", changes)


def _read_description(contents: Contents, shape: Shape, d: int) -> Description:
    model = Model(shape, contents.chain(shape), contents.emissions(shape, d))
    (e, width), clipped = model.emissions.means.shape, None
    if "span" in contents:
        clipped = ClippedChanges(
            contents.integer("span", 1, 2**16), contents.positive("limits", width)
        )
    describer = Describer(
        contents.positive("scale", width),
        contents.optional_array("floor", width),
        contents.optional_array("penalties", width, width),
        contents.optional_number("stickiness", 0),
        contents.positive("dependence", width, width),
        contents.array("drifting", width) != 0,
        clipped,
        contents.array("redundant", width) != 0,
    )
    statistics = RowStatistics(
        _read_sums(contents, "levels", e, width),
        _read_sums(contents, "changes", e, width) if clipped else None,
        contents.array("counts/first_states", shape.n_histories),
        contents.array("counts/transitions", shape.n_contexts, shape.n_states),
        contents.array("counts/last_context", shape.n_contexts),
    )
    return Description(describer, statistics, model)


def _write_autoregression(contents: Contents, autoregression: Autoregression) -> None:
    dynamics = autoregression.dynamics
    contents.put_emissions(autoregression.emissions)
    contents.put({name: getattr(dynamics, name) for name in _SHRINKAGE})
    contents.put(
        {
            "scale": dynamics.scale,
            "spike_limits": autoregression.spike_limits,
            "pooled_rows": dynamics.pooled_rows if math.isfinite(dynamics.pooled_rows) else None,
            "own_levels": dynamics.own_levels,
            "volatility_rate": dynamics.volatility_rate,
            "on_path": dynamics.on_path,
        }
    )
    _write_sums(contents, "plain", autoregression.statistics.plain)
    _write_sums(contents, "robust", autoregression.statistics.robust)


def _read_autoregression(contents: Contents, shape: Shape, d: int) -> Autoregression:
    emissions = contents.emissions(shape, d)
    dynamics = Dynamics(
        contents.positive("scale", d),
        emissions.lags,
        pooled_rows=contents.optional_number("pooled_rows") or math.inf,
        own_levels=bool(contents.document["own_levels"]),
        dof=emissions.dof,
        volatility_rate=min(contents.number("volatility_rate"), 0.5),
        on_path=bool(contents.document["on_path"]),
        **{name: contents.number(name) for name in _SHRINKAGE},
    )
    sums = (_read_sums(contents, name, *emissions.means.shape) for name in ("plain", "robust"))
    limits = contents.positive("spike_limits", d, finite=False)
    return Autoregression(dynamics, LagStatistics._make(sums), emissions, limits)


def _write_sums(contents: Contents, name: str, sums: Sums) -> None:
    contents.put(dict(zip(_SUMS, sums, strict=True)), f"{name}/")


def _read_sums(contents: Contents, name: str, count: int, width: int) -> Sums:
    shapes = (count, width), (count, width + 1, width + 1), (count,)
    parts = zip(_SUMS, shapes, strict=True)
    return Sums._make(contents.array(f"{name}/{part}", *shape) for part, shape in parts)
