"""A range of consecutive rows: the unit of work for a thread or a Dask worker."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tagm._compute.matrices import read_only
from tagm._emissions.model import Rows
from tagm._series.features import NO_FEATURES, Features
from tagm._series.offsets import Offsets
from tagm._types import Flags, Floats, Integers

NO_ROWS: Integers = np.empty(0, np.int64)


@dataclass(frozen=True)
class Piece:
    """May hold many sequences, or part of one. Its cells stay as the user gave them until read."""

    parts: Sequence[np.ndarray]  # end to end, they make the piece
    first: int  # the number of its first row in the whole series
    n_rows: int
    sequence_starts: Integers  # the rows that begin a sequence, numbered like `first`
    ends_sequence: bool  # whether a sequence ends with its last row
    lead: Floats  # the user's rows just before it, NaN where they are of another sequence
    may_have_gaps: bool = True
    ignored: Integers = field(default_factory=lambda: NO_ROWS)  # rows left out of fitting
    cache: dict[tuple[int, int], tuple[Rows, Flags]] | None = None  # a cache of `read`
    features: Features = NO_FEATURES
    lags: int = 0
    known: Integers | None = None  # (rows,): the states that the user gave, and -1 elsewhere
    offsets: Offsets | None = None  # taken off the user's rows before anything else

    @property
    def starts_sequence(self) -> bool:
        return len(self.sequence_starts) > 0 and self.sequence_starts[0] == self.first

    def viewed(self, features: Features, lags: int) -> "Piece":
        """The same rows as another model sees them. `lead` must reach back far enough."""
        if (features, lags) == (self.features, self.lags):
            return self
        return replace(self, features=features, lags=lags, ignored=NO_ROWS, cache=None)

    def cells(self, start: int = 0, stop: int | None = None) -> Floats:
        """A range of the piece's rows, without their past. `start` may reach back into `lead`."""
        stop, n_past = self.n_rows if stop is None else stop, self.features.n_past
        rows = self._given(start - n_past, stop)
        if not self.features:
            return rows
        # Blank rows go before each sequence, so that no feature looks into the one before.
        first = self.first + start - n_past
        breaks = np.repeat(
            within(self.sequence_starts, first + 1, self.first + stop) - first, n_past
        )
        if not len(breaks):
            return read_only(self.features(rows))
        own = np.arange(n_past, len(rows))
        own += np.searchsorted(breaks, own, "right") - n_past
        return read_only(self.features(np.insert(rows, breaks, np.nan, axis=0))[own])

    def start_flags(self, start: int = 0, stop: int | None = None) -> Flags:
        """Which of a range of the piece's rows begin a sequence."""
        first, last = self.first + start, self.first + (self.n_rows if stop is None else stop)
        is_start = np.zeros(last - first, bool)
        is_start[within(self.sequence_starts, first, last) - first] = True
        return is_start

    def _given(self, start: int, stop: int) -> Floats:
        chosen, offset = [], -len(self.lead)
        for part in (self.lead, *self.parts):
            if len(part) and offset + len(part) > start and offset < stop:
                chosen.append(part[max(start - offset, 0) : stop - offset])
            offset += len(part)
        rows = chosen[0] if len(chosen) == 1 else np.concatenate(chosen, dtype=float)
        if self.offsets is not None and stop > 0:  # Those of `lead` are already off.
            rows, own = rows.astype(float), max(start, 0)
            numbers = np.arange(own, stop) + self.first
            rows[own - start :] = self.offsets.removed(rows[own - start :], numbers)
        return read_only(rows)

    def read(self, start: int = 0, stop: int | None = None) -> tuple[Rows, Flags]:
        """A range of the piece's rows, and which of them begin a sequence."""
        span = start, self.n_rows if stop is None else stop
        if self.cache is None:
            return self._read(*span)
        if span not in self.cache:
            self.cache[span] = self._read(*span)
        return self.cache[span]

    def _read(self, start: int, stop: int) -> tuple[Rows, Flags]:
        first, last, lags = self.first + start, self.first + stop, self.lags
        is_start = self.start_flags(start, stop)
        values = self.cells(start - lags, stop)
        if lags:
            d, values = values.shape[1], with_past(values, lags)
            for age in range(lags):
                values[within(self.sequence_starts + age, first, last) - first, d:] = np.nan
        ignored = within(self.ignored, first, last) - first
        rows = Rows.of(values, self.may_have_gaps or lags > 0 or bool(self.features), ignored)
        return rows if self.known is None else rows._replace(known=self.known[start:stop]), is_start


def with_past(cells: Floats, lags: int) -> Floats:
    """`[x[t], x[t-1], ...]` for each row but the first `lags`.

    A past whose oldest row is blank, as at the start of a sequence, is dropped whole.
    """
    values = np.hstack([cells[lags - age : len(cells) - age] for age in range(lags + 1)])
    d = cells.shape[1]
    doubtful = np.flatnonzero(np.isnan(values[:, -1]))
    values[doubtful[np.isnan(values[doubtful, -d:]).all(axis=1)], d:] = np.nan
    return values


def within(rows: Integers, first: int, stop: int) -> Integers:
    """Those of the sorted rows that lie in the range."""
    return rows[np.searchsorted(rows, first) : np.searchsorted(rows, stop)]
