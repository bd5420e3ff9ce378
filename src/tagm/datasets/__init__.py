"""Series to try tagm on: synthetic ones whose truth is known, and a real one."""

from tagm.datasets._macro import load_us_macro
from tagm.datasets._planted import Planted, make_regimes

__all__ = ["Planted", "load_us_macro", "make_regimes"]
