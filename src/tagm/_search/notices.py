"""Warnings about the data or the fit, each with its remedy."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from tagm._chain.model import Shape
from tagm._columns.notices import named
from tagm._learning.em import Fit
from tagm._notices import TAGMWarning, listed, warn
from tagm._plan import Plan
from tagm._search.problem import Problem
from tagm._search.selection import Trial
from tagm._series.autocorrelation import allan_variances, next_row_correlations
from tagm._types import Integers

_MIN_ROWS_FOR_A_TREND = 50
_MAX_RETURNS = 25  # A random walk's next-row correlation is rarely below 1 - this / rows.


class NotConvergedWarning(TAGMWarning, ConvergenceWarning):
    """Caught by a filter on either of its parents."""


def on_trends(sample: Problem, names: Sequence[Hashable]) -> None:
    """A price stays close to its last value, yet strays ever farther over longer spans."""
    rows = sample.standardized
    if len(rows) < _MIN_ROWS_FOR_A_TREND:
        return
    trending = next_row_correlations(rows) > 1 - _MAX_RETURNS / len(rows) - 0.001
    if trending.any():
        _, (short, middle, long) = allan_variances(rows)
        step, stride = (np.median(np.abs(rows[gap:] - rows[:-gap]), axis=0) for gap in (1, 8))
        trending &= stride > 2 * step  # Noise about a level that jumps is no trend.
        trending &= (middle > 1.2 * short) & (long > 2 * short) & (long < 50 * short)
    if trending.any():
        remedy = "Consider fitting differences or log returns (X.diff(), or --transform)."
        if not trending.all():  # Differences of the others would hide their levels.
            remedy = "Consider leaving such columns out (--exclude), or fitting their differences."
        warn(
            f"{named(names, trending)}: a trend, as in prices, so states may only mark off "
            f"levels. {remedy}"
        )


def on_range(winner: Trial, plan: Plan) -> None:
    for name, tried in zip(Shape._fields, zip(*plan.shapes, strict=True), strict=True):
        _on_edge(name, getattr(winner.shape, name), tried, lowest=1)
    _on_edge("alpha", winner.alpha, plan.alphas or [], lowest=0)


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
