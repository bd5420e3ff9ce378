"""The steps of `kalman.filter_rows` that adapt to the errors: variance factors, and spikes."""

import numpy as np

from tagm._compute.kernels import borrowing_kernel
from tagm._compute.lanes import LANES, splat, store
from tagm._emissions.distances import MAX_DISTANCE
from tagm._types import Floats

REVERSION = 0.1  # How fast a variance factor returns to 1, as a share of how fast it moves.


@borrowing_kernel
def update_volatility(
    factors: Floats,
    squares: Floats,
    weights: Floats,
    dof: float,
    rate: float,
    spike: bool,
    repeated: Floats,
) -> None:
    """Harvey's Beta-t-GARCH: each variance factor moves by the score of a Student-t's scale."""
    d = len(factors) // len(weights)
    for e in range(len(weights)):
        for i in range(0, d, LANES):
            store(repeated, e * d + i, splat(0.0 if spike else weights[np.uint64(e)]))
    for k in range(np.uint64(len(factors))):
        factor, square = factors[k], squares[k]
        score = (dof + 1) * square / (dof + square) if dof else square if square < 100 else 100.0
        factor += factor * rate * repeated[k] * (score - 1) if square < MAX_DISTANCE else 0.0
        factors[k] = factor + REVERSION * rate * (1 - factor)


@borrowing_kernel
def is_spike(
    row: Floats,
    expected: Floats,
    past_means: Floats,
    best: int,
    limits: Floats,
    is_start: bool,
    countdown: Floats,
) -> bool:
    """Whether the row is an isolated outlier, which should not be used to predict later rows.

    It must be far from both its forecast and its state's mean. `countdown` holds the rows left
    until another row may count as isolated, and is updated.
    """
    d, size, spike = len(row), past_means.shape[1], False
    for i in range(d):
        if abs(row[i] - expected[best * d + i]) > limits[i]:
            spike |= size == 0 or abs(row[i] - past_means[best, i]) > limits[i]
    # Another such row so soon is a change of level, which must not be kept out of the past.
    lone = not (countdown[0] or is_start)
    countdown[0] = size // d + 1.0 if spike else countdown[0] - (countdown[0] > 0.0)
    return spike and lone
