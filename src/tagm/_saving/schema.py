"""Every field of a model file. Saving, loading and checking follow from this table.

Keys keep the names that they had when they were added. See docs/model-file.md.
"""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import fields
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from tagm._chain.model import Shape
from tagm._fitted.model import FittedModel, Record
from tagm._inference.model import Model, Statistics
from tagm._inference.prediction.predictor import Belief
from tagm._learning.families.describer import Describer
from tagm._learning.labelling import ChainCounts
from tagm._learning.sums import Sums
from tagm._limits import MAX_COLUMNS, MAX_ORDER, MAX_STATES
from tagm._online.intake import Intake
from tagm._online.opening.calibration import Calibration
from tagm._online.row_filter import FilterState
from tagm._online.stream import Stream
from tagm._saving import building
from tagm._saving.alarms import MONITOR, PLAIN_MONITOR
from tagm._saving.container import read_model_file, reporting_damage, write_model_file
from tagm._saving.context import OUTLOOK, clock_field, effects_field, inputs_field
from tagm._saving.fields import (
    Array,
    Derived,
    Field,
    Group,
    Integer,
    Maybe,
    Number,
    Plain,
    Section,
    Sizes,
    Store,
    joined,
    require,
)
from tagm._series.features import ClippedChanges, Features, Transform

_MAX_FEATURE_MEMORY = 2**24  # In cells.
_MATRICES = "emitters width width"


def save_model(
    path: str | os.PathLike[str], kind: str, parameters: Mapping[str, object], stream: Stream
) -> None:
    plain = {name: _parameter_as_json(value) for name, value in parameters.items()}
    store = Store({"estimator": kind, "parameters": plain}, {})
    _FILE.write(store, "", stream)
    store.put("arrays", sorted(store.arrays))  # Or a lost one would pass for one that is optional.
    write_model_file(path, store.document, store.arrays)


def open_model(path: str | os.PathLike[str]) -> tuple[str, dict[str, Any], FittedModel | Stream]:
    """The estimator's class and parameters, and what it had learned."""
    document, arrays = read_model_file(path)
    with reporting_damage(path):
        return document["estimator"], _parameters(document), _state(document, arrays)


def _state(document: dict[str, Any], arrays: dict[str, np.ndarray]) -> FittedModel | Stream:
    """A file of an older version is one of the newest that lacks some optional fields."""
    require(arrays.keys() >= set(document.get("arrays", ())), "an array is missing")
    stream: Stream = _FILE.read(Store(document, arrays), "", Sizes())
    return stream if stream.has_begun or stream.detector or stream.learner.window else stream.model


def _parameters(document: Mapping[str, Any]) -> dict[str, Any]:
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


class _Transforms(Field):
    """Each is a numbered section with its `kind` and its dataclass's fields."""

    def write(self, store: Store, key: str, value: Features) -> None:
        for number, transform in enumerate(value.transforms):
            [kind] = (name for name, each in Transform.kinds.items() if each is type(transform))
            store.put(f"{key}/{number}/kind", kind)
            for each in fields(transform):
                store.put(f"{key}/{number}/{each.name}", getattr(transform, each.name))

    def read(self, store: Store, key: str, sizes: Sizes) -> Features:
        features, n_columns = Features(), sizes["columns"]
        for number in range(len(store.get(key)) if store.has(key) else 0):
            kind = Transform.kinds[store.get(f"{key}/{number}/kind")]
            values = (store.get(joined(key, str(number), each.name)) for each in fields(kind))
            features = features.then(kind(*values))
            is_near = 0 <= features.n_past * n_columns <= _MAX_FEATURE_MEMORY
            require(is_near and features.delay >= 0, "a feature looks too far back")
            require(0 < features.width(n_columns) <= MAX_COLUMNS, "the features are too many")
        sizes.update(d=features.width(n_columns), looks_back=features.n_past)
        return features


# The table. Groups that occur in several places are made anew for each.


def _chain_field() -> Field:
    initial_probs, matrix = (
        Array("histories").at("start"),
        Array("contexts states").at("transitions"),
    )
    return Group(building.chain_of, initial_probs=initial_probs, transition_matrix=matrix).at("")


def _emissions_field() -> Field:
    return Group(
        building.emissions_of,
        lags=Integer(axis="lags"),
        dof=Maybe(Number(1e-9, 1e15)),
        n_variables=Derived(lambda sizes: sizes["d"]),
        means=Array("emitters width"),
        precisions=Array(_MATRICES),
        covariances=Array(_MATRICES),
        forms=Array(_MATRICES),
        log_dets=Array("emitters"),
    ).at("")


