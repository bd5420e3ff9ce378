"""Plain JSON that is saved with a model. The field names are keys in the model file."""

from typing import NotRequired, TypedDict


class AlternativeNote(TypedDict):
    """One way to divide the fitted rows."""

    found_by: str  # the kind of view
    n_states: int
    mean_stay: float  # in rows
    agreement: float  # the adjusted Rand index with the model's own states
    is_close: bool  # whether it did nearly as well as they did
    runs: list[list[int]]  # each stay's first row and state, which is -1 outside the sample
    baseline: NotRequired[str]  # where it is not that of the first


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
    event: NotRequired[dict[str, object]]  # the one that is under way


class Notes(TypedDict, total=False):
    found_by: str  # the features in which the states were found
    alternatives: list[AlternativeNote]  # the search's winner, then those that differ most
    alternative: int  # which of them this model is, if not the first
    seed: int  # of the search
    reading: dict[str, object]  # the `ReadOptions` of the file that was fitted
    regression: RegressionNote
    examples: KnownStatesNote
    state_counts: list[int]  # how many states it had before warm starts
    last_sequence: str | None  # the name of the sequence in which the fitted rows end
    stream: StreamNote
