"""Each sequence has its own offsets, and perhaps gains, and all share the states."""

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tagm._emissions.densities import filled_in
from tagm._inference.inference import Inference
from tagm._inference.model import Model
from tagm._series.offsets import Offsets, removed
from tagm._series.sampling import Budget, in_memory, spread_rows
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

_ITERATIONS = 5  # Of EM, from each start.
_SAMPLE, _RUNS = Budget(64, 8_192, 2**22), 8  # Of each sequence. They share the cells.
_GAIN_ROWS = 0.5  # How many rows a gain of 1 is worth.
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
    offsets: Floats  # the levels of the fitted sequences; after a fresh fit, they average zero
    names: Sequence[str | None]  # of the fitted sequences
    fingerprints: Sequence[str]  # of their openings
    pivot: Floats | None = None  # only where there are gains; see `_series.offsets`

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
        return Offsets(np.array(firsts), np.array(levels), self.pivot)

    def estimate(self, sequences: Sequence[Floats]) -> Floats:
        """The MAP levels of each sequence, by EM.

        A sequence's mean confounds its offsets with the time that it spends in each state. So EM
        starts from each state's mean in turn, and from their average, and the best result is kept.
        """
        cells, lengths = np.concatenate(sequences), np.array(list(map(len, sequences)))
        means, firsts = self.model.emissions.means, np.cumsum(lengths) - lengths
        counts = np.add.reduceat(~np.isnan(cells), firsts, dtype=float)
        centres = np.add.reduceat(np.nan_to_num(cells), firsts) / np.maximum(counts, 1)
        d, pooled = len(self.spread), means.mean(axis=0)
        best = np.zeros((len(lengths), d if self.pivot is None else 2 * d))
        highest, gains = np.full(len(lengths), -np.inf), self._first_gains(cells, lengths, centres)
        for mean in [pooled, *means] if len(means) > 1 else [pooled]:
            levels = np.where(counts > 0, centres - mean, 0.0)
            if self.pivot is not None:
                levels = np.c_[levels - (gains - 1) * (mean - self.pivot), np.log(gains)]
            for _ in range(_ITERATIONS):
                levels = self._em_step(cells, lengths, levels)
            series = centred(cells, lengths, levels, self.pivot)
            scores = np.add.reduceat(self._inference.log_evidence(series), firsts)
            scores -= 0.5 * ((levels[:, :d] / self.spread) ** 2).sum(axis=1)
            if self.pivot is not None:
                scores -= (counts * levels[:, d:]).sum(axis=1) / self.timescale
            better = scores > highest + 1e-6  # The margin keeps rounding from deciding a tie.
            best[better], highest[better] = levels[better], scores[better]
        return best

    def _first_gains(self, cells: Floats, lengths: Integers, centres: Floats) -> Floats:
        """Those under which each sequence varies as much as all the states together."""
        emissions, firsts = self.model.emissions, np.cumsum(lengths) - lengths
        usual = np.einsum("kii->i", emissions.covariances) / len(emissions.means)
        squares = (cells - np.repeat(centres, lengths, axis=0)) ** 2 / (
            usual + emissions.means.var(axis=0)
        )
        sums, counts = (
            np.add.reduceat(x, firsts, dtype=float) for x in (np.nan_to_num(squares), squares > 0)
        )
        return np.sqrt((sums + _GAIN_ROWS) / (counts + _GAIN_ROWS))

    def _em_step(self, cells: Floats, lengths: Integers, levels: Floats) -> Floats:
        """One EM step: generalised least squares on the residuals from the states' means."""
        series, emissions = centred(cells, lengths, levels, self.pivot), self.model.emissions
        parts = list(series.map(self._inference.weights, self._inference.boundaries(series, False)))
        proba = np.hstack([part[0] for part in parts])
        weights = np.hstack(
            [each if t_weights is None else each * t_weights for each, t_weights in parts]
        )
        seen = rows = np.concatenate([piece.cells() for piece in series.pieces])
        weights = weights * ~np.isnan(rows).all(axis=1) / self.timescale
        if series.has_gaps:
            rows = filled_in(emissions, rows, proba)
        offsets, log_gains = np.split(levels, [len(self.spread)], axis=1)
        gains = 1.0 if self.pivot is None else np.exp(log_gains)
        firsts, units = series.sequence_starts, np.outer(self.spread, self.spread)
        gradient, totals = -offsets / gains / self.spread**2, np.add.reduceat(weights.T, firsts)
        for own, mean, precision in zip(
            weights, emissions.means, emissions.precisions, strict=True
        ):
            gradient += np.add.reduceat(own[:, None] * (rows - mean), firsts) @ precision
        hessian = np.tensordot(totals, emissions.precisions * units, 1) + np.eye(len(units))
        steps = np.linalg.solve(hessian, (gradient * self.spread)[..., None])[..., 0] * self.spread
        if self.pivot is None:
            return offsets + steps
        centres, factors = self._stretches(seen, weights * self.timescale, lengths)
        offsets = offsets + gains * (steps + (centres - steps - self.pivot) * (1 - 1 / factors))
        return np.c_[offsets, log_gains - np.log(factors)]

    def _stretches(self, rows: Floats, weights: Floats, lengths: Integers) -> tuple[Floats, Floats]:
        """Each sequence's centre, and the most likely factor on each column's distance from it."""
        emissions, firsts = self.model.emissions, np.cumsum(lengths) - lengths
        precisions, is_seen = 1 / np.einsum("kii->ki", emissions.covariances), ~np.isnan(rows)
        trust, rows = weights.T @ precisions * is_seen, np.nan_to_num(rows)
        targets = weights.T @ (precisions * emissions.means) * is_seen

        def summed(values: Floats) -> Floats:
            return np.add.reduceat(values, firsts, dtype=float)

        centres = summed(trust * rows) / np.maximum(summed(trust), 1e-300)
        rows = rows - np.repeat(centres, lengths, axis=0)
        squares, cross = summed(trust * rows**2), summed(targets * rows)
        counts = summed(is_seen * 1.0) * (squares > 1e-9) + _GAIN_ROWS
        squares += _GAIN_ROWS
        return centres, (cross + np.sqrt(cross**2 + 4 * counts * squares)) / (2 * squares)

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


def centred(cells: Floats, lengths: Integers, levels: Floats, pivot: Floats | None) -> TimeSeries:
    """The sequences, each without its own levels."""
    return in_memory(removed(cells, np.repeat(levels, lengths, axis=0), pivot), lengths)
