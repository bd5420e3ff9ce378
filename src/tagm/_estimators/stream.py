"""Following a stream with any fitted model, for the command line."""

from tagm._estimators.anomalies import Alarm, alarm_threshold, next_alarm
from tagm._estimators.series_model import SeriesModel
from tagm._online.stream import RowResult
from tagm._types import Floats


def answer(estimator: SeriesModel, row: Floats, is_start: bool, learn: bool) -> RowResult:
    """Advance the estimator by one row, in place, so that saving it makes a checkpoint.

    A batch model begins a new sequence with its first row; `IncTAGM` carries on from its last.
    A row that raises ValueError changes nothing.
    """
    return estimator._fitted.advance(row, is_start, learn)


def answer_with_alarm(
    estimator: SeriesModel, row: Floats, is_start: bool, learn: bool, false_alarm: float
) -> tuple[RowResult, Alarm]:
    """`answer`, and the row's line of `anomalies`."""
    with next_alarm(estimator._fitted, row, is_start, alarm_threshold(false_alarm)) as alarm:
        return answer(estimator, row, is_start, learn), alarm
