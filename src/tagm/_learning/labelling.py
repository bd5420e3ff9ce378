"""Which rows count towards which state, once the states have been found."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from tagm._chain.joins import Boundary
from tagm._chain.model import Shape
from tagm._chain.relabelling import Relabelling
from tagm._inference.segmenter import Segmenter
from tagm._series.features import NO_FEATURES, Features
from tagm._series.pieces import NO_ROWS, Piece
from tagm._series.sampling import in_memory, run_lengths, spread_rows
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

# Computes a piece's weights, (emitters, rows), on the worker that holds it.
Weights = Callable[[Piece], Floats]


_RUNS = 8  # In a sample.


class ChainCounts(NamedTuple):
    """The sufficient statistics of a chain."""

    initial: Floats  # (histories,): how many sequences begin in each
    transitions: Floats  # (contexts, K)
    last: Floats  # (contexts,): the share of sequences that end in each

    def plus(self, later: "ChainCounts") -> "ChainCounts":
        initial, transitions = self.initial + later.initial, self.transitions + later.transitions
        return ChainCounts(initial, transitions, later.last)

    def relabelled(self, new: Relabelling) -> "ChainCounts":
        return ChainCounts(
            new.per_history(self.initial),
            new.per_transition(self.transitions),
            new.per_context(self.last),
        )


@dataclass(frozen=True)
class Labelling:
    """A series with the state of each row, from which per-state weights are made."""

    series: TimeSeries
    segmenter: Segmenter
    path: Integers
    outliers: Integers  # rows that count towards no state
    n_context: int = 0  # how many first rows serve only as the past of later ones

    @property
    def shape(self) -> Shape:
        return self.segmenter.model.shape

    @property
    def prefers_path(self) -> bool:
        """Whether rows should be weighted by the path rather than by state probabilities.

        Tempering smears the probabilities, and they ignore a delay and a minimum duration.
        """
        segmenter = self.segmenter
        return segmenter.timescale > 1 or segmenter.features.delay > 0 or segmenter.min_duration > 1

    def view(self, features: Features = NO_FEATURES, lags: int = 0) -> TimeSeries:
        """The rows as a model is fitted to them, ignoring any whose features hold an outlier."""
        series = self.series.with_lead(self.segmenter.n_past).viewed(features, lags)
        affected = (self.outliers[:, None] + np.arange(features.n_past + 1)).ravel()
        context = np.arange(self.n_context - lags) if self.n_context > lags else NO_ROWS
        return series.for_fitting(np.union1d(affected, context))

    @cached_property
    def histories(self) -> Integers:
        return self.shape.histories_of(self.path, self.series.sequence_starts)

    def on_path(self, burn_in: int = 0) -> list[Weights]:
        """Weight 1 for each row's state on the path, but 0 for `burn_in` rows after each switch."""
        emitters = self.histories % self.shape.n_emitters
        changes = np.flatnonzero(self.path[1:] != self.path[:-1]) + 1
        for age in range(burn_in):
            emitters[changes[changes + age < len(emitters)] + age] = -1
        return one_hot(self.series, emitters, self.shape)

    def by_probability(self) -> list[Weights]:
        """Each row counts for each state by its smoothed probability."""
        segmenter = self.segmenter
        boundaries = segmenter.inference.boundaries(segmenter.view(self.series), causal=False)
        return [partial(_smoothed, segmenter, boundary) for boundary in boundaries]

    @cached_property
    def counts(self) -> ChainCounts:
        shape, sequence_starts = self.shape, self.series.sequence_starts
        contexts, size = self.histories % shape.n_contexts, shape.n_contexts * shape.n_states
        pairs = contexts[:-1] * shape.n_states + self.path[1:]
        pairs[sequence_starts[1:] - 1] = pairs[: max(self.n_context - 1, 0)] = size  # Not counted.
        firsts = self.histories[sequence_starts[sequence_starts >= self.n_context]]
        lasts = contexts[sequence_starts + self.series.lengths - 1]
        return ChainCounts(
            np.bincount(firsts, minlength=shape.n_histories).astype(float),
            np.bincount(pairs, minlength=size)[:size].reshape(-1, shape.n_states).astype(float),
            np.bincount(lasts, minlength=shape.n_contexts) / len(lasts),
        )

    def sample(self, n_rows: int, n_pieces: int = 1) -> "Labelling":
        """The labelling of evenly spaced runs of rows, about `n_rows` in all, held in memory."""
        rows = spread_rows(self.series.n_rows, n_rows, _RUNS)
        cells, outliers = self.series.viewed().gather(rows), np.isin(rows, self.outliers)
        series = in_memory(cells, run_lengths(self.series, rows), n_pieces)
        return Labelling(series, self.segmenter, self.path[rows], np.flatnonzero(outliers))

    def cells(self) -> Floats:
        """All rows in one array, with NaN for outliers. Meant for a sample, not a whole series."""
        cells = np.concatenate([piece.cells() for piece in self.series.viewed().pieces])
        cells[self.outliers] = np.nan
        return cells


def one_hot(series: TimeSeries, emitters: Integers, shape: Shape) -> list[Weights]:
    """Weight 1 for each row's emitter, and none for a row whose emitter is -1."""
    parts = (emitters[piece.first :][: piece.n_rows] for piece in series.pieces)
    return [partial(_one_hot, shape.n_emitters, part) for part in parts]


def _one_hot(n_emitters: int, emitters: Integers, piece: Piece) -> Floats:
    return (np.arange(n_emitters)[:, None] == emitters).astype(float)


def _smoothed(segmenter: Segmenter, boundary: Boundary, piece: Piece) -> Floats:
    viewed = piece.viewed(segmenter.features, segmenter.model.emissions.lags)
    return segmenter.inference.weights(viewed, boundary)[0]
