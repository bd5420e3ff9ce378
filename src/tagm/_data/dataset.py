"""Whatever the user passes as X, as one checked series."""

import math
from collections.abc import Hashable, Iterator, Sequence
from copy import copy
from datetime import timedelta
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from tagm._checks import check_integer
from tagm._data.arguments import Data, Duration, Lengths
from tagm._data.arranging import arrange, clock_of
from tagm._data.frames import Columns, Table, as_index, as_table
from tagm._data.inputs import carried_forward, chosen_inputs, without_inputs
from tagm._data.sequences import (
    checked_lengths,
    is_row_numbers,
    sequences_of,
    series_as_frames,
)
from tagm._effects.model import CLOCK, Clock
from tagm._limits import MAX_COLUMNS
from tagm._notices import warn
from tagm._series.distributed import blocks_of, is_dask, require, runs_forward, series_of
from tagm._series.series import TimeSeries
from tagm._series.times.future import future_times
from tagm._series.times.schedule import local_seconds, zone_name
from tagm._series.times.spacing import seconds_per_tick, shortest_hole, spacing_of
from tagm._types import Floats, Integers

_MIN_ROWS_PER_PART = 2_048  # Shorter sequences are cheaper to copy into one array.
_MAX_NOTICES = 4


class Dataset(NamedTuple):
    """Sequences end to end, each in time order, which need not be the order in X."""

    tables: list[Table]
    lengths: Integers
    columns: Columns
    order: Integers | None = None  # each row's position in X; None if they are in order
    sequence_names: list[Hashable] | None = None
    inputs: Floats | None = None  # (rows, inputs), where `columns` has any

    @property
    def n_rows(self) -> int:
        return int(self.lengths.sum())

    def copied(self) -> "Dataset":
        """For a result that reads the rows later, when the caller may have changed them."""
        tables = [
            table._replace(values=table.values.copy(), times=copy(table.times))
            for table in self.tables
        ]
        return self._replace(tables=tables)

    def to_input_order(self, rows: np.ndarray) -> np.ndarray:
        """Reorder per-row results to match the rows of X as it was given."""
        if self.order is None:
            return rows
        restored = np.empty_like(rows)
        restored[self.order] = rows
        return restored

    def to_time_order(self, rows: np.ndarray) -> np.ndarray:
        """The inverse of `to_input_order`."""
        return rows if self.order is None else rows[self.order]

    def holes(self) -> Integers:
        """The rows that follow a hole in time: a step far longer than the usual one."""
        found = [first + spacing_of(clock).holes for first, clock in self.sequence_times()]
        return np.concatenate([np.empty(0, np.int64), *found])

    def mean_step(self) -> float:
        """In seconds, weekends and the like included; 0 if the rows have no such times."""
        clocks = (clock for _, clock in self.sequence_times() if clock.dtype.kind in "mM")
        steps = np.concatenate([[], *(np.diff(c.asi8) * seconds_per_tick(c) for c in clocks)])
        if not (steps > 0).any():
            return 0.0
        return float(steps[(steps >= 0) & (steps <= 5 * np.median(steps[steps > 0]))].mean())

    def future_times(self, horizon: int) -> pd.Index | None:
        """The times of the rows after the last sequence; None if its own show no pattern."""
        table, n_rows = self.tables[-1], int(self.lengths[-1])
        if table.times is None:
            return pd.RangeIndex(n_rows, n_rows + horizon)
        times = as_index(table.times)[-n_rows:]
        is_counted = times.dtype.kind in "iuf" or isinstance(times, pd.PeriodIndex)
        clock = times if is_counted and not times.hasnans else clock_of(times)
        return None if clock is None else future_times(clock, horizon)

    def sequence_times(self) -> Iterator[tuple[int, pd.Index]]:
        """The first row and the times of each sequence that has times."""
        bounds, first = np.r_[0, np.cumsum(self.lengths)], 0
        for table in self.tables:
            times = table.times
            clock = None if times is None else clock_of(as_index(times), table.is_timed)
            stop = first + table.values.shape[0]
            if clock is not None:
                own = bounds[bounds.searchsorted(first) : bounds.searchsorted(stop) + 1]
                for start, end in pairwise(own.tolist()):
                    yield start, clock[start - first : end - first]
            first = stop

    def clock(self) -> Clock:
        """The usual step is that of the first sequence that has one."""
        clocks = [each for _, each in self.sequence_times() if isinstance(each, pd.DatetimeIndex)]
        steps = (spacing_of(each).usual * seconds_per_tick(each) for each in clocks)
        step = next(filter(None, steps), 0.0) if sum(map(len, clocks)) == self.n_rows else 0.0
        return Clock(True, step, max(map(shortest_hole, clocks))) if step else Clock(False, 1.0)

    def instants(self) -> Floats:
        """Each row's time in seconds, or NaN."""
        instants = np.full(self.n_rows, np.nan)
        for first, times in self.sequence_times():
            if isinstance(times, pd.DatetimeIndex):
                instants[first : first + len(times)] = times.asi8 * seconds_per_tick(times)
        return instants

    def zone_of(self, table: Table) -> str | None:
        """The model's, which knows the coming changes, unless the table's file kept other hours."""
        if table.zone is None or table.times is None:
            return self.columns.zone
        times = as_index(table.times)
        own, fitted = (local_seconds(times, each) for each in (table.zone, self.columns.zone))
        return self.columns.zone if np.array_equal(own, fitted, equal_nan=True) else table.zone

    def context(self, is_timed: bool) -> Floats:
        """Each row's `[clock, *inputs]`. The clock is NaN where it is not wanted, or not known."""
        context = np.full((self.n_rows, 1 + len(self.columns.inputs)), np.nan)
        if is_timed:
            zones = [*map(self.zone_of, self.tables)]
            stops = np.cumsum([table.values.shape[0] for table in self.tables])
            for first, times in self.sequence_times():
                zone = zones[stops.searchsorted(first, "right")]
                context[first : first + len(times), CLOCK] = local_seconds(times, zone)
        if self.inputs is not None:
            context[:, CLOCK + 1 :] = self.inputs
        return context

    def series(self, whole_sequences: bool) -> TimeSeries:
        """The variables as pieces. With `whole_sequences`, no sequence in memory is split."""
        parts = [table.values for table in self.tables]
        if any(map(is_dask, parts)):
            found = [blocks_of(require("dask.array").asarray(part)) for part in parts]
            blocks, sizes = (
                [item for each in side for item in each] for side in zip(*found, strict=True)
            )
            series: TimeSeries = series_of(blocks, sizes, self.lengths, len(self.columns.names))
        else:
            if len(parts) > 1 and self.n_rows < _MIN_ROWS_PER_PART * len(parts):
                parts = [np.concatenate(parts)]
            series = TimeSeries.of(cast(list[np.ndarray], parts), self.lengths, whole_sequences)
        return series.checked(self.columns.names)

    def times(self, rows: Integers) -> pd.Index | Integers:
        """The times of the given rows, or the rows themselves where X has no times."""
        times = [table.times for table in self.tables]
        if any(each is None for each in times):
            return rows
        first, *others = map(as_index, times)
        index = first.append(others)[rows]
        return index.to_flat_index() if isinstance(index, pd.MultiIndex) else index


