"""The constants that labelled series settled. `benchmarks/tuning.py` cross-validates them."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # Levels.
    stretch: float = 1.5  # of the timescale, as a pilot's many states absorb some dependence
    stickiness: float = 0.03  # for each row and each unit of timescale
    ridge: float = 0.03  # the floor under every variance,
    jitter: float = 0.8  # more for a column that is noisy,
    drift: float = 4.0  # and more for one that wanders
    # Windows.
    short_window: float = 0.2  # times the square root of the number of rows
    long_window: float = 0.5
    cyclic: float = 0.2  # the strength from which a cycle sets the windows
    shrinkage: float = 0.3  # of the correlations in the statistics' noise
    window_drift: float = 1.0  # how much of a level's wandering counts as noise
    window_ridge: float = 0.1
    window_stickiness: float = 0.09  # for each window
    # The judge. These are ratios.
    slowness: float = 1.5  # by which windows must change more slowly than shuffled ones
    margin: float = 1.2  # by which their states must sort them better than the levels' do
    saving: float = 1.1  # and shorten the code more


TUNING = Tuning()
