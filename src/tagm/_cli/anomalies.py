"""`tagm anomalies`."""

from collections.abc import Mapping, Sequence

import pandas as pd

from tagm._cli.messages import Notices, activity
from tagm._cli.models import saved_model
from tagm._cli.results import Names, print_table, sequence_numbers, text_cells, times_of
from tagm._cli.sources import options_for, read_for
from tagm._estimators.base import fitted_model
from tagm._files.reading.wording import count


def run(
    path: str, files: Sequence[str], false_alarm: float, flags: Mapping[str, object], as_json: bool
) -> None:
    model, notices = saved_model(path), Notices()
    sequences = read_for(
        fitted_model(model), files, options_for(fitted_model(model), flags), notices
    )
    with notices.from_library(), activity("Looking for anomalies"):
        table = model.anomalies(sequences, false_alarm)
    # A model without column names gives a position, so look up the file's name for it.
    blamed = pd.Index(fitted_model(model).columns.names).get_indexer(table["variable"])
    scores, alarms = table["score"].to_numpy(), table["alarm"].to_numpy()
    columns = {
        "time": times_of(sequences),
        "score": scores if as_json else scores.round(6),
        "alarm": alarms,
        "variable": text_cells(list(sequences[0].columns), blamed),
        "sequence": sequence_numbers(list(map(len, sequences)), 0, len(table)),
    }
    notices.add(
        f"{alarms.sum():,} of {count(len(table), 'row')} raised an alarm ({alarms.mean():.1%}). "
        f"On normal data, about {100 * false_alarm:g}% would."
    )
    print_table(Names.of(fitted_model(model), sequences).added_to(columns), as_json)
