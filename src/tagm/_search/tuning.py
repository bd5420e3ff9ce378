"""The constants that labelled series settled. `benchmarks/tuning.py` cross-validates them."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # Levels.
    stretch: float = 1.5  # of the timescale, as a pilot's many states absorb some dependence
    stickiness: float = 0.03  # for each row and each unit of timescale
    ridge: float = 0.03
    jitter: float = 0.8
    drift: float = 4.0
    # Windows.
    short_window: float = 0.2  # times the square root of the number of rows
    long_window: float = 0.5
    cyclic: float = 0.2  # the strength from which a cycle sets the windows
    slowness: float = 1.5
    shrinkage: float = 0.3  # of the correlations in the statistics' noise
    window_drift: float = 1.0
    window_ridge: float = 0.1
    window_stickiness: float = 0.09  # for each row
    # The judge.
    margin: float = 1.2  # by which windows must sort themselves better than levels sort them
    saving: float = 1.1  # and by which they must shorten the code more


TUNING = Tuning()
