"""`tagm predict`. It makes no estimator, as importing scikit-learn would be most of its time."""

from collections.abc import Mapping, Sequence

from tagm._cli.messages import Notices, activity
from tagm._cli.results import Names, print_table, probability_columns, state_columns, times_of
from tagm._cli.sources import check_kind, options_for, read_for
from tagm._compute.threads import serial_libraries, using_threads
from tagm._online.stream import Stream
from tagm._saving.schema import open_model


def run(path: str, files: Sequence[str], flags: Mapping[str, object], as_json: bool) -> None:
    (kind, parameters, state), notices = open_model(path), Notices()
    check_kind(path, kind)
    fitted = state.current if isinstance(state, Stream) else state
    sequences = read_for(fitted, files, options_for(fitted, flags), notices)
    with (
        notices.from_library(),
        activity("Predicting"),
        using_threads(parameters.get("n_jobs")),
        serial_libraries(),
    ):
        data = fitted.read(sequences)
        labels, proba = fitted.labels(data), fitted.probabilities(data)
    columns = state_columns(times_of(sequences), labels, list(map(len, sequences)))
    columns |= probability_columns(proba, as_json)
    print_table(Names.of(fitted, sequences).added_to(columns), as_json)
