"""The model that finds the states, with all that it needs to go on learning."""

from dataclasses import fields

import numpy as np

from tagm._estimators.saving.contents import Contents
from tagm._inference.model import Model, Shape, Statistics
from tagm._inference.row_filter import FilterState
from tagm._learning.objective import Objective
from tagm._limits import MAX_COLUMNS, MAX_ORDER, MAX_STATES
from tagm._online.learner import Learner
from tagm._online.window import SlidingWindow
from tagm._series.features import Features, Transform

# The names in the file, in the order of the fields that they stand for.
_STATISTICS = "openings", "moves", "moments", "counts"
_FILTER_STATE = "proba", "untempered", "past"
_WINDOW = "values", "trusted", "counts", "openings", "moves"
_MAX_FEATURE_MEMORY = 2**24  # In cells.


def write_learner(contents: Contents, learner: Learner) -> None:
    (shape, chain, emissions), objective = learner.model, learner.objective
    contents.put(shape._asdict())
    contents.put_chain(chain)
    contents.put_emissions(emissions)
    contents.put(
        {
            "timescale": objective.timescale,
            "stickiness": objective.stickiness,
            "penalties": objective.penalties,
            "floor": objective.floor,
            "strength": learner.penalty_factor,
            "reach": learner.outlier_limits,
            "n_rows_learned": learner.n_rows,
            "far_run": learner.outlier_run,
            "min_duration": learner.min_duration,
            "rows_for_edges": learner.rows_for_edges,
        }
    )
    contents.put(dict(zip(_STATISTICS, learner.statistics, strict=False)), "statistics/")
    for number, transform in enumerate(learner.features.transforms):
        section = contents.section("features").section(str(number))
        [kind] = (name for name, each in Transform.kinds.items() if each is type(transform))
        section.put(
            {"kind": kind, **{f.name: getattr(transform, f.name) for f in fields(transform)}}
        )
    write_filter_state(contents, learner.filter_state)
    if (window := learner.window) is not None:
        contents.put(dict(zip(_WINDOW, window.arrays(), strict=True)), "window/")
        if window.incomplete:
            moments, means = map(np.array, zip(*window.incomplete.values(), strict=True))
            slots = np.array(list(window.incomplete), dtype=float)
            contents.put({"slots": slots, "moments": moments, "means": means}, "gappy/")


def read_learner(contents: Contents, n_columns: int) -> Learner:
    bounds = zip(Shape._fields, (MAX_STATES, MAX_ORDER, MAX_ORDER), strict=True)
    shape = Shape(*(contents.integer(name, 1, most) for name, most in bounds))
    features = _read_features(contents, n_columns)
    d, take = features.width(n_columns), contents.array
    model = Model(shape, contents.chain(shape), contents.emissions(shape, d))
    (e, width), h = model.emissions.means.shape, shape.n_histories
    per_transition, bordered = (shape.n_contexts, shape.n_states), (e, width + 1, width + 1)

    penalties = take("penalties", None, width, width, finite=False)
    if len(penalties) not in (1, e):
        raise ValueError("penalties has the wrong shape")
    objective = Objective(
        penalties,
        take("floor", width),
        contents.number("timescale", 1),
        contents.number("stickiness"),
    )
    statistics = Statistics(
        take("statistics/openings", h), take("statistics/moves", *per_transition),
        take("statistics/moments", *bordered), take("statistics/counts", e), 0.0,
    )  # fmt: skip
    learner = Learner(
        model, objective, statistics, contents.optional_number("strength"),
        take("reach", d, finite=False), features=features,
        n_rows=contents.integer("n_rows_learned", 0), outlier_run=contents.integer("far_run", 0),
    )  # fmt: skip
    if "min_duration" in contents:
        learner.min_duration = contents.integer("min_duration", 1)
    if "rows_for_edges" in contents:
        learner.rows_for_edges = contents.integer("rows_for_edges", 0)
    learner.filter_state = read_filter_state(contents, learner, n_columns)
    if "window/values" in contents:
        values = take("window/values", None, width)
        if (size := len(values)) < 2:
            raise ValueError("the window is too short")
        learner.window = SlidingWindow(
            values, take("window/trusted", size, e), take("window/counts", size, e),
            take("window/openings", size, h), take("window/moves", size, *per_transition), {},
        )  # fmt: skip
        if "gappy/slots" in contents:
            moments = take("gappy/moments", None, *bordered)
            means = take("gappy/means", None, e, width)
            kept = zip(moments, means, strict=True)
            learner.window.incomplete = dict(
                zip(map(int, take("gappy/slots", None)), kept, strict=True)
            )
    return learner


def write_filter_state(contents: Contents, filter_state: FilterState | None) -> None:
    if filter_state is not None:
        contents.put(dict(zip(_FILTER_STATE, filter_state, strict=True)), "position/")


def read_filter_state(contents: Contents, learner: Learner, n_columns: int) -> FilterState | None:
    if "position/proba" not in contents:
        return None
    h, take = learner.model.shape.n_histories, contents.array
    past = take("position/past", learner.segmenter.n_past * n_columns, finite=False)
    return FilterState(take("position/proba", h), take("position/untempered", h), past)


def _read_features(contents: Contents, n_columns: int) -> Features:
    listed, features = contents.section("features"), Features()
    for number in range(len(listed.document)):
        section = listed.section(str(number))
        kind = Transform.kinds[section.document["kind"]]
        values = {
            name: section.document[name]
            if name in section.document
            else section.arrays[section.prefix + name]
            for name in (each.name for each in fields(kind))
        }
        features = features.then(kind(**values))
        if not 0 <= features.n_past * n_columns <= _MAX_FEATURE_MEMORY or features.delay < 0:
            raise ValueError("a feature looks too far back")
        if not 0 < features.width(n_columns) <= MAX_COLUMNS:
            raise ValueError("the features are too many")
    return features
