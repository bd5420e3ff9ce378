"""Plain JSON that is saved with a model. The field names are keys in the model file."""

from typing import TypedDict

from tagm._search.runner_up import RunnerUp


class RegressionNote(TypedDict):
    """How a regressor's columns divide into inputs and targets."""

    n_inputs: int
    inputs_named: bool
    targets_named: bool
    flat: bool  # whether y was a vector


class KnownStatesNote(TypedDict):
    """The column that `tagm fit --known` named, and how many rows it gave a state."""

    column: str
    n_rows: int


class StreamNote(TypedDict):
    """What `tagm stream` needs to resume from a checkpoint."""

    reading: dict[str, object]
    parser: dict[str, object] | None
    n_rows: int
    opens: bool  # whether the next row starts a sequence


class Notes(TypedDict, total=False):
    found_by: str  # the features in which the states were found
    runner_up: RunnerUp
    reading: dict[str, object]  # the `ReadOptions` of the file that was fitted
    regression: RegressionNote
    examples: KnownStatesNote
    state_counts: list[int]  # how many states it had before warm starts
    last_sequence: str | None  # the name of the sequence in which the fitted rows end
    stream: StreamNote
