"""The part of the schema for inputs, seasons and what forecasts add to the predictor."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tagm._checks import check_float, check_integer
from tagm._data.frames import Input
from tagm._effects.model import Clock, Effects, Term
from tagm._forecasting.blend import Blend, Weights
from tagm._forecasting.held_out import Skill
from tagm._forecasting.long_lags import LongLags
from tagm._forecasting.outlook import Outlook
from tagm._forecasting.transitions import DrivenTransitions
from tagm._forecasting.volatility import CommonVolatility
from tagm._saving.fields import (
    Array,
    Field,
    Group,
    Integer,
    Maybe,
    Number,
    Plain,
    Section,
    Sizes,
    require,
)
from tagm._types import Floats


def inputs_field(name_as_json: Callable[[object], object]) -> Field:
    return Plain(
        lambda found: tuple(_input_of(*each) for each in found),
        lambda inputs: [[name_as_json(each.name), *each[1:]] for each in inputs],
    )


def _input_of(name: str | int, position: int, categories: list[str] | None) -> Input:
    require(isinstance(name, str | int), "an input has no name")
    texts = None if categories is None else tuple(map(str, categories))
    return Input(name, check_integer("position", position, 0), texts)


def clock_field() -> Field:
    return Group(Clock, is_timed=Plain(bool), step=Number(1e-12), hole=Maybe(Number(), np.inf))


def effects_field(axis: str = "columns") -> Field:
    return Group(
        _effects_of,
        clock=clock_field(),
        terms=Plain(list, lambda terms: [[t.source, t.knots.tolist(), *t[2:]] for t in terms]),
        values=Array(f"*knots {axis}"),
    )


def _effects_of(clock: Clock, terms: list[Any], values: Floats, sizes: Sizes) -> Effects:
    found = tuple(_term_of(sizes["context"] - 1, *each) for each in terms)
    require(sum(len(term.knots) for term in found) == len(values), "the effects lack values")
    return Effects(clock, found, values)


def _term_of(
    last: int,
    source: int,
    knots: list[float],
    period: float,
    is_category: bool,
    by: int,
    *by_units: float,
) -> Term:
    places, (centre, scale) = np.array(knots, float), map(float, by_units)
    require(places.ndim == 1 and len(places) > 1 and np.diff(places).min() > 0, "knots do not rise")
    require(np.isfinite([*places, centre, scale]).all() and scale > 0, "a term is not finite")
    source, by = (check_integer("source", each, 0, last) for each in (source, by))
    return Term(
        source, places, check_float("period", period, 0), bool(is_category), by, centre, scale
    )


def _blend_of(**parts: Any) -> Blend:
    horizons = parts["horizons"]
    require(len(horizons) and (np.diff(horizons) > 0).all(), "the horizons do not rise")
    require(len(parts["lags"].slopes), "the long lags are missing")
    return Blend(**parts)


_BLEND = Group(
    _blend_of,
    effects=effects_field(),
    lags=Group(LongLags, slopes=Array("*long_lags d")).at(""),
    error_sizes=effects_field(),
    variances=Array("d", "positive"),
    window=Integer(1, 2**20),
    horizons=Array("*horizons", "positive"),
    weights=Group(
        Weights, mean=Array("horizons d"), predictor=Array("horizons d"), own=Array("horizons d")
    ),
    correlations=Array("d d"),
    dof=Maybe(Number(2.001)),
)
OUTLOOK = Section(
    Outlook,
    bounds=Array("2 d", "any"),
    blend=Maybe(_BLEND),
    volatility=Maybe(
        Group(
            CommonVolatility,
            direction=Array("d"),
            rate=Number(1e-9, 1),
            share=Number(0, 1),
            leverage=Number(-1, 1),
            skew=Maybe(Number(-0.5, 0.5), 0.0),
            dof=Maybe(Number(2.001)),
        )
    ),
    transitions=Maybe(
        Group(
            DrivenTransitions,
            shares=Array("*fitted_states"),
            matrix=Array("fitted_states fitted_states"),
            effects=effects_field("fitted_states"),
            means=Maybe(Array("fitted_states d")),
        )
    ),
    skill=Maybe(
        Group(Skill, horizon=Integer(1), n_rows=Integer(), ratio=Number(), season=Integer(1))
    ),
)
