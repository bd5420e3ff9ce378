"""The constants of the search that were chosen by results. `benchmarks/ablation.py` varies each.

The other constants in `_search` bound its cost, or are levels of significance.
"""

from dataclasses import dataclass


@dataclass
class Tuning:
    # Whether rows are independent: correlations with the next row that count as dependence.
    dependent_on_average: float = 0.15
    dependent_alone: float = 0.7
    plainly_dependent: float = 0.25  # by how much a rough fit's must exceed those
    # The jump model's cost of a switch: these nats, plus the logarithm of the timescale.
    switch_cost: float = 4.0
    dynamic_switch_cost: float = 6.0  # of an autoregression
    # Levels.
    timescale_factor: float = 1.5  # on the autocorrelation time of a rough fit's residuals
    longest_timescale: float = 0.6  # times the square root of the number of rows
    ridge: float = 0.03  # the floor under every variance, as a share of the column's
    jitter: float = 0.5  # added to the floor, times one less the lag-1 autocorrelation
    drift: float = 4.0  # added to the floor, times the column's drift
    stickiness: float = 0.03  # prior count of stays, for each row and each unit of timescale
    # Windows.
    short_window: float = 0.2  # times the square root of the number of rows
    long_window: float = 0.5
    cycle_strength: float = 0.2  # the rise in autocorrelation from which a cycle sets the windows
    longest_cycle: float = 4.0  # times the square root of the number of rows
    shrinkage: float = 0.3  # of the correlations in the statistics' noise, towards zero
    window_drift: float = 1.0  # how much of a level's drift counts as noise
    slow_features: int = 6
    window_ridge: float = 0.1  # the floor under their variances
    window_switch_cost: float = 7.0
    # The comparison.
    separation: float = 3.7  # on the logarithm of a candidate's separation
    separation_share: float = 18.0  # on its share of the best among those with as many states
    entropy: float = 2.9  # against the entropy of its states' shares
    bic: float = 0.9  # against the logarithm of its distance from the best BIC in its view
    bic_share: float = 0.5  # of BIC's penalty, that a tempered parameter pays
    vote: float = 10.0  # on its agreement with the other candidates
    gain_per_state: float = 1.03  # by which one more state must raise an exact model's saving
    close: float = 1.0  # a different candidate within this of the winner makes the choice close
    # With examples.
    examples: float = 5.0  # on the share of them that a candidate gets right
    saving: float = 2.0  # on its share of the best saving
    without_examples: float = 0.1  # on the rest of its score
    # The test for regimes.
    chance_saving: float = 8.0  # the nats that splitting one stationary process can save
    shock_saving: float = 2.5  # and that each switch can, by fitting a large shock
    slowness: float = 1.5  # by which windows of whole cycles must change more slowly than shuffled
    jump: float = 2.5  # in median steps, by which the states of a waveform must begin
    shortest_stay: float = 5.0  # in rows, on average, of a state that lasts


TUNING = Tuning()
