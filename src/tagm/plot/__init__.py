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

__all__ = ["changes", "forecast", "heatmaps", "networks", "regimes", "selection", "transitions"]
