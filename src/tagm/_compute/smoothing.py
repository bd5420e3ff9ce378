"""Exponentially weighted moving averages."""

import numpy as np

from tagm._compute.kernels import kernel
from tagm._types import Flags, Floats


def moving_average(
    values: Floats,
    is_start: Flags,
    rates: Floats | float,
    ceilings: Floats | float = np.inf,
    averages: Floats | None = None,
) -> Floats:
    """Of each column, from 0 at each start, and clipped to its ceiling. A NaN leaves it as it is.

    It continues from `averages`, which is updated.
    """
    found, ones = np.array(values, float, order="C"), np.ones(values.shape[1])
    _average(
        found, is_start, rates * ones, ceilings * ones, 0 * ones if averages is None else averages
    )
    return found


@kernel
def _average(
    values: Floats, is_start: Flags, rates: Floats, ceilings: Floats, averages: Floats
) -> None:
    for t in range(len(values)):
        for j in range(len(averages)):
            average = 0.0 if is_start[t] else averages[j]
            if values[t, j] == values[t, j]:
                average += rates[j] * (values[t, j] - average)
            average = ceilings[j] if average > ceilings[j] else average
            values[t, j] = averages[j] = -ceilings[j] if average < -ceilings[j] else average
