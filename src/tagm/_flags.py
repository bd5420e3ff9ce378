"""The flag that the command has for each of the estimators' parameters."""

from collections.abc import Mapping

# The flags that are not spelled like their parameters.
RENAMED = {"states": "n_states", "starts": "n_init", "iterations": "max_iter"}
RENAMED |= {"seed": "random_state", "jobs": "n_jobs"}
_FLAGS = {parameter: flag for flag, parameter in RENAMED.items()}


def flag_of(parameter: str) -> str:
    return "--" + _FLAGS.get(parameter, parameter).replace("_", "-")


def as_flags(parameters: Mapping[str, float]) -> str:
    """Such as "--timescale 44 --states 3"."""
    return " ".join(f"{flag_of(name)} {value:.10g}" for name, value in parameters.items())
