"""SVG paths of states and of columns, in a box that the page stretches to fit."""

from itertools import pairwise

import numpy as np

from tagm._types import Floats, Integers

WIDTH, HEIGHT = 2_000, 100
_LEAST_SHARE = 0.2  # Of a strip's height, so that a brief state shows.


def stacked(left: Floats, right: Floats, counts: Floats) -> dict[int, str]:
    """A path for each state, whose height is its share of `state_counts`. Places are 0 to 1."""
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
    shares = np.where(shares > 0, np.maximum(shares, _LEAST_SHARE), 0)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
    edges = _whole(np.cumsum(shares, axis=1), HEIGHT)
    is_new = np.r_[True, (edges[1:] != edges[:-1]).any(axis=1) | (left[1:] > right[:-1])]
    firsts = np.flatnonzero(is_new)
    starts, stops = _whole(left[firsts]), _whole(right[np.r_[firsts[1:], len(left)] - 1])
    tops, bottoms = edges[firsts, :-1], edges[firsts, 1:]
    paths = {}
    for state in np.flatnonzero((bottoms > tops).any(axis=0)).tolist():
        boxes = np.column_stack([starts, tops[:, state], stops, bottoms[:, state]])
        paths[state] = "".join(
            f"M{x} {y}H{max(end, x + 1)}V{base}H{x}z"
            for x, y, end, base in boxes.tolist()
            if base > y
        )
    return paths


def line(x: Floats, heights: Floats, breaks: Integers) -> str:
    """It lifts at each break and each missing value. A lone point is a dot."""
    return "".join(f"M{_points(x[run], heights[run])}h0" for run in _runs(heights, breaks))


def area(x: Floats, low: Floats, high: Floats, breaks: Integers) -> str:
    return "".join(
        f"M{_points(x[run], high[run])} {_points(x[run], low[run], -1)}z"
        for run in _runs(low, breaks)
    )


def _runs(values: Floats, breaks: Integers) -> list[slice]:
    known = np.isfinite(values)
    bounds = np.unique(np.r_[0, np.flatnonzero(known[1:] != known[:-1]) + 1, breaks, len(values)])
    return [slice(*ends) for ends in pairwise(bounds) if known[ends[0]]]


def _points(x: Floats, heights: Floats, direction: int = 1) -> str:
    pairs = np.column_stack([_whole(x), _whole(1 - heights, HEIGHT)])[::direction]
    return " ".join(map(str, pairs.ravel().tolist()))


def _whole(shares: Floats, size: int = WIDTH) -> Integers:
    return np.rint(shares * size).astype(np.int64)
