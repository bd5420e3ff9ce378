"""How large a lasting offset must be to raise an alarm."""

from collections.abc import Callable

import numpy as np

from tagm._types import Flags, Floats

_SIZES = np.logspace(-4, 4, 17)  # In units of a variable's spread.
_HALVINGS = 7

Scorer = Callable[[Floats], Floats]  # The score that each row would settle at, if it lasted.


def are_noticed(score: Scorer, mean: Floats, offsets: Floats, threshold: float) -> Flags:
    """For each variable, whether its offset from this row raises an alarm."""
    return score(mean + np.diag(offsets)) > threshold


def least_offsets(score: Scorer, mean: Floats, spread: Floats, threshold: float) -> Floats:
    """For each variable, in the direction that is harder to notice. Infinite if none is enough."""
    up, down = (_least(score, mean, sign * spread, threshold) for sign in (1, -1))
    return np.asarray(np.maximum(up, down) * spread)


def _least(score: Scorer, mean: Floats, units: Floats, threshold: float) -> Floats:
    # A larger offset may land in another state and pass, so search upwards before halving.
    high = np.full(len(mean), np.inf)
    for size in _SIZES:
        high[np.isinf(high) & are_noticed(score, mean, size * units, threshold)] = size
        if np.isfinite(high).all():
            break
    step, is_found = _SIZES[1] / _SIZES[0], np.isfinite(high)
    for _ in range(_HALVINGS):
        step = np.sqrt(step)
        lower = np.where(is_found, high / step, 0.0)
        high = np.where(is_found & are_noticed(score, mean, lower * units, threshold), lower, high)
    return high
