"""A stretch of consecutive rows: the unit of work for a thread or a Dask worker."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tagm._emissions.model import Rows, read_only
from tagm._types import Flags, Floats, Integers

NO_ROWS: Integers = np.empty(0, np.int64)


@dataclass(frozen=True)
class Piece:
    """May hold many sequences, or part of one. Its cells stay as the user gave them until read."""

    parts: Sequence[NDArray[Any]]  # end to end, they make the piece
    first: int  # of its rows, counted over the whole series
    n_rows: int
    openings: Integers  # the rows that begin a sequence, counted like `first`
    closes: bool  # whether a sequence ends with its last row
    lead: Floats  # (lags, variables): the rows before it, NaN where they are of another sequence
    may_have_gaps: bool = True
    silent: Integers = field(default_factory=lambda: NO_ROWS)  # counted like `first`
    kept: dict[tuple[int, int], tuple[Rows, Flags]] | None = None  # if small enough to keep

    @property
    def opens(self) -> bool:
        return len(self.openings) > 0 and self.openings[0] == self.first

    def cells(self, start: int = 0, stop: int | None = None) -> Floats:
        """A range of the piece's rows, without their past."""
        stop = self.n_rows if stop is None else stop
        chosen, offset = [], 0
        for part in self.parts:
            if offset + len(part) > start and offset < stop:
                chosen.append(part[max(start - offset, 0) : stop - offset])
            offset += len(part)
        return read_only(chosen[0] if len(chosen) == 1 else np.concatenate(chosen, dtype=float))

    def read(self, start: int = 0, stop: int | None = None) -> tuple[Rows, Flags]:
        """A range of the piece's rows, and which of them begin a sequence."""
        span = start, self.n_rows if stop is None else stop
        if self.kept is None:
            return self._read(*span)
        if span not in self.kept:
            self.kept[span] = self._read(*span)
        return self.kept[span]

    def _read(self, start: int, stop: int) -> tuple[Rows, Flags]:
        first, last, lags = self.first + start, self.first + stop, len(self.lead)
        opens = np.zeros(stop - start, bool)
        opens[within(self.openings, first, last) - first] = True
        values = self.cells(max(start - lags, 0), stop)
        if lags:
            values = with_past(np.concatenate([self.lead[start:], values]), lags)
            for age in range(lags):
                early = within(self.openings + age, first, last) - first
                values[early, self.lead.shape[1] :] = np.nan
        silent = within(self.silent, first, last) - first
        return Rows.of(values, self.may_have_gaps or lags > 0, silent), opens


def with_past(cells: Floats, lags: int) -> Floats:
    """`[x[t], x[t-1], ...]` for each row but the first `lags`. A partial past is dropped whole."""
    values = np.hstack([cells[lags - age : len(cells) - age] for age in range(lags + 1)])
    early = values[:lags, cells.shape[1] :]
    early[np.isnan(early).any(axis=1)] = np.nan
    return values


def within(rows: Integers, first: int, stop: int) -> Integers:
    """Those of the sorted rows that lie in the range."""
    return rows[np.searchsorted(rows, first) : np.searchsorted(rows, stop)]
