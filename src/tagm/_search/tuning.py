"""The constants that were set on labelled series. `benchmarks/tuning.py` cross-validates them."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # The levels reading.
    timescale_factor: float = 1.5  # on the pilot's autocorrelation time, which its states shorten
    stickiness: float = 0.03  # prior count of stays, for each row and each unit of timescale
    ridge: float = 0.03  # the floor under every variance, as a share of the column's
    jitter: float = 0.8  # added to the floor, times one less the lag-1 autocorrelation
    drift: float = 4.0  # added to the floor, times the column's drift
    # The windows reading.
    short_window: float = 0.2  # times the square root of the number of rows
    long_window: float = 0.5
    cycle_strength: float = 0.2  # the rise in autocorrelation from which a cycle sets the windows
    shrinkage: float = 0.3  # of the correlations in the statistics' noise, towards zero
    window_drift: float = 1.0  # how much of a level's drift counts as noise
    window_ridge: float = 0.1  # the floor under the variances of the slow features
    window_stickiness: float = 0.09  # prior count of stays, for each window
    # The choice of reading. These are ratios.
    slowness: float = 1.5  # by which windows must change more slowly than shuffled ones
    separation_margin: float = 1.2  # by which their states must sort them better than the levels'
    saving_margin: float = 1.1  # and by which they must shorten the description more


TUNING = Tuning()
