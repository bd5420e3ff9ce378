"""The table of `events`, placed on the rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._data.dataset import Dataset
from tagm._estimators.series_model import SeriesModel
from tagm._report.timeline.layers import Mark
from tagm.plot._choosing import distinguishing_columns

_MAX_MARKS = 200


class Event(NamedTuple):
    first: int
    last: int
    score: float
    kind: str
    column: int
    expected: float
    actual: float


class Events(NamedTuple):
    false_alarm: float
    number: int
    share: float  # of the rows
    largest: list[Event]  # first, by score times rows

    def columns_to_draw(self, model: SeriesModel, most: int) -> list[int]:
        """Those of the largest events, and then those that differ most by state."""
        blamed = list(dict.fromkeys(each.column for each in self.largest))[: most // 2]
        wanted = [*blamed, *distinguishing_columns(model, None, most)[0]]
        return sorted(list(dict.fromkeys(wanted))[:most])

    @property
    def marks(self) -> list[Mark]:
        return [Mark(e.first, e.last, f"Event: {e.kind}", e.column) for e in self.largest]


def events_of(table: pd.DataFrame, data: Dataset, false_alarm: float) -> Events:
    times, bounds = pd.Index(data.times(np.arange(data.n_rows))), np.r_[0, np.cumsum(data.lengths)]
    sizes, largest = table["score"] * table["n_rows"], []
    for each in table.loc[sizes.nlargest(_MAX_MARKS).index].to_dict("records"):
        start, stop = bounds[each["sequence"] : each["sequence"] + 2]
        own, span = times[start:stop], each["n_rows"] - 1
        # A time may repeat, so both ends must match.
        is_first = (own[: len(own) - span] == each["start"]) & (own[span:] == each["end"])
        first, column = int(start + is_first.argmax()), data.columns.names.index(each["variable"])
        values = each["expected"], each["actual"]
        largest.append(Event(first, first + span, each["score"], each["kind"], column, *values))
    return Events(false_alarm, len(table), table["n_rows"].sum() / data.n_rows, largest)
