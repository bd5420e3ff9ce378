"""`baseline="sequence"`: each sequence has its own offsets, and all share the states."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from tagm._emissions.densities import filled_in
from tagm._inference.inference import Inference
from tagm._inference.model import Model
from tagm._series.pieces import Offsets
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

_ITERATIONS = 5  # Of EM, from each start.
_ROWS = (64, 8_192)  # The fewest and the most rows that are sampled from a sequence.
_CELLS = 2**22  # The most that are sampled from all sequences together.
_STRETCHES = 8  # How many runs of consecutive rows make a sequence's sample.
# The row counts at which a causal estimate is updated: geometric, since later rows add less.
_UPDATE_ROWS = np.unique(np.round(2 ** np.arange(0, 13.1, 0.5))).astype(np.int64)


@dataclass(frozen=True)
class Baseline:
    """The fitted sequences' offsets, and the small HMM that estimates those of a new sequence."""

    model: Model  # of the raw columns minus their offsets
    timescale: float
    spread: Floats  # (variables,): the prior standard deviation of an offset
    offsets: Floats  # (fitted sequences, variables): after a fresh fit, they average zero
    names: Sequence[str | None]  # of the fitted sequences
    fingerprints: Sequence[str]  # hashes of their first rows

    def fitted_offsets(self, first_row: Floats, name: Hashable = None) -> Floats | None:
        """The offsets of the fitted sequence with this name or else this first row, if unique."""
        for keys, key in ((self.names, name), (self.fingerprints, fingerprint(first_row))):
            if key is not None and keys.count(str(key)) == 1:
                return self.offsets[keys.index(str(key))]
        return None

    def offsets_of(
        self, series: TimeSeries, names: Sequence[Hashable] | None, causal: bool
    ) -> Offsets:
        """The offsets of every row: the fitted ones for a known sequence, else estimated.

        If `causal`, the estimate at a row uses only earlier rows, except that a sequence's first
        row uses itself. The last entry also holds for the row after the series, which a forecast
        needs.
        """
        sequence_starts, firsts = series.sequence_starts, series.gather(series.sequence_starts)
        fitted = list(map(self.fitted_offsets, firsts, names or [None] * len(firsts)))
        new = [number for number, each in enumerate(fitted) if each is None]
        starts = [[sequence_start] for sequence_start in sequence_starts.tolist()]
        levels = [[each] for each in fitted]
        if new:
            picked = [sample_rows(series, number) for number in new]
            for place, number in enumerate(new if causal else []):
                n_served = series.lengths[number] + (number == len(firsts) - 1)
                counts = _UPDATE_ROWS[n_served > _UPDATE_ROWS]
                starts[number] += (sequence_starts[number] + counts[1:]).tolist()
                picked[place] = sequence_starts[number] + np.arange(counts.max(initial=1))
            cells = series.gather(np.concatenate(picked))
            parts = np.split(cells, np.cumsum(list(map(len, picked)))[:-1])
            prefixes = [
                part[: max(start - sequence_starts[number], 1)] if causal else part
                for number, part in zip(new, parts, strict=True)
                for start in starts[number]
            ]
            found = iter(self.estimate(prefixes))
            for number in new:
                levels[number] = [next(found) for _ in starts[number]]
        return Offsets(np.concatenate(starts), np.vstack([np.array(each) for each in levels]))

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
        for mean in [means.mean(axis=0), *means][: 1 + len(means) * (len(means) > 1)]:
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
        fitted = baseline.fitted_offsets(row, name)
        return cls(baseline.estimate([row[None]])[0], []) if fitted is None else cls(fitted)

    def after(self, baseline: Baseline, row: Floats) -> "RunningOffsets":
        if self.rows is None:
            return self
        rows, offsets = [*self.rows, row], self.offsets
        if len(rows) in _UPDATE_ROWS:
            offsets = baseline.estimate([np.array(rows)])[0]
        return RunningOffsets(offsets, rows if len(rows) < _UPDATE_ROWS[-1] else None)


def sample_rows(series: TimeSeries, sequence: int) -> Integers:
    """Indices of evenly spaced runs of one sequence: a sample of bounded size."""
    most = int(np.clip(_CELLS // (len(series.lengths) * series.n_variables), *_ROWS))
    length, rows = int(series.lengths[sequence]), np.arange(most // _STRETCHES)
    if length <= most:
        return series.sequence_starts[sequence] + np.arange(length)
    firsts = np.linspace(0, length - len(rows), _STRETCHES).astype(np.int64)
    return series.sequence_starts[sequence] + (firsts[:, None] + rows).ravel()


def fingerprint(row: Floats) -> str:
    """A hash of the row's values. Adding 0.0 makes -0.0 and 0.0 hash alike."""
    return hashlib.sha256(repr((row + 0.0).tolist()).encode()).hexdigest()[:16]


def centred(cells: Floats, lengths: Integers, offsets: Floats) -> TimeSeries:
    """The sequences, each minus its own offsets."""
    rows = cells - np.repeat(offsets, lengths, axis=0)
    return TimeSeries.of([rows], lengths).checked(range(cells.shape[1]))
