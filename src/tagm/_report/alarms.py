"""The fitted rows that would raise an alarm."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._data.dataset import Dataset
from tagm._estimators.series_model import SeriesModel
from tagm._fitted.segments import Segments

_FALSE_ALARM = 0.01
_MAX_EPISODES = 5


class Episode(NamedTuple):
    """Consecutive rows that raise an alarm."""

    first: int
    last: int
    score: float  # the highest
    column: int  # the one to blame at that row


class Alarms(NamedTuple):
    false_alarm: float
    n_rows: int
    strongest: list[Episode]


def alarms_of(model: SeriesModel, data: Dataset, sequences: Sequence[pd.DataFrame]) -> Alarms:
    table = model.anomalies(list(sequences), _FALSE_ALARM)
    scores, raised, blamed = (
        data.to_time_order(table[name].to_numpy()) for name in ("score", "alarm", "variable")
    )
    runs = Segments.of(raised.astype(np.int64), data.lengths, data.holes())
    peaks = np.maximum.reduceat(np.where(raised, scores, 0.0), runs.starts)
    episodes = []
    for run in np.argsort(-peaks, kind="stable")[:_MAX_EPISODES]:
        if runs.states[run]:
            first, stop = int(runs.starts[run]), int(runs.starts[run] + runs.sizes[run])
            column = data.columns.names.index(blamed[first + scores[first:stop].argmax()])
            episodes.append(Episode(first, stop - 1, float(peaks[run]), column))
    return Alarms(_FALSE_ALARM, int(raised.sum()), episodes)
