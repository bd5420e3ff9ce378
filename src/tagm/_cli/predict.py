"""`tagm predict`."""

from collections.abc import Mapping, Sequence

from tagm._cli.messages import Notices, activity
from tagm._cli.models import saved_model
from tagm._cli.results import Names, print_table, probability_columns, state_columns, times_of
from tagm._cli.sources import options_for, read_for


def run(path: str, files: Sequence[str], flags: Mapping[str, object], as_json: bool) -> None:
    model, notices = saved_model(path), Notices()
    sequences = read_for(model, files, options_for(model, flags), notices)
    with notices.from_library(), activity("Predicting"):
        labels, proba = model.predict(sequences), model.predict_proba(sequences)
    columns = state_columns(times_of(sequences), labels, list(map(len, sequences)))
    columns |= probability_columns(proba, as_json)
    print_table(Names.of(model, sequences).added_to(columns), as_json)
