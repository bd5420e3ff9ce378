"""Keeping the search from states that are far too brief for `min_duration`."""

import numpy as np

from tagm._search.problem import Problem
from tagm._search.readings import Reading
from tagm._types import Integers

_NEARLY_ALL, _MANY = 0.8, 0.2  # Shares of rows.


def settle_on_lasting_states(reading: Reading, sample: Problem, min_duration: int) -> bool:
    """Reject numbers of states until they last. False, with none rejected, if that never holds."""
    if min_duration == 1:
        return True
    selection = reading.selection
    before, counts = set(selection.rejected), {shape.n_states for shape, _ in selection.trials}
    while _is_too_brief(reading.path(), sample, min_duration):
        if reading.order is not None or not any(1 < k < reading.n_states for k in counts):
            selection.rejected.intersection_update(before)
            return False
        selection.reject(reading.n_states)
    return True


def _is_too_brief(path: Integers, sample: Problem, min_duration: int) -> bool:
    """Whether many rows belong to states that nearly never last half of `min_duration`."""
    starts = sample.positions == 0
    stays = np.cumsum(starts | (path != np.roll(path, 1)))
    is_brief = 2 * np.bincount(stays)[stays] < min_duration
    is_brief &= ~np.isin(stays, stays[starts | np.roll(starts, -1)])  # These may be cut short.
    rows = np.bincount(path)
    return bool(rows[np.bincount(path, is_brief) > _NEARLY_ALL * rows].sum() > _MANY * len(path))
