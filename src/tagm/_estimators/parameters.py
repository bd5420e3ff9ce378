"""Checking an estimator's parameters."""

import math
from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from numbers import Integral, Real
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from tagm._limits import MAX_CANDIDATES, MAX_ORDER, MAX_STATES
from tagm._search.settings import Settings
from tagm._types import Floats

_Number = TypeVar("_Number", int, float)

_AUTO_ORDERS = [1, 2, 3]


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
    if parameters["baseline"] not in ("shared", "sequence"):
        raise ValueError(
            f"baseline must be 'shared' or 'sequence', not {parameters['baseline']!r}."
        )
    return Settings(
        state_counts=_candidates("n_states", parameters["n_states"], check_integer, 1, MAX_STATES),
        transition_orders=orders("transition_order"),
        emission_orders=orders("emission_order"),
        alphas=_candidates("alpha", parameters["alpha"], check_float, 0),
        standardize=bool(parameters["standardize"]),
        ridge=optional("ridge", 0),
        timescale=optional("timescale", 1),
        stickiness=optional("stickiness", 0),
        lags=None if _is_auto(lags) else check_integer("lags", lags, 0, alternative="'auto' or "),
        dof=dof,
        n_init=single("n_init", check_integer, 1),
        max_iter=single("max_iter", check_integer, 1),
        tol=single("tol", check_float, 0),
        seed=int(generator(parameters["random_state"]).integers(2**63)),
    )


def check_integer(
    name: str, value: object, least: int, most: float = math.inf, alternative: str = ""
) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        bounds = f"of at least {least}" if most == math.inf else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be {alternative}a whole number {bounds}, not {value!r}.")
    return int(value)


def check_float(name: str, value: object, least: float, alternative: str = "") -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not least <= float(value) < math.inf
    ):
        raise ValueError(
            f"{name} must be {alternative}a finite number of at least {least}, not {value!r}."
        )
    return float(value)


def quantile_levels(q: ArrayLike) -> Floats:
    levels = np.asarray(q, dtype=float)
    if not ((levels > 0) & (levels < 1)).all():
        raise ValueError(f"q must lie strictly between 0 and 1, such as 0.95; got {q!r}.")
    return levels


def generator(random_state: object) -> np.random.Generator:
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31))
    if random_state is None or isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state)
    return np.random.default_rng(check_integer("random_state", random_state, 0))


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