def as_dataset(
    X: Data,
    lengths: Lengths,
    expected: Columns | None = None,
    owner: str = "",
    by_time: bool = True,
    inputs: object = None,
) -> Dataset:
    """Check X. A fitted model passes its columns as `expected`, and its class name as `owner`.

    Without `by_time`, a frame's index is not consulted, and the rows stay as they were given.
    `inputs` is the estimator's parameter, for a new model.
    """
    sequences = series_as_frames(sequences_of(X, expected))
    if not (chosen := expected.inputs if expected else chosen_inputs(inputs, sequences)):
        return _of_variables(sequences, lengths, expected, owner, by_time)
    width = expected and len(expected.every)
    variables, values = zip(*(without_inputs(s, chosen, width) for s in sequences), strict=True)
    data = _of_variables(variables, lengths, expected, owner, by_time)
    columns = data.columns._replace(inputs=chosen)
    if not columns.named:
        places = np.delete(np.arange(len(columns.every)), [each.position for each in chosen])
        columns = columns._replace(names=[*places.tolist()])
    ordered = data.to_time_order(np.concatenate(values))
    return data._replace(columns=columns, inputs=carried_forward(ordered, data.lengths))


def _of_variables(
    sequences: Sequence[object],
    lengths: Lengths,
    expected: Columns | None,
    owner: str,
    by_time: bool,
) -> Dataset:
    tables: list[Table] = []
    for sequence in sequences:
        wanted = (
            expected.names if expected and expected.named else tables[0].names if tables else None
        )
        table = as_table(sequence, wanted, expected.names if expected else ())
        if not isinstance(table.values, np.ndarray) and np.isnan(table.values.shape).any():
            table = table._replace(values=table.values.copy().compute_chunk_sizes())
        tables.append(table)
    width = tables[0].values.shape[1]
    columns = expected or Columns(tables[0].names or list(range(width)), bool(tables[0].names))
    for number, table in enumerate(tables):
        _check_shape(
            table.values.shape,
            f"Sequence {number} of X" if len(tables) > 1 else "X",
            columns,
            owner,
        )
    if expected is None:
        columns = columns._replace(zone=tables[0].zone or zone_name(tables[0].times))
    sizes = np.array([table.values.shape[0] for table in tables])
    given = None if lengths is None else checked_lengths(lengths, sizes)
    data = Dataset(tables, sizes if given is None else given, columns)
    return _in_time_order(data, given, fitting=expected is None) if by_time else data


