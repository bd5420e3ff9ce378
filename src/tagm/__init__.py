"""Regimes, dependency graphs and forecasts for multivariate time series."""

import typing as _typing
from importlib import import_module as _import_module

__version__ = "0.3.0"

# Loaded on first use, so that `tagm --help` does not wait for NumPy, Numba and scikit-learn.
_MODULES = {
    "Backtest": "tagm._fitted.backtest",
    "Forecast": "tagm._fitted.forecast",
    "IncTAGM": "tagm._estimators.incremental",
    "MemTAGM": "tagm._estimators.batch",
    "TAGM": "tagm._estimators.batch",
    "TAGMRegressor": "tagm._estimators.regressor",
    "TAGMWarning": "tagm._notices",
    "graphical_lasso": "tagm._graphs.lasso",
    "load": "tagm._estimators.loading",
    "read_table": "tagm._files.reading",
}

__all__ = [
    "TAGM",
    "Backtest",
    "Forecast",
    "IncTAGM",
    "MemTAGM",
    "TAGMRegressor",
    "TAGMWarning",
    "datasets",
    "graphical_lasso",
    "load",
    "plot",
    "read_table",
]

if _typing.TYPE_CHECKING:
    from tagm import datasets, plot
    from tagm._estimators.batch import TAGM, MemTAGM
    from tagm._estimators.incremental import IncTAGM
    from tagm._estimators.loading import load
    from tagm._estimators.regressor import TAGMRegressor
    from tagm._files.reading import read_table
    from tagm._fitted.backtest import Backtest
    from tagm._fitted.forecast import Forecast
    from tagm._graphs.lasso import graphical_lasso
    from tagm._notices import TAGMWarning
else:  # A type checker that saw this function would accept any name, even a misspelled one.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'tagm' has no attribute {name!r}")
        if name in _MODULES:
            return getattr(_import_module(_MODULES[name]), name)
        return _import_module(f"tagm.{name}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
