"""Switches that take several rows. The rows in transit between two states raise no alarm."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from tagm._alarms.residuals import Gaussians
from tagm._compute.matrices import inverse
from tagm._types import Flags, Floats, Integers

_OUTSIDE = 2.5  # Robust standard deviations from a state, along the line to the other.
_NEAR = np.arange(-2, 2)  # The rows about a switch.
_MAD_TO_SD = 1.4826
_STOPS, _STOP_SPREAD = np.array([0.25, 0.5, 0.75]), 0.125  # As shares of the line.


def find_transients(
    cells: Floats, members: Mapping[int, Integers], follows: Flags
) -> tuple[list[tuple[int, int]], Flags]:
    """The pairs of states whose switches mostly have a row in transit; and those rows.

    `members` has each state's rows, and `follows` says which rows come right after the one before.
    """
    owners, in_transit = np.full(len(cells), -1), np.zeros(len(cells), bool)
    for state, own in members.items():
        owners[own] = state
    switches = np.flatnonzero(follows[1:] & (owners[1:] != owners[:-1])) + 1
    ends = np.sort([owners[switches - 1], owners[switches]], axis=0).T
    counts = Counter(map(tuple, ends[ends[:, 0] >= 0].tolist()))
    moments = {state: _moments(cells[own]) for state, own in members.items() if counts}
    pairs: list[tuple[int, int]] = []
    for (first, second), _ in counts.most_common():
        between = _between(cells, members[first], members[second], moments[first], moments[second])
        own = switches[(ends == (first, second)).all(axis=1)]
        near = np.clip(own[:, None] + _NEAR, 0, len(cells) - 1)
        if between[near].any(axis=1).mean() > 0.5:
            runs = np.cumsum(~between)
            in_transit |= between & np.isin(runs, runs[near[between[near]]])
            pairs.append((first, second))
        if len(pairs) == len(members):  # Each costs as much as three states.
            break
    return pairs, in_transit


def bridge(states: Gaussians, first: int, second: int) -> Gaussians:
    """Gaussians that cover the straight line between two of the states."""
    step = states.means[second] - states.means[first]
    covariance = inverse(states.precisions[[first, second]]).mean(axis=0)
    precision = inverse(covariance + _STOP_SPREAD**2 * np.outer(step, step))
    means = states.means[first] + _STOPS[:, None] * step
    return Gaussians(means, np.tile(precision, (len(_STOPS), 1, 1)))


def _moments(cells: Floats) -> Floats:
    """The means and variances of the seen cells."""
    counts = np.maximum((cells == cells).sum(axis=0), 1)
    means = np.nansum(cells, axis=0) / counts
    return np.array([means, np.nansum((cells - means) ** 2, axis=0) / counts])


def _between(cells: Floats, first: Integers, second: Integers, start: Floats, end: Floats) -> Flags:
    """Which rows of two states lie outside both, on the line from one's mean to the other's."""
    step, rows = end[0] - start[0], np.r_[first, second]
    weights, errors = step / (start[1] + end[1] + 1e-8), cells[rows] - start[0]
    shares = np.nan_to_num(errors) @ weights / ((errors == errors) @ (step * weights) + 1e-12)
    limits = []
    for own, side in (shares[: len(first)], 1), (shares[len(first) :], -1):
        median = np.median(own)
        limits.append(median + side * _OUTSIDE * _MAD_TO_SD * np.median(np.abs(own - median)))
    between = np.zeros(len(cells), bool)
    between[rows] = (shares > limits[0] + 1e-6) & (shares < limits[1] - 1e-6)
    return between
