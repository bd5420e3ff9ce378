"""Checks of the numbers that a user gives."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from tagm._types import Floats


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
