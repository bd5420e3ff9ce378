"""The estimator that flags describe, or that a file holds."""

from collections.abc import Mapping
from typing import Any

from tagm._cli.messages import RENAMED
from tagm._estimators.batch import TAGM, MemTAGM
from tagm._estimators.incremental import IncTAGM
from tagm._estimators.loading import load
from tagm._estimators.parameters import settings_of, whole
from tagm._estimators.series_model import SeriesModel

_ORDERS = {"transition_order": 1, "emission_order": 1}


def new_model(flags: Mapping[str, Any]) -> SeriesModel:
    """Checked now, so that a wrong flag does not wait for a long read or fit."""
    parameters: dict[str, Any] = {"random_state": 0}
    parameters |= {RENAMED.get(name, name): value for name, value in flags.items()}
    if parameters.pop("no_standardize", False):
        parameters["standardize"] = False
    orders = [name for name in _ORDERS if name in flags]
    online = [name for name in ("window", "online") if name in flags]
    if orders and online:
        raise ValueError(
            f"--{online[0]} cannot be combined with --{orders[0].replace('_', '-')}. "
            f"Leave out --{online[0]}: 'tagm stream --learn' works with any model."
        )
    parameters.pop("online", None)
    if "window" in flags:
        whole("window", flags["window"], 2)
    if orders:
        parameters = _ORDERS | parameters
    model = (MemTAGM if orders else IncTAGM if online else TAGM)(**parameters)
    settings_of(model.get_params())
    return model


def saved_model(path: str) -> SeriesModel:
    model = load(path)
    if not isinstance(model, SeriesModel):
        raise ValueError(f"{path} is a {type(model).__name__}, which only Python can use.")
    return model
