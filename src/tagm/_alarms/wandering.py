"""Room for a level that wandered in the fitted rows, since it will go on doing so."""

import numpy as np
from scipy.linalg import eigh

from tagm._series.partitions import state_means
from tagm._types import Floats, Integers

_SPANS = 40  # Changes are measured over one such part of the rows.
_SLOW_SHARE = 0.8  # Of a direction's variance. If they hold more, it does not wander.
_ROOM = 8.0  # The most, over the direction's variance.
_GROWTH_ROOM, _FLAT = 200.0, 1.3


def room_to_wander(cells: Floats, states: Integers) -> Floats:
    """A covariance. It has only the directions that wander, so a steady relation stays tight."""
    means = np.nansum(cells, axis=0) / np.maximum((cells == cells).sum(axis=0), 1)
    cells, lag = np.nan_to_num(cells - means), max(len(cells) // _SPANS, 4)
    floor, changes = 1e-4 * np.eye(len(means)), cells[lag:] - cells[:-lag]
    covariance = cells.T @ cells / len(cells) + floor
    shares, directions = eigh(changes.T @ changes / (2 * len(changes)) + floor, covariance)
    room = _ROOM * np.maximum(1 - shares / _SLOW_SHARE, 0.0) ** 2

    # Long regimes are slow too. But within one, a change does not go on growing with the lag.
    along, loadings = cells @ directions, covariance @ directions
    growth = _change(along, states, lag) - _FLAT * _change(along, states, lag // 4)

    # A column whose states are far apart must not get room on that scale by a chance likeness.
    within = (cells - state_means(cells, states)[states]).var(axis=0)
    loadings *= np.sqrt(np.minimum(_ROOM * within / covariance.diagonal(), 1.0))[:, None]
    return np.asarray((loadings * np.clip(_GROWTH_ROOM * growth, 0.0, room)) @ loadings.T)


def _change(values: Floats, states: Integers, lag: int) -> Floats:
    """The mean square over this many rows, between rows of one state."""
    changes = (values[lag:] - values[:-lag])[states[lag:] == states[:-lag]]
    return np.asarray((changes**2).sum(axis=0) / max(len(changes), 1))
