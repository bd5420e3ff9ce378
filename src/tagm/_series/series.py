"""One or more sequences, end to end, split into pieces that can be processed in parallel."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Self, TypeVar

import numpy as np

from tagm._compute.threads import parallel_map
from tagm._series.features import NO_FEATURES, Features
from tagm._series.offsets import Offsets
from tagm._series.pieces import Piece, within
from tagm._types import Floats, Integers

_Result = TypeVar("_Result")
_Carry = TypeVar("_Carry")

_PIECE_CELLS = 2**19
_PIECE_ROWS = 2_048, 65_536
_MAX_CACHED_CELLS = 2**21


@dataclass(frozen=True)
class TimeSeries:
    pieces: list[Piece]
    lengths: Integers
    n_variables: int

    @classmethod
    def of(cls, parts: Sequence[np.ndarray], lengths: Integers, whole: bool = False) -> Self:
        """Split arrays into pieces without copying; with `whole`, only between sequences.

        The pieces depend on the shape alone, so the number of threads never changes a result.
        """
        n_rows, n_variables = int(lengths.sum()), parts[0].shape[1]
        count = -(-n_rows // int(np.clip(_PIECE_CELLS // n_variables, *_PIECE_ROWS)))
        bounds = np.linspace(0, n_rows, count + 1 + (count > 1 and count % 2)).astype(np.int64)
        if whole:
            edges = np.r_[0, np.cumsum(lengths)]
            bounds = np.unique(edges[np.searchsorted(edges, bounds)])
        offsets = np.cumsum([0, *map(len, parts)])
        blocks = []
        for first, stop in pairwise(bounds):
            touched = range(
                np.searchsorted(offsets, first, "right") - 1, np.searchsorted(offsets, stop)
            )
            blocks.append(
                [parts[i][max(first - offsets[i], 0) : stop - offsets[i]] for i in touched]
            )
        return cls.of_blocks(blocks, bounds, lengths, n_variables)

    @classmethod
    def of_blocks(
        cls, blocks: Sequence[Any], bounds: Integers, lengths: Integers, width: int
    ) -> Self:
        ends = np.cumsum(lengths)
        sequence_starts, no_lead = ends - lengths, np.empty((0, width))
        pieces = [
            Piece(
                block, first, stop - first, within(sequence_starts, first, stop),
                len(within(ends, stop, stop + 1)) > 0, no_lead,
            )
            for block, (first, stop) in zip(blocks, pairwise(bounds.tolist()), strict=True)
        ]  # fmt: skip
        return cls(pieces, lengths, width)

    @property
    def n_rows(self) -> int:
        return self.pieces[-1].first + self.pieces[-1].n_rows

    @property
    def lags(self) -> int:
        return self.pieces[0].lags

    @property
    def features(self) -> Features:
        return self.pieces[0].features

    @property
    def n_columns(self) -> int:
        """The number of the user's columns. `n_variables` is the number of features."""
        return self.pieces[0].lead.shape[1]

    @property
    def sequence_starts(self) -> Integers:
        """The first row of each sequence."""
        return np.cumsum(self.lengths) - self.lengths

    @property
    def in_memory(self) -> bool:
        return True

    def map(self, function: Callable[..., _Result], *arguments: Iterable[Any]) -> Iterator[_Result]:
        """`function(piece, ...)` for each piece in order, with one of each of the arguments."""
        return parallel_map(lambda job: function(*job), zip(self.pieces, *arguments, strict=True))

    def scan(
        self, function: Callable[[Piece, _Carry], tuple[_Result, _Carry]], carry: _Carry
    ) -> Iterator[tuple[_Result, _Carry]]:
        """`function(piece, carry)` for one piece after another, each handing on to the next."""
        for piece in self.pieces:
            [(result, carry)] = replace(self, pieces=[piece]).map(function, [carry])
            yield result, carry

    def gather(self, rows: Integers) -> Floats:
        """The cells of the given rows, which are sorted."""
        wanted = [within(rows, p.first, p.first + p.n_rows) - p.first for p in self.pieces]
        used = [piece for piece, own in zip(self.pieces, wanted, strict=True) if len(own)]
        found = replace(self, pieces=used).map(_pick, filter(len, wanted))
        return np.concatenate([np.empty((0, self.n_variables)), *found])

    def with_lags(self, lags: int) -> Self:
        return self.viewed(self.features, lags)

    def viewed(self, features: Features = NO_FEATURES, lags: int = 0) -> Self:
        """The user's rows as a model sees them: their features, beside `lags` earlier ones."""
        if (features, lags) == (self.features, self.lags):
            return self
        series = self.with_lead(features.n_past + lags)
        pieces = [piece.viewed(features, lags) for piece in series.pieces]
        return replace(series, pieces=pieces, n_variables=features.width(self.n_columns))

    def with_lead(self, n_past: int) -> Self:
        """The series with each piece knowing at least this many of the rows before it."""
        if n_past <= len(self.pieces[0].lead):
            return self
        firsts = np.array([piece.first for piece in self.pieces])
        earlier, starts = firsts[:, None] + np.arange(-n_past, 0), self.sequence_starts
        known = earlier >= starts[np.searchsorted(starts, firsts, "right") - 1, None]
        rows, position = np.unique(earlier[known], return_inverse=True)
        leads = np.full((*earlier.shape, self.n_columns), np.nan)
        leads[known] = self.viewed().gather(rows)[position]
        pieces = [replace(piece, lead=lead) for piece, lead in zip(self.pieces, leads, strict=True)]
        return replace(self, pieces=pieces)

    def with_known(self, states: Integers | None, delay: int = 0) -> Self:
        """With some rows' states fixed; -1 leaves a row free. `delay` is that of the features."""
        if states is not None and delay:
            earlier = np.arange(self.n_rows) - delay
            states = np.where(
                earlier >= np.repeat(self.sequence_starts, self.lengths),
                states[np.maximum(earlier, 0)],
                -1,
            )
        pieces = [
            replace(
                piece,
                known=None if states is None else states[piece.first :][: piece.n_rows],
                cache=None if piece.cache is None else {},
            )
            for piece in self.pieces
        ]
        return replace(self, pieces=pieces)

    @property
    def known(self) -> Integers | None:
        parts = [piece.known for piece in self.pieces if piece.known is not None]
        return np.concatenate(parts) if parts else None

    def minus(self, offsets: Offsets) -> Self:
        """The user's rows less these offsets. It comes before any other view."""
        pieces = [
            replace(
                p,
                offsets=offsets.between(p.first, p.first + p.n_rows + 1),
                lead=p.lead[:0],
                cache=None,
            )
            for p in self.pieces
        ]
        return replace(self, pieces=pieces)

    def less(self, effects: Callable[[Floats], Floats], context: Floats) -> Self:
        """The user's rows less `effects(context)`. It comes before `minus`."""
        contexts = [context[piece.first :][: piece.n_rows] for piece in self.pieces]
        return self._remade(partial(_less, effects), contexts)

    def _remade(self, function: Callable[[Piece, Floats], Floats], others: list[Floats]) -> Self:
        blocks = zip(self.pieces, self.map(function, others), strict=True)
        return replace(self, pieces=[replace(piece, parts=[block]) for piece, block in blocks])

    def restarting_at(self, rows: Integers) -> Self:
        """With a new sequence at each of these rows. It comes before any view."""
        if not len(rows):
            return self
        starts = np.union1d(self.sequence_starts, rows)
        pieces = [
            replace(
                p,
                sequence_starts=within(starts, p.first, p.first + p.n_rows),
                ends_sequence=p.ends_sequence or p.first + p.n_rows in rows,
            )
            for p in self.pieces
        ]
        return replace(self, pieces=pieces, lengths=np.diff(starts, append=self.n_rows))

    def for_fitting(self, outliers: Integers) -> Self:
        """The series that ignores outliers, and rows whose past is unknown or has an outlier."""
        ages = np.arange(self.lags + 1)
        ignored = np.union1d(outliers[:, None] + ages, self.sequence_starts[:, None] + ages[:-1])
        small = self.n_rows * self.n_variables * len(ages) <= _MAX_CACHED_CELLS
        pieces = [
            replace(
                piece,
                ignored=within(ignored, piece.first, piece.first + piece.n_rows),
                cache={} if small and self.in_memory else None,
            )
            for piece in self.pieces
        ]
        return replace(self, pieces=pieces)

    def checked(self, names: Sequence[Hashable]) -> Self:
        """The series with its gaps located. Raises ValueError if a cell is infinite."""
        found = self.map(_has_gaps, [names] * len(self.pieces))
        pieces = [
            replace(p, may_have_gaps=gaps) for p, gaps in zip(self.pieces, found, strict=True)
        ]
        return replace(self, pieces=pieces)

    @property
    def has_gaps(self) -> bool:
        return any(piece.may_have_gaps for piece in self.pieces)


def _less(effects: Callable[[Floats], Floats], piece: Piece, context: Floats) -> Floats:
    return piece.cells() - effects(context)


def _pick(piece: Piece, rows: Integers) -> Floats:
    return piece.cells(rows[0], rows[-1] + 1).take(rows - rows[0], axis=0)


def _has_gaps(piece: Piece, names: Sequence[Hashable]) -> bool:
    cells = piece.cells()
    if np.isfinite(cells).all():
        return False
    if np.isinf(cells).any():
        row, column = np.argwhere(np.isinf(cells))[0]
        raise ValueError(
            f"Row {piece.first + row}, column {names[column]!r} is infinite. Correct it, or "
            "make it NaN to treat it as missing."
        )
    return True
