"""An estimator's parameters, once checked."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice
from numbers import Real
from typing import TypeVar

import numpy as np
import pandas as pd

from tagm._checks import check_float, check_integer, generator
from tagm._limits import MAX_CANDIDATES, MAX_ORDER, MAX_STATES, MAX_TIMESCALE

_Number = TypeVar("_Number", int, float)
_AUTO_ORDERS = [1, 2, 3]
YEAR = 365.25 * 86_400  # In seconds.

Season = float | timedelta  # A number of rows, or a time.


@dataclass(frozen=True)
class Settings:
    """None stands for "auto"."""

    state_counts: list[int] | None
    transition_orders: list[int]
    emission_orders: list[int]
    alphas: list[float] | None
    standardize: bool
    ridge: float | None
    timescale: float | None
    stickiness: float | None
    lags: int | None
    dof: float | None
    n_init: int
    max_iter: int
    tol: float
    seed: int
    baseline: str
    seasons: list[Season] | None


def settings_of(parameters: Mapping[str, object]) -> Settings:
    def single(name: str, check: Callable[..., _Number], *bounds: float) -> _Number:
        return check(name, parameters[name], *bounds)

    def optional(name: str, least: float) -> float | None:
        value = parameters[name]
        return None if _is_auto(value) else check_float(name, value, least, "'auto' or ")

    def orders(name: str) -> list[int]:
        return (
            _candidates(name, parameters.get(name, 1), check_integer, 1, MAX_ORDER) or _AUTO_ORDERS
        )

    lags = parameters["lags"]
    dof = (
        None
        if parameters["dof"] is None
        else check_float("dof", parameters["dof"], 0.1, "None or ")
    )
    if parameters["standardize"] not in (True, False):
        raise ValueError(f"standardize must be True or False, not {parameters['standardize']!r}.")
    if parameters["baseline"] not in ("shared", "sequence", "scaled"):
        raise ValueError(
            f"baseline must be 'shared', 'sequence' or 'scaled', not {parameters['baseline']!r}."
        )
    state_counts = _candidates("n_states", parameters["n_states"], check_integer, 1, MAX_STATES)
    most = checked_max_states(parameters.get("max_states"))
    if most is not None and most < min(state_counts or [1]):
        raise ValueError(
            f"max_states={most} is less than n_states={parameters['n_states']!r}. It counts the "
            "fitted states too, so raise it."
        )
    timescale = optional("timescale", 1)
    if timescale and timescale > MAX_TIMESCALE:
        raise ValueError(
            f"timescale={timescale:g} is past the limit of {MAX_TIMESCALE:,}. It counts the rows "
            "that are worth one independent row, so give far fewer than the data has, or 'auto'."
        )
    return Settings(
        state_counts=state_counts,
        transition_orders=orders("transition_order"),
        emission_orders=orders("emission_order"),
        alphas=_candidates("alpha", parameters["alpha"], check_float, 0),
        standardize=bool(parameters["standardize"]),
        ridge=optional("ridge", 0),
        timescale=timescale,
        stickiness=optional("stickiness", 0),
        lags=None if _is_auto(lags) else check_integer("lags", lags, 0, alternative="'auto' or "),
        dof=dof,
        n_init=single("n_init", check_integer, 1),
        max_iter=single("max_iter", check_integer, 1),
        tol=single("tol", check_float, 0),
        seed=int(generator(parameters["random_state"]).integers(2**63)),
        baseline=str(parameters["baseline"]),
        seasons=checked_seasons(parameters["seasons"]),
    )


def checked_max_states(value: object) -> int | None:
    return None if value is None else check_integer("max_states", value, 1, MAX_STATES, "None or ")


def _candidates(
    name: str, value: object, check: Callable[..., _Number], *bounds: float
) -> list[_Number] | None:
    if _is_auto(value):
        return None
    values = [value]
    if isinstance(value, Iterable) and not isinstance(value, str):
        values = list(islice(value, MAX_CANDIDATES + 1))
    try:
        checked = sorted({check(name, each, *bounds) for each in values})
    except ValueError as error:
        raise ValueError(f"{error} It may also be 'auto', or a list of candidates.") from None
    if not 0 < len(values) <= MAX_CANDIDATES:
        raise ValueError(f"{name} must have from 1 to {MAX_CANDIDATES} candidates.")
    return checked


def _is_auto(value: object) -> bool:
    return isinstance(value, str) and value == "auto"


def checked_seasons(value: object) -> list[Season] | None:
    """None stands for "auto"."""
    if _is_auto(value):
        return None
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [*map(_season, islice(value, MAX_CANDIDATES))]
    return [] if value is None else [_season(value)]


def _season(value: object) -> Season:
    if isinstance(value, Real) and 2 <= float(value) < 2**40:
        return float(value)
    if years := re.fullmatch(r"(\d{0,2})(Y[SE]?|year)", str(value)):
        return timedelta(seconds=int(years[1] or 1) * YEAR)
    if isinstance(value, timedelta | np.timedelta64) or re.search("[a-zA-Z]", str(value)):
        try:
            text = re.sub("^(?=[a-zA-Z])", "1", value) if isinstance(value, str) else value
            if isinstance(time := pd.Timedelta(text), pd.Timedelta) and time.total_seconds() > 0:
                return time
        except (ValueError, OverflowError):
            pass
    raise ValueError(
        "seasons must be 'auto', None, or a list of times such as '1D' or of numbers of rows from "
        f"2 up, and not {value!r}."
    )
