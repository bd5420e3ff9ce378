"""Alarms as a caller sees them: a frame for a series, or one for each row of a stream."""

import math
from collections.abc import Hashable, Iterator, Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._alarms.events import Change, Event, Hit, Tracker
from tagm._alarms.findings import Findings, Readings
from tagm._alarms.sensitivity import least_offsets
from tagm._data.dataset import Dataset
from tagm._fitted.alarm_notices import on_monitor, on_context
from tagm._fitted.model import FittedModel
from tagm._types import Integers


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
    found, _ = _findings(fitted, data, threshold)
    scores, blamed = data.to_input_order(found.scores), data.to_input_order(found.culprits)
    names = np.fromiter([*fitted.columns.names, None], object)
    indexes = [each.index for each in sequences if isinstance(each, pd.DataFrame | pd.Series)]
    if sum(map(len, indexes)) == len(scores):
        index = indexes[0].append(indexes[1:]) if len(indexes) > 1 else indexes[0]
    else:
        index = data.times(data.to_input_order(np.arange(len(scores))))
    columns = scores, scores > threshold, names[blamed]
    return pd.DataFrame(dict(zip(Alarm._fields, columns, strict=True)), index)


def event_table(fitted: FittedModel, data: Dataset, threshold: float) -> pd.DataFrame:
    changes = _changes(*_findings(fitted, data, threshold), threshold)
    table = pd.DataFrame([each.event for each in changes if not each.is_open], None, Event._fields)
    table = table.astype({**Event.__annotations__, "start": int, "end": int})
    starts, names = table["start"].to_numpy(), np.fromiter(fitted.columns.names, object)
    return table.assign(
        start=data.times(starts),
        end=data.times(table["end"].to_numpy()),
        variable=names[table["variable"].to_numpy()],
        sequence=np.searchsorted(np.cumsum(data.lengths), starts, "right"),
    )


def sensitivity_table(fitted: FittedModel, threshold: float) -> pd.DataFrame:
    on_monitor(fitted, threshold)
    monitor, emissions, names = fitted.monitor, fitted.described.emissions, fitted.columns.names
    means = emissions.means[:, : len(names)]
    spreads = np.sqrt(np.einsum("kii->ki", emissions.covariances))[:, : len(names)]
    found = np.array(
        [
            least_offsets(monitor.lasting, monitor.home_of(mean), spread, threshold)
            for mean, spread in zip(means, spreads, strict=True)
        ]
    )
    # With memory in the emissions, a state has a Gaussian for each history that ends in it.
    found = found.reshape(-1, fitted.shape.n_states, len(names)).max(axis=0)
    return pd.DataFrame(found, pd.RangeIndex(len(found), name="state"), names)


def _findings(fitted: FittedModel, data: Dataset, threshold: float) -> tuple[Findings, Integers]:
    """In time order; and the rows at which the charts began anew."""
    given, monitor, context = (
        fitted.given_series(data),
        fitted.monitor,
        data.context(fitted.is_timed),
    )
    series, offsets = fitted.adjusted(data, causal=True, given=given)
    on_monitor(fitted, threshold)
    on_context(fitted, context)
    parts, memory = [], None
    for piece in series.pieces:
        numbers = piece.first + np.arange(piece.n_rows)
        cells = series.gather(numbers)
        raw = given.gather(numbers) if fitted.effects or fitted.baseline else cells
        rows = Readings(cells, raw, context[numbers], piece.start_flags())
        for start in range(0, piece.n_rows, monitor.block_rows):
            stop = start + monitor.block_rows
            found, memory = monitor.check(rows.between(start, stop), memory)
            parts.append(found.stretched(offsets.gains(numbers[start:stop])))
    return Findings.joined(parts), series.sequence_starts


def _changes(found: Findings, starts: Integers, threshold: float) -> Iterator[Change]:
    tracker, rows, stretch = Tracker(threshold), np.flatnonzero(found.hits(threshold)), 0
    for row, own in zip(rows.tolist(), np.searchsorted(starts, rows, "right"), strict=True):
        yield from tracker.reach(row) if own == stretch else tracker.close()
        yield from tracker.add(Hit.of(found, row, row, row))
        stretch = own
    yield from tracker.close()
