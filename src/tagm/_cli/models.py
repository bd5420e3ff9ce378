"""The estimator that flags describe, or that a file holds."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, cast

from tagm._checks import check_integer
from tagm._cli.flag_names import RENAMED, flag_of
from tagm._cli.messages import say
from tagm._cli.sources import check_kind
from tagm._estimators.base import fitted_model
from tagm._estimators.batch import TAGM, MemTAGM
from tagm._estimators.incremental import IncTAGM, ready_to_learn
from tagm._estimators.loading import load
from tagm._estimators.series_model import SeriesModel
from tagm._files.reading.wording import list_names
from tagm._limits import MAX_STATES
from tagm._settings import settings_of

_ORDERS = {"transition_order": 1, "emission_order": 1}


def new_model(flags: Mapping[str, object]) -> SeriesModel:
    """Checked now, so that a wrong flag does not wait for a long read or fit."""
    parameters: dict[str, Any] = {"random_state": 0}
    parameters |= {RENAMED.get(name, name): value for name, value in flags.items()}
    if parameters.pop("no_standardize", False):
        parameters["standardize"] = False
    if "inputs" in parameters:
        parameters["inputs"] = input_patterns(flags)
    if parameters.get("seasons") == "none":
        parameters["seasons"] = None
    orders = [name for name in _ORDERS if name in flags]
    online = [name for name in ("window", "max_states", "online") if name in flags]
    if orders and online:
        raise ValueError(
            f"{flag_of(online[0])} cannot be combined with {flag_of(orders[0])}. "
            f"Leave out {flag_of(online[0])}: 'tagm stream --learn' works with any model."
        )
    parameters.pop("online", None)
    if "window" in flags:
        check_integer("window", flags["window"], 2)
    if isinstance(flags.get("min_duration"), int):
        check_integer("min_duration", flags["min_duration"], 1)
    if orders:
        parameters = _ORDERS | parameters
    model = (MemTAGM if orders else IncTAGM if online else TAGM)(**parameters)
    settings_of(model.get_params())
    return model


def input_patterns(flags: Mapping[str, object]) -> list[str]:
    given = cast(list[str], flags.get("inputs", []))
    return [part.strip() for each in given for part in each.split(",")]


def saved_model(path: str) -> SeriesModel:
    model = load(path)
    check_kind(path, type(model).__name__)
    return cast(SeriesModel, model)


def check_alignable(reference: SeriesModel, names: Sequence[str]) -> None:
    """`align` would find this out only after the fit."""
    columns = fitted_model(reference).columns
    theirs = list(map(str, columns.every))
    if len(theirs) != len(names) or (columns.named and set(theirs) != set(names)):
        raise ValueError(
            f"The model of --align has the variables {list_names(theirs)}, and the data has "
            f"{list_names(names)}. Choose the same ones with --columns."
        )


def allow_new_states(model: SeriesModel, max_states: int) -> None:
    if not isinstance(model, IncTAGM):
        raise ValueError("--max-states needs an online model. Fit it again with --online.")
    check_integer("--max-states", max_states, model.n_states_, MAX_STATES)
    ready_to_learn(model.set_params(max_states=max_states))


def rename_states(path: str, pairs: Sequence[str], out: Path | None) -> None:
    if wrong := [pair for pair in pairs if "=" not in pair]:
        raise ValueError(f"{wrong[0]!r} is not like STATE=NAME, such as 0=off.")
    model = load(path).rename_states(dict(pair.split("=", 1) for pair in pairs))
    model.save(out or path)
    say(f"The states of {out or path} are now {list_names([*model.state_names_], shown=20)}.")
