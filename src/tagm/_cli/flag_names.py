"""The flag that the command has for each of the estimators' parameters."""

# The flags that are not spelled like their parameters.
RENAMED = {"states": "n_states", "starts": "n_init", "iterations": "max_iter"}
RENAMED |= {"seed": "random_state", "jobs": "n_jobs"}
_FLAGS = {parameter: flag for flag, parameter in RENAMED.items()}


def flag_of(parameter: str) -> str:
    return "--" + _FLAGS.get(parameter, parameter).replace("_", "-")
