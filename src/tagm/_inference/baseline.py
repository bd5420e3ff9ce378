"""`baseline="sequence"`: each sequence has its own offsets, and all share the states."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tagm._emissions.densities import filled_in
from tagm._inference.inference import Inference
from tagm._inference.model import Model
from tagm._series.pieces import Offsets
from tagm._series.sampling import Budget, in_memory, spread_rows
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

_ITERATIONS = 5  # Of EM, from each start.
_SAMPLE, _RUNS = Budget(64, 8_192, 2**22), 8  # Of each sequence. They share the cells.
_OPENING_ROWS = 8  # A sequence is recognised by this many, since one can match by chance.
# The row counts at which a causal estimate is updated: geometric, since later rows add less.
_UPDATE_ROWS = np.unique(np.round(2 ** np.arange(0, 13.1, 0.5))).astype(np.int64)


class Opening(NamedTuple):
    """The first rows of a sequence that are not empty, and differ from the row before."""

    rows: Integers
    hashes: list[str]

    @classmethod
    def of(cls, cells: Floats) -> "Opening":
        rows = np.flatnonzero(~np.isnan(cells).all(axis=1))
        seen = np.nan_to_num(cells[rows])
        rows = rows[np.diff(seen, axis=0, prepend=np.nan).any(axis=1)][:_OPENING_ROWS]
        # Adding 0.0 makes -0.0 and 0.0 hash alike.
        texts = (repr(row).encode() for row in (cells[rows] + 0.0).tolist())
        return cls(rows, [hashlib.sha256(text).hexdigest()[:16] for text in texts])

    def fingerprint(self, n_rows: float = np.inf) -> str:
        """Of the sequence's first `n_rows` rows. That of more rows begins with that of fewer."""
        return "".join(self.hashes[: np.count_nonzero(self.rows < n_rows)])


@dataclass(frozen=True)
class Baseline:
    """The fitted sequences' offsets, and the small HMM that estimates those of a new sequence."""

    model: Model  # of the raw columns minus their offsets
    timescale: float
    spread: Floats  # (variables,): the prior standard deviation of an offset
    offsets: Floats  # (fitted sequences, variables): after a fresh fit, they average zero
    names: Sequence[str | None]  # of the fitted sequences
    fingerprints: Sequence[str]  # of their openings

    def named(self, name: Hashable) -> int | None:
        """The number of the only fitted sequence with this name."""
        is_unique = name is not None and self.names.count(str(name)) == 1
        return self.names.index(str(name)) if is_unique else None

    def opening_with(self, fingerprint: str) -> int | None:
        """The number of the only fitted sequence that begins alike, as far as both are known."""
        alike = [
            number
            for number, own in enumerate(self.fingerprints)
            if own and fingerprint and (own.startswith(fingerprint) or fingerprint.startswith(own))
        ]
        return alike[0] if len(alike) == 1 else None

    def offsets_of(
        self, series: TimeSeries, names: Sequence[Hashable] | None, causal: bool
    ) -> Offsets:
        """The offsets of every row: the fitted ones for a known sequence, else estimated.

        If `causal`, a row's offsets use only earlier rows, except that a sequence's first row uses
        itself. The last entry also holds for the row after the series, which a forecast needs.
        """
        starts, last = series.sequence_starts, len(series.lengths) - 1
        known = list(map(self.named, names or [None] * len(starts)))
        unnamed = [number for number, each in enumerate(known) if each is None]
        heads = dict(zip(unnamed, first_rows(series, unnamed), strict=True))
        samples = heads if causal else dict(zip(unnamed, sampled(series, unnamed), strict=True))
        firsts, sources, waiting = [], [], []
        for number, start in enumerate(starts.tolist()):
            if number not in heads:
                firsts.append(start)
                sources.append(known[number])
                continue
            opening, served = Opening.of(heads[number]), series.lengths[number] + (number == last)
            counts = _UPDATE_ROWS[: max(np.count_nonzero(served > _UPDATE_ROWS), 1)]
            for count in counts.tolist() if causal else [int(series.lengths[number])]:
                firsts.append(start + count * (causal and count > 1))
                sources.append(self.opening_with(opening.fingerprint(count)))
                if sources[-1] is None:
                    waiting.append(samples[number][:count])
        estimated = iter(self.estimate(waiting) if waiting else ())
        levels = [next(estimated) if each is None else self.offsets[each] for each in sources]
        return Offsets(np.array(firsts), np.array(levels))

    def estimate(self, sequences: Sequence[Floats]) -> Floats:
        """The MAP offsets of each sequence, by EM, of shape (sequences, variables).

        A sequence's mean confounds its offsets with the time that it spends in each state. So EM
        starts from each state's mean in turn, and from their average, and the best result is kept.
        """
        cells, lengths = np.concatenate(sequences), np.array(list(map(len, sequences)))
        means, firsts = self.model.emissions.means, np.cumsum(lengths) - lengths
        counts = np.add.reduceat(~np.isnan(cells), firsts, dtype=float)
        centres = np.add.reduceat(np.nan_to_num(cells), firsts) / np.maximum(counts, 1)
        best, highest = np.zeros(centres.shape), np.full(len(lengths), -np.inf)
        pooled = means.mean(axis=0)
        for mean in [pooled, *means] if len(means) > 1 else [pooled]:
            offsets = np.where(counts > 0, centres - mean, 0.0)
            for _ in range(_ITERATIONS):
                offsets = self._em_step(cells, lengths, offsets)
            series = centred(cells, lengths, offsets)
            scores = np.add.reduceat(self._inference.log_evidence(series), firsts)
            scores -= 0.5 * ((offsets / self.spread) ** 2).sum(axis=1)
            better = scores > highest + 1e-6  # The margin keeps rounding from deciding a tie.
            best[better], highest[better] = offsets[better], scores[better]
        return best

    def _em_step(self, cells: Floats, lengths: Integers, offsets: Floats) -> Floats:
        """One EM step: generalised least squares on the residuals from the states' means."""
        series, emissions = centred(cells, lengths, offsets), self.model.emissions
        parts = list(series.map(self._inference.weights, self._inference.boundaries(series, False)))
        proba = np.hstack([part[0] for part in parts])
        weights = np.hstack(
            [each if t_weights is None else each * t_weights for each, t_weights in parts]
        )
        rows = np.concatenate([piece.cells() for piece in series.pieces])
        weights = weights * ~np.isnan(rows).all(axis=1) / self.timescale
        if series.has_gaps:
            rows = filled_in(emissions, rows, proba)
        firsts, units = series.sequence_starts, np.outer(self.spread, self.spread)
        gradient, totals = -offsets / self.spread**2, np.add.reduceat(weights.T, firsts)
        for own, mean, precision in zip(
            weights, emissions.means, emissions.precisions, strict=True
        ):
            gradient += np.add.reduceat(own[:, None] * (rows - mean), firsts) @ precision
        hessian = np.tensordot(totals, emissions.precisions * units, 1) + np.eye(len(units))
        return (
            offsets
            + np.linalg.solve(hessian, (gradient * self.spread)[..., None])[..., 0] * self.spread
        )

    @property
    def _inference(self) -> Inference:
        return Inference(self.model, self.timescale)


