"""The labels of `--known`, as `fit(known=...)` takes them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tagm._cli.messages import Notices
from tagm._estimators.series_model import SeriesModel
from tagm._files.reading.wording import count, list_names, quote
from tagm._limits import MAX_STATES
from tagm._settings import settings_of


def known_states_for(
    model: SeriesModel, labels: Sequence[np.ndarray], column: str, notices: Notices
) -> np.ndarray:
    """Whole numbers are states' numbers if the model can have such states, and else names."""
    codes, names = pd.factorize(np.concatenate(labels))
    if not len(names):
        raise ValueError(
            f"Column {quote(column)} gives no row a state. Type a name beside a few rows of each "
            "state, or leave out --known."
        )
    notices.add(
        f"Column {quote(column)} gives examples of {count(len(names), 'state')} in "
        f"{count(int((codes >= 0).sum()), 'row')}: {list_names(list(names))}."
    )
    spellings = pd.Series(names).groupby([name.casefold() for name in names]).agg(list)
    for alike in spellings[spellings.map(len) > 1].head(3):
        notices.add(f"{list_names(alike)} are separate states. If they are one, spell them alike.")
    most = max(settings_of(model.get_params()).state_counts or [MAX_STATES])
    if all(name.isdecimal() and int(name) < most for name in names):
        return np.array([*map(int, names), -1], np.int32)[codes]
    return np.array([*names, None], object)[codes]
