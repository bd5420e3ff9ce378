"""Regimes, dependency graphs and forecasts for multivariate time series."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

__version__ = "0.1.0"

# Loaded on first use, so that `tagm --help` does not wait for NumPy, Numba and scikit-learn.
_HOMES = {
    "TAGMWarning": "tagm._notices",
    "read_table": "tagm._files.reading",
}

__all__ = ["TAGMWarning", "read_table"]

if _TYPE_CHECKING:
    from tagm._files.reading import read_table
    from tagm._notices import TAGMWarning


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'tagm' has no attribute {name!r}")
    if name in _HOMES:
        return getattr(_import_module(_HOMES[name]), name)
    return _import_module(f"tagm.{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
