"""Alarms as a caller sees them: a frame for a series, or one for each row of a stream."""

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._estimators.fitted_model import FittedModel
from tagm._estimators.inputs import Input
from tagm._inference.monitor import Monitor
from tagm._inference.residuals import Gaussians
from tagm._search.alarms import LazyMonitor
from tagm._series.series import TimeSeries
from tagm._types import Floats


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
    fitted: FittedModel,
    series: TimeSeries,
    data: Input,
    sequences: Sequence[object],
    threshold: float,
) -> pd.DataFrame:
    """`sequences` are the tables as the user gave them. The result keeps their index."""
    scores, blamed = map(data.to_input_order, _monitor_of(fitted).scores(series))
    names = np.fromiter([*fitted.columns.names, None], object)
    indexes = [each.index for each in sequences if isinstance(each, pd.DataFrame | pd.Series)]
    if sum(map(len, indexes)) == len(scores):
        index = indexes[0].append(indexes[1:]) if len(indexes) > 1 else indexes[0]
    else:
        index = data.times(data.to_input_order(np.arange(len(scores))))
    columns = scores, scores > threshold, names[blamed]
    return pd.DataFrame(dict(zip(Alarm._fields, columns, strict=True)), index)


@contextmanager
def next_alarm(
    fitted: FittedModel, row: Floats, is_start: bool, threshold: float
) -> Iterator[Alarm]:
    """The alarm of a stream's next row. The monitor advances only if the block succeeds."""
    monitor, row = _monitor_of(fitted), row - fitted.offsets_for(row, is_start).offsets
    ([score], [blamed]), position = monitor.check(row[None], np.array([is_start]), fitted.drift)
    variable = fitted.columns.names[blamed] if blamed >= 0 else None
    yield Alarm(float(score), bool(score > threshold), variable)
    # Keep even a monitor that was built from the model's current densities. If it were rebuilt
    # for each row, a stream that learns would come to accept a lasting fault as normal.
    fitted.monitor, fitted.drift = LazyMonitor(fitted.monitor.get() or monitor), position


def _monitor_of(fitted: FittedModel) -> Monitor:
    """The fitted monitor, extended by the states that a stream has opened since."""
    stream, monitor = fitted.stream, fitted.monitor.get()
    if monitor is None:
        return Monitor.of(stream.described.emissions)
    if not stream.opened:
        return monitor
    # Use the parameters of the last batch update: re-estimating them for each row would be slow.
    model = (stream.description or stream.learner).model
    return monitor.including(Gaussians.of(model.emissions.select(np.array(stream.opened))))
