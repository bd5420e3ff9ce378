"""Warnings about the data or the fit, each with its remedy."""

from collections.abc import Iterable, Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from tagm._chain.model import Shape
from tagm._learning.em import Fit
from tagm._notices import TAGMWarning, listed, warn
from tagm._plan import Plan
from tagm._types import Integers


class NotConvergedWarning(TAGMWarning, ConvergenceWarning):
    """Caught by a filter on either of its parents."""


def on_range(shape: Shape, alpha: float, plan: Plan) -> None:
    for name, tried in zip(Shape._fields, zip(*plan.shapes, strict=True), strict=True):
        _on_edge(name, getattr(shape, name), tried, lowest=1)
    _on_edge("alpha", alpha, plan.alphas or [], lowest=0)


def on_close_choice(counts: Sequence[int]) -> None:
    if counts:
        warn(
            f"The choice of states was close: another division, into {counts[0]} states, does "
            "nearly as well, and a few more rows could tip it. See the alternatives, or give "
            "examples."
        )


def on_dropping(before: int, after: int, timescale: float) -> None:
    slow = f" at a timescale of {timescale:g} rows" if timescale > 1 else ""
    warn(
        f"{before - after} of {before} states emptied and had to be dropped: the data does not "
        f"hold that many{slow}. Use n_states={after}, or 'auto'{slow and ', or lower it'}."
    )


def on_unused(labels: Integers, n_states: int) -> None:
    if unused := np.flatnonzero(np.bincount(labels, minlength=n_states) == 0).tolist():
        warn(
            f"{listed('State', unused)} held no row of the most probable path, so the data may not "
            "tell that many apart. Lower n_states, or use 'auto'."
        )


def on_too_brief(states: Sequence[int], min_duration: int) -> None:
    if states and min_duration > 1:
        warn(
            f"{listed('State', states)} never lasts the {min_duration} rows of min_duration, and "
            "so holds no row of the path. Lower min_duration or n_states."
        )


def on_convergence(fit: Fit, plan: Plan) -> None:
    if not fit.converged and plan.tol > 0:
        remedy = "max_iter or tol" if len(fit.history) == plan.max_iter else "ridge or alpha"
        warn(
            f"EM had not converged after {len(fit.history)} iterations. Raise {remedy}.",
            NotConvergedWarning,
        )


def _on_edge(name: str, value: float, tried: Iterable[float], lowest: float) -> None:
    tried = sorted(set(tried))
    if len(tried) > 1 and value > lowest and value in (tried[0], tried[-1]):
        warn(
            f"The best {name}, {value:g}, is at the edge of the range tried ({tried[0]:g} to "
            f"{tried[-1]:g}). Give {name} a wider range."
        )
