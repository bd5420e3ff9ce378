"""The terms that a fit tries for seasons and for inputs."""

from collections.abc import Sequence

import numpy as np

from tagm._effects.model import CLOCK, Clock, Term
from tagm._types import Floats, Integers

_SEASON_KNOTS, _SCALED_KNOTS = 336, 24
_INPUT_KNOTS, _ALL_INPUT_KNOTS = 17, 400
_MAX_SCALING_INPUTS = 8
_GOLDEN = 1.618


def season_term(period: float, clock: Clock, most: int = _SEASON_KNOTS) -> Term:
    """A knot for each row of a cycle or, with too many, for every few."""
    rows = max(round(period / clock.step), 2)
    count = -(-rows // -(-rows // most))
    return Term(CLOCK, np.arange(count) * period / count, period)


def input_terms(context: Floats, is_category: Sequence[bool]) -> list[Term]:
    """A curve for each input, with knots at its quantiles; or a level for each category."""
    terms, count = [], int(np.clip(_ALL_INPUT_KNOTS // max(len(is_category), 1), 3, _INPUT_KNOTS))
    for source, own in enumerate(is_category, CLOCK + 1):
        seen = context[~np.isnan(context[:, source]), source]
        knots = np.unique(seen)
        if own:
            knots = np.arange(seen.max(initial=0) + 1)
        elif len(knots) > count:
            knots = np.unique(np.quantile(seen, np.linspace(0, 1, count), method="nearest"))
        if len(knots) > 1:
            terms.append(Term(source, knots, is_category=own))
    return terms


def scaled_terms(period: float, clock: Clock, context: Floats, inputs: list[Term]) -> list[Term]:
    """An input may matter more at one time of day than another, as rain does at the rush hour."""
    season = season_term(period, clock, _SCALED_KNOTS)
    numbers = [each.source for each in inputs if len(each.knots) == 2 or not each.is_category]
    return [
        season._replace(
            by=source,
            by_centre=float(np.nanmean(context[:, source])),
            by_scale=float(np.nanstd(context[:, source])),
        )
        for source in numbers[:_MAX_SCALING_INPUTS]
    ]


def spans_of(period: float, context: Floats, sequences: Integers) -> Integers:
    """Groups of rows that let a level wander under a season.

    They are out of step with it, or a trend within each would pass for a season.
    """
    spans = np.nan_to_num(context[:, CLOCK]) // (_GOLDEN * period)
    return np.cumsum((np.diff(spans, prepend=-1) != 0) | (np.diff(sequences, prepend=-1) != 0))