@dataclass(frozen=True)
class RunningOffsets:
    """The causal estimate of `Baseline.offsets_of`, updated one row at a time for a stream."""

    offsets: Floats  # for the next row
    rows: list[Floats] | None = None  # the sequence so far; None once the offsets are final

    @classmethod
    def starting_with(
        cls, baseline: Baseline, row: Floats, name: Hashable = None
    ) -> "RunningOffsets":
        if (number := baseline.named(name)) is not None:
            return cls(baseline.offsets[number])
        return cls(cls._given(baseline, [row]).offsets, [])

    def after(self, baseline: Baseline, row: Floats) -> "RunningOffsets":
        if self.rows is None:
            return self
        rows = [*self.rows, row]
        if len(rows) in _UPDATE_ROWS:
            return self._given(baseline, rows)
        return RunningOffsets(self.offsets, rows)

    @classmethod
    def _given(cls, baseline: Baseline, rows: list[Floats]) -> "RunningOffsets":
        cells = np.array(rows)
        fingerprint, is_final = Opening.of(cells).fingerprint(), len(rows) >= _UPDATE_ROWS[-1]
        if (number := baseline.opening_with(fingerprint)) is None:
            return cls(baseline.estimate([cells])[0], None if is_final else rows)
        is_final |= fingerprint.startswith(baseline.fingerprints[number])
        return cls(baseline.offsets[number], None if is_final else rows)


def first_rows(series: TimeSeries, sequences: Sequence[int]) -> list[Floats]:
    """Of each of these sequences, as many as a causal estimate ever uses."""
    sizes = np.minimum(series.lengths, _UPDATE_ROWS[-1])
    return _gathered(series, sequences, [np.arange(sizes[number]) for number in sequences])


def sampled(series: TimeSeries, sequences: Sequence[int]) -> list[Floats]:
    """Of each of these sequences, evenly spaced runs of rows: a sample of bounded size."""
    most = _SAMPLE.rows(len(series.lengths) * series.n_variables)
    picked = [spread_rows(series.lengths[number], most, _RUNS) for number in sequences]
    return _gathered(series, sequences, picked)


def _gathered(series: TimeSeries, sequences: Sequence[int], rows: list[Integers]) -> list[Floats]:
    if not rows:
        return []
    sizes = list(map(len, rows))
    starts = np.repeat(series.sequence_starts[list(sequences)], sizes)
    return np.split(series.gather(starts + np.concatenate(rows)), np.cumsum(sizes)[:-1])


def centred(cells: Floats, lengths: Integers, offsets: Floats) -> TimeSeries:
    """The sequences, each minus its own offsets."""
    return in_memory(cells - np.repeat(offsets, lengths, axis=0), lengths)
