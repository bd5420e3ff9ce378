"""The charts of a monitor. `Norms.statistics` gives what each watches.

The shares add up to more than 1, since charts overlap and an average seldom uses its share.
benchmarks/alarms.md has the rates that result.
"""

import math

from tagm._alarms.chart import Design
from tagm._alarms.findings import Kind

_ANY = math.inf

DESIGNS = (
    # One row is far from every state. Upper bounds keep a few wild rows from making a state deaf.
    Design("error", Kind.RANGE, 0.3, scales=(1.0, 3.0)),
    Design("distance", Kind.RELATION, 0.4, is_signed=False, scales=(1.0, 3.0), centres=(-_ANY, 3.0)),
    # The rows keep fitting their states badly, as a whole or in one variable.
    Design(
        "log distance", Kind.RELATION, 0.15, rate=0.1, is_signed=False,
        centres=(-0.5, _ANY), clip=5.0, spreads=(0.0, 0.83),
    ),
    Design(
        "misfit", Kind.RELATION, 0.05, rate=0.1, is_signed=False,
        scales=(0.35, _ANY), centres=(0.0, _ANY), spreads=(0.3, _ANY), caution=0.7,
    ),
    Design("residual", Kind.OFFSET, 0.2, rate=0.008, ceiling=6.5, caution=1.5),
    # These ignore the states, so that no lasting fault can hide in a wide one.
    Design(
        "pooled distance", Kind.RELATION, 0.6, rate=0.1, is_signed=False,
        clip=5.0, spreads=(0.0, 0.83),
    ),
    Design("pooled residual", Kind.OFFSET, 0.05, rate=0.1, clip=6.0, spreads=(0.0, 0.8)),
    # These follow the rows through time.
    Design("jump", Kind.JUMP, 0.1, scales=(0.02, _ANY)),
    Design(
        "step", Kind.NOISY, 0.02, rate=0.05, is_signed=False,
        scales=(0.05, _ANY), ceiling=8.0, spreads=(0.24, 0.5),
    ),
    Design("stillness", Kind.FROZEN, 0.01),
    Design("season", Kind.HOUR, 0.04, scales=(0.02, _ANY)),
    Design("stay", Kind.STAY, 0.01),
)  # fmt: skip
