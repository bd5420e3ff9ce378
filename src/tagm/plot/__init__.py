"""Pictures of a fitted model. A state has the same colour in all of them."""

from tagm.plot._functions import (
    changes,
    forecast,
    heatmaps,
    networks,
    regimes,
    selection,
    transitions,
)
from tagm.plot._study import differences, sequences, visits

__all__ = [
    "changes",
    "differences",
    "forecast",
    "heatmaps",
    "networks",
    "regimes",
    "selection",
    "sequences",
    "transitions",
    "visits",
]
