"""The links that set a state apart from the others."""

from typing import NamedTuple

import numpy as np

from tagm._types import Floats

_NOTABLE_DIFFERENCE = 0.15


class Link(NamedTuple):
    source: int
    target: int
    lag: int
    here: float
    contrast: str  # with the other states: only, missing, reversed, stronger, weaker, or nothing


def distinguishing_links(here: Floats, others: Floats, weights: Floats, most: int) -> list[Link]:
    """Those furthest from their average elsewhere; with no other state, the strongest.

    `here` and each of `others` have the shape (target, lag, source).
    """
    elsewhere = np.tensordot(weights / weights.sum(), others, 1) if len(others) else 0 * here
    gaps = np.abs(here - elsewhere)
    gaps[:, 0] = np.tril(gaps[:, 0])
    notable = np.flatnonzero(gaps >= (_NOTABLE_DIFFERENCE if len(others) else 1e-12))
    links = []
    for place in notable[np.argsort(-gaps.flat[notable], kind="stable")[:most]]:
        target, lag, source = at = tuple(map(int, np.unravel_index(place, gaps.shape)))
        contrast = _contrast(here[at], elsewhere[at]) if len(others) else ""
        links.append(Link(source, target, lag, here[at], contrast))
    return links


def _contrast(here: float, elsewhere: float) -> str:
    if not here:
        return "missing"
    if not elsewhere:
        return "only"
    if here * elsewhere < 0 and abs(elsewhere) >= _NOTABLE_DIFFERENCE / 2:
        return "reversed"
    return "stronger" if abs(here) > abs(elsewhere) else "weaker"
