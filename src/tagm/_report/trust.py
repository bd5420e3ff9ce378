"""The grounds for trusting a fit, and for doubting it."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._files.reading.wording import count
from tagm._fitted.wording import time_in_words
from tagm._forecasting.held_out import Skill
from tagm._settings import settings_of

_LOW_AGREEMENT = 0.5
# Notices that only say how the file was read, or that the section says in its own words. Any other
# is taken to change the meaning, so that a new kind of notice is never buried.
_ROUTINE = re.compile(
    r"(?:.*?: )?(?:Time comes from |No time column was found|Split by |The files are \d"
    r"|Skipped [\d,]+ blank row|Joined rows? |Read (?:sheet |all of |the \w+ recording)"
    r"|Read .* as one sequence of "
    r"|The rows ran newest first|The cluster has no workers|Columns that repeat a name"
    r"|Left out .* (?:as text\.$|above the data|as a note)|The choice of states was close"
    r"|The forecast follows the last"
    r"|.* gives examples of \d)"
)


class Check(NamedTuple):
    """A row of `validate`."""

    check: str
    passed: bool | None  # None if it could not be run
    meaning: str


class Trust(NamedTuple):
    counts: list[int] | None  # the numbers of states that were allowed, if the user said
    alternative: int
    n_examples: int
    close: list[tuple[int, int]]  # the number of each close alternative, and its number of states
    low_agreement: float | None  # of the search's other attempts with this one
    checks: list[Check]
    skill: Skill | None
    seasons: list[str]  # their lengths, in words
    are_seasons_listed: bool  # by the user, so that the states do not see them
    notices: list[str]  # those that change the meaning


def trust_of(model: SeriesModel, validation: pd.DataFrame | None, notices: Sequence[str]) -> Trust:
    fitted, settings = fitted_model(model), settings_of(model.get_params())
    notes, table = fitted.notes, model.selection_
    own, counts = notes.get("alternative", 1), settings.state_counts
    listed = enumerate(notes.get("alternatives", []), 1)
    agreement = table["agreement"][table["chosen"].astype(bool)].min()
    rows = [] if validation is None else validation[list(Check._fields)].to_numpy(object)
    return Trust(
        counts=None if counts is None else list(counts),
        alternative=own,
        n_examples=notes["examples"]["n_rows"] if "examples" in notes else 0,
        close=[(n, each["n_states"]) for n, each in listed if each["is_close"] and own == 1],
        low_agreement=agreement if agreement < _LOW_AGREEMENT and model.n_states_ > 1 else None,
        checks=[
            Check(check, None if pd.isna(passed) else bool(passed), meaning)
            for check, passed, meaning in rows
        ],
        skill=fitted.outlook.get().skill,
        seasons=list(map(_season_in_words, fitted.seasons.get())),
        are_seasons_listed=bool(settings.seasons),
        notices=[notice for notice in notices if not _ROUTINE.match(notice)],
    )


def _season_in_words(season: str | float) -> str:
    if isinstance(season, str):
        return time_in_words(pd.Timedelta(season).total_seconds())
    return f"{season:,.4g} rows" if season % 1 else count(int(season), "row")
