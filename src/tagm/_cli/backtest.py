"""`tagm forecast --backtest`."""

from collections.abc import Mapping

import numpy as np

from tagm._cli.forecast import note_units, value_columns
from tagm._cli.messages import Notices, activity
from tagm._cli.models import saved_model
from tagm._cli.results import (
    Names,
    most_probable,
    print_table,
    probability_columns,
    sequence_numbers,
    times_of,
)
from tagm._cli.sources import options_for, read_for, variables_of
from tagm._effects.seasons import season_rows
from tagm._estimators.base import fitted_model
from tagm._files.reading.wording import count
from tagm._fitted.model import FittedModel
from tagm._fitted.skill import skill_of


def run(path: str, file: str, horizon: int, flags: Mapping[str, object], as_json: bool) -> None:
    model, notices = saved_model(path), Notices()
    fitted = fitted_model(model)
    options = options_for(fitted, flags)
    sequences = read_for(fitted, [file], options, notices)
    with notices.from_library(), activity("Backtesting"):
        backtest = model.backtest(sequences, horizon)
        proba = backtest.state_proba
    names = variables_of(fitted, sequences[0])
    rows = [frame[names].to_numpy() for frame in sequences]
    if horizon >= max(map(len, rows)):
        raise ValueError(
            f"No sequence has more than {count(horizon, 'row')}, so nothing can be forecast. "
            "Lower --horizon."
        )
    note_units(options.transform, notices)
    for season in 1, *_seasons(fitted, max(map(len, rows))):
        if skill := skill_of(rows, backtest.mean, horizon, season):
            notices.add(f"Forecasts {count(horizon, 'row')} ahead have {skill.in_words()}.")

    values = {"actual": np.concatenate(rows), "mean": backtest.mean}
    columns = {
        "time": times_of(sequences),
        "sequence": sequence_numbers(list(map(len, rows)), 0, len(proba)),
        **probability_columns(proba, as_json),
        **value_columns(values, names, options.transform, as_json),
    }
    print_table(Names.of(fitted, sequences).added_to(columns, most_probable(proba)), as_json)


def _seasons(fitted: FittedModel, n_rows: int) -> list[int]:
    """In rows: those that the data is long enough to repeat."""
    if (clock := fitted.clock) is None:
        return []
    rows = (season_rows(each, clock) for each in fitted.seasons.get())
    return [each for each in rows if 1 < each < n_rows]
