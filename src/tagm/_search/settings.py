"""What the user asked of a fit, once checked. None stands for "auto"."""

from typing import NamedTuple


class Settings(NamedTuple):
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
