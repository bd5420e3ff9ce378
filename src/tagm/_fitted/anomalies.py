"""Alarms as a caller sees them: a frame for a series, or one for each row of a stream."""

import math
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._data.dataset import Dataset
from tagm._fitted.model import FittedModel


class Alarm(NamedTuple):
    score: float
    alarm: bool
    variable: Hashable | None  # None for an empty row


def alarm_threshold(false_alarm: float) -> float:
    """The score above which a row raises an alarm."""
    if not isinstance(false_alarm, Real) or not 0 < float(false_alarm) < 1:
        raise ValueError(
            f"false_alarm must be a number between 0 and 1, not {false_alarm!r}. For an alarm on "
            "one normal row in a hundred, give 0.01."
        )
    return -math.log10(false_alarm)


def anomaly_table(
    fitted: FittedModel, data: Dataset, sequences: Sequence[object], threshold: float
) -> pd.DataFrame:
    """`sequences` are the tables as the user gave them. The result keeps their index."""
    series = fitted.series(data, causal=True)
    scores, blamed = map(data.to_input_order, fitted.monitor.scores(series))
    names = np.fromiter([*fitted.columns.names, None], object)
    indexes = [each.index for each in sequences if isinstance(each, pd.DataFrame | pd.Series)]
    if sum(map(len, indexes)) == len(scores):
        index = indexes[0].append(indexes[1:]) if len(indexes) > 1 else indexes[0]
    else:
        index = data.times(data.to_input_order(np.arange(len(scores))))
    columns = scores, scores > threshold, names[blamed]
    return pd.DataFrame(dict(zip(Alarm._fields, columns, strict=True)), index)
