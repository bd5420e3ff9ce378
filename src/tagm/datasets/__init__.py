"""Series to try tagm on: planted ones with a known truth, and a real one."""

from tagm.datasets._macro import load_us_macro
from tagm.datasets._planted import Planted, make_regimes

__all__ = ["Planted", "load_us_macro", "make_regimes"]