def _model_field(shape: Field | None = None) -> Field:
    same = Derived(lambda s: Shape(s["states"], s["transition_order"], s["emission_order"]))
    parts = {"shape": shape or same, "chain": _chain_field(), "emissions": _emissions_field()}
    return Group(Model, **parts).at("")


def _sums_field() -> Field:
    moments = Array("emitters bordered bordered")
    return Group(Sums, centres=Array("emitters width"), moments=moments, counts=Array("emitters"))


def _filter_state_field() -> Field:
    histories, past = Array("histories"), Array("past", "any")
    return Maybe(
        Group(FilterState, proba=histories, untempered=histories, past=past).at("position")
    )


def _rows_field() -> Field:
    return Section(
        building.rows_of,
        lambda recent: {"rows": np.reshape(recent.rows, (-1, len(recent.outlier_limits)))},
        outlier_limits=Array("d", "limits").at("reach"),
        rows=Array("*rows d", "any"),
        is_start=Array("rows", "flags").at("opens"),
        n_new=Integer(),
        has_skipped_rows=Plain(bool).at("is_broken"),
    )


_SEGMENTER = Group(
    building.learner_of,
    lambda learner: {"features": learner.family.features},
    features=_Transforms(),
    model=_model_field(
        Group(
            Shape,
            n_states=Integer(1, MAX_STATES, "states"),
            transition_order=Integer(1, MAX_ORDER, "transition_order"),
            emission_order=Integer(1, MAX_ORDER, "emission_order"),
        ).at("")
    ),
    family=Group(
        building.as_dict,
        objective=Group(
            building.objective_of,
            penalties=Array("*penalised width width", "any"),
            floor=Array("width"),
            timescale=Number(1),
            stickiness=Number(),
        ).at(""),
        penalty_factor=Maybe(Number(1e-9).at("strength")),
        outlier_limits=Array("d", "any").at("reach"),
        min_duration=Maybe(Integer(1), 1),
    ).at(""),
    statistics=Group(
        Statistics,
        initial_counts=Array("histories").at("openings"),
        transition_counts=Array("contexts states").at("moves"),
        moments=Array("emitters bordered bordered"),
        counts=Array("emitters"),
        log_likelihood=Derived(lambda _: 0.0),
    ),
    filter_state=_filter_state_field(),
    window=Maybe(
        Group(
            building.window_of,
            building.window_parts,
            values=Array("*slots width").at("window/values"),
            moment_weights=Array("slots emitters").at("window/trusted"),
            counts=Array("slots emitters").at("window/counts"),
            initial_counts=Array("slots histories").at("window/openings"),
            transition_counts=Array("slots contexts states").at("window/moves"),
            slots=Maybe(Array("*gappy").at("gappy/slots")),
            moments=Maybe(Array("gappy emitters bordered bordered").at("gappy/moments")),
            means=Maybe(Array("gappy emitters width").at("gappy/means")),
        ).at(""),
        shown_by="window",
    ),
    n_rows=Integer().at("n_rows_learned"),
    outlier_run=Integer().at("far_run"),
    rows_for_edges=Maybe(Integer(), 0),
)
_DESCRIPTION = Section(
    building.description_of,
    lambda own: {"levels": own.sums[0], "changes": own.sums[1] if own.sums[1:] else None},
    model=_model_field(),
    family=Group(
        Describer,
        scale=Array("width", "positive"),
        floor=Maybe(Array("width")),
        penalties=Maybe(Array("width width")),
        stickiness=Maybe(Number()),
        dependence=Array("width width", "positive"),
        drifting=Array("width", "flags"),
        changes=Maybe(
            Group(ClippedChanges, span=Integer(1, 2**16), limits=Array("width", "positive")).at(""),
            shown_by="span",
        ),
        redundant=Array("width", "flags"),
    ).at(""),
    levels=_sums_field(),
    changes=Maybe(_sums_field()),
    counts=Group(
        ChainCounts,
        initial=Array("histories").at("first_states"),
        transitions=Array("contexts states"),
        last=Array("contexts").at("last_context"),
    ),
)
_PREDICTION = Section(
    building.prediction_of,
    lambda own: {"plain": own.sums[0], "robust": own.sums[-1], **own.model._asdict()},
    emissions=_emissions_field(),
    chain=Maybe(_chain_field(), shown_by="start"),
    family=Group(
        building.as_dict,
        scale=Array("d", "positive"),
        spike_limits=Array("d", "limits"),
        cross_ridge=Number(),
        pooled_rows=Maybe(Number(1e-9), math.inf),
        own_levels=Plain(bool),
        correlation_rows=Number(),
        correlation_ridge=Number(),
        optimism=Number(),
        ridge=Number(),
        volatility_rate=Number(0, 0.5),
        on_path=Plain(bool),
    ).at(""),
    plain=_sums_field(),
    robust=_sums_field(),
)
_DETECTOR = Section(
    building.detector_of,
    max_states=Integer(1, MAX_STATES),
    min_rows=Integer().at("least_rows"),
    n_held=Integer(),
    held=_rows_field().at(""),
    filter_state=_filter_state_field(),
    calibration=Group(
        Calibration,
        log_likelihoods=Array("{} {}".format(*Calibration.blank(1).log_likelihoods.shape)),
        products=Array("2 d"),
        n_rows=Integer().at("n_ordinary_rows"),
    ).at(""),
    threshold=Number(1),
    n_rows=Integer(),
    has_met_limit=Plain(bool),
)
_BASELINE = Section(
    building.baseline_of,
    model=_model_field(
        Group(building.first_order_of, n_states=Integer(1, MAX_STATES, "states")).at("")
    ),
    timescale=Number(1),
    spread=Array("d", "positive"),
    offsets=Array("*sequences *levels"),
    pivot=Maybe(Array("d")),
    names=Plain(list, list),
    fingerprints=Plain(lambda texts: [*map(str, texts)], list),
)
_REGRESSION = Section(
    building.regression_of,
    centre=Array("*inputs"),
    scale=Array("*i"),
    pooled=Array("*i *j"),
    recent=Array("*i *j"),
    local=Array("*i *j *k"),
    leverage=Array("*i *j *k"),
)
_FILE = Group(
    building.stream_of,
    building.stream_parts,
    columns=Group(
        building.columns_of,
        names=Plain(list, lambda names: [*map(_name_as_json, names)]).at("columns"),
        named=Plain(bool),
        zone=Maybe(Plain(building.zone_of)),
        inputs=Maybe(inputs_field(_name_as_json), ()),
    ).at(""),
    learner=_SEGMENTER.at(""),
    description=Maybe(_DESCRIPTION),
    prediction=Maybe(_PREDICTION.at("predictor")),
    plain_monitor=Maybe(PLAIN_MONITOR.at("monitor"), shown_by="dof"),
    monitor=Maybe(MONITOR.at("charts")),
    outlook=Maybe(OUTLOOK),
    edge_rows=Maybe(Array("emitters *i i")),
    seasons=Maybe(Plain(building.seasons_of, list), ()),
    model=Group(
        building.as_dict,
        record=Group(
            Record,
            alpha=Number(),
            labels=Plain(lambda labels: labels.astype(np.uint8)),
            history=Plain(np.ndarray.tolist, np.array).at("objective_history"),
            converged=Plain(bool),
            selection=Plain(dict),
        ).at(""),
        given_names=Maybe(
            Plain(lambda names: tuple(n and str(n) for n in names), list).at("state_names"), ()
        ),
        opened=Maybe(Plain(lambda states: tuple(map(int, states)), list), ()),
        baseline=Maybe(_BASELINE),
        clock=Maybe(clock_field()),
        effects=Maybe(effects_field()),
        effect_sizes=Maybe(Array("context columns")),
        regression=Maybe(_REGRESSION.at("cautious")),
        notes=Plain(dict),
    ).at(""),
    recent=Maybe(_rows_field()),
    belief=Maybe(
        Group(
            Belief,
            proba=Array("*i"),
            past=Array("*i"),
            uncertainty=Array("*i *j"),
            volatility=Array("*i *j"),
            after_spike=Array("1"),
        )
    ),
    detector=Maybe(_DETECTOR.at("scout")),
    intake=Group(
        Intake,
        running=Maybe(
            Group(
                building.running_of,
                lambda own: {"rows": np.empty((0, 0))} if own.rows == [] else {},
                offsets=Array("*levels").at("running"),
                rows=Maybe(Array("*rows *cells", "any")),
            ).at("baseline"),
            shown_by="running",
        ),
        context=Maybe(Array("context", "any").at("last_context")),
        instant=Maybe(Number(-math.inf).at("last_instant")),
    ).at(""),
    averages=Maybe(Array("columns").at("monitor/position")),
    memory=Maybe(Array("*i columns", "any").at("charts/position")),
)