def _in_time_order(data: Dataset, given: Integers | None, fitting: bool) -> Dataset:
    tables, names, moved, first = [], [], {}, 0
    lengths: list[int] = []
    notices: list[str] = []
    for table in data.tables:
        n_rows = table.values.shape[0]
        if table.times is None or is_dask(table.times) or is_row_numbers(table.times):
            sizes = [n_rows] if given is None else given.tolist()
            names += [table.name] * len(sizes)
            times = table.times
            if times is not None and is_dask(times) and len(sizes) == 1 and not runs_forward(times):
                notices.append(
                    "X does not run oldest first, and the rows of a Dask frame are never "
                    "reordered. Sort it by time, or give separate recordings as a list."
                )
        else:
            arranged = arrange(table, given, notices, fitting)
            if arranged.table.values is not table.values:
                moved[first] = first + np.concatenate(arranged.sequences)
            table, sizes = arranged.table, list(map(len, arranged.sequences))
            names += arranged.names
        tables.append(table)
        lengths += sizes
        first += n_rows
    for notice in list(dict.fromkeys(notices))[:_MAX_NOTICES]:
        warn(notice)
    order = None
    if moved:
        order = np.arange(first)
        for start, positions in moved.items():
            order[start : start + len(positions)] = positions
    are_named = any(name is not None for name in names)
    return Dataset(tables, np.array(lengths), data.columns, order, names if are_named else None)


def _check_shape(shape: tuple[int, int], name: str, columns: Columns, owner: str) -> None:
    n_rows, width = shape
    if not n_rows:
        raise ValueError(f"{name} is empty: it has no rows. Give it some, or leave it out.")
    if not width:
        raise ValueError(
            f"{name} has 0 feature(s) (shape={shape}) while a minimum of 1 is required."
        )
    if width > MAX_COLUMNS:
        raise ValueError(
            f"{name} has {width:,} columns, and the limit is {MAX_COLUMNS:,}. If time runs "
            "along the columns, transpose it."
        )
    if width != len(columns.names):
        raise ValueError(
            f"{name} has {width} features, but {owner or 'sequence 0'} is expecting "
            f"{len(columns.names)} features as input. Give the same columns, in the same order."
        )


def duration_in_rows(duration: Duration, data: Dataset | None) -> int:
    """A time is divided by the usual step between rows, and rounded up."""
    if duration is None:
        return 1
    if not isinstance(duration, str | timedelta | np.timedelta64):
        return check_integer(
            "min_duration", duration, 1, 2**31 - 1, "None, a time such as '5min', or "
        )
    try:  # pandas would read a bare number as nanoseconds.
        has_unit = not str(duration).strip().replace(".", "").isdigit()
        seconds = pd.Timedelta(duration).total_seconds() if has_unit else math.nan
    except (ValueError, OverflowError):
        seconds = math.nan
    if not seconds > 0:
        raise ValueError(
            f"min_duration must be a number of rows or a time such as '5min', not {duration!r}."
        )
    clocks = () if data is None else data.sequence_times()
    steps = [spacing_of(clock).usual * seconds_per_tick(clock) for _, clock in clocks]
    if not (steps := [step for step in steps if step > 0]):
        raise ValueError(
            f"min_duration={duration!r} is a time, but the rows have no times. Give a number of "
            "rows, or a frame with a time index."
        )
    return max(math.ceil(seconds / float(np.median(steps)) - 1e-6), 1)
