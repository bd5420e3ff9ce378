"""Running the chain over a whole series: the E-step, and every per-row result.

The series is split into pieces, and a pass has two rounds. First each piece computes the transfer
matrices of its ends, from which `joins` finds the forward and backward messages between pieces.
Then each piece is processed independently. Threads and Dask workers both work this way.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from typing import TypeVar

import numpy as np

from tagm._chain import joins, passes
from tagm._chain.joins import Boundary
from tagm._chain.model import marginalize
from tagm._emissions.densities import Densities, accumulate, evaluate, filled_in
from tagm._emissions.distances import MAX_DISTANCE
from tagm._emissions.model import Rows
from tagm._inference.model import Model, Statistics
from tagm._series.pieces import Piece
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

_Result = TypeVar("_Result")

# The log-density by which a state is ruled out: finite, so that conflicting labels leave a path.
_RULED_OUT = 1e5
_MIXING_ROWS = 48  # Independent observations after which a chain has usually forgotten its start.


@dataclass(frozen=True)
class Inference:
    """Filtering, smoothing and decoding with one model.

    A `causal` pass needs forward messages only.
    """

    model: Model
    timescale: float = 1.0  # tempering: log-densities are divided by it
    # (emitters,): subtracted from the log-densities; see `Objective.floor_penalties`.
    floor_penalties: Floats | None = None

    def statistics(self, series: TimeSeries) -> Statistics:
        """The E-step."""
        return reduce(Statistics.plus, self.each(series, self._statistics))

    def path(self, series: TimeSeries) -> Integers:
        """The Viterbi path, of shape (rows,)."""
        paths = self.each(series, self._path, viterbi=True)
        return stack(paths, series.n_rows)

    def smoothed(self, series: TimeSeries) -> Floats:
        """p(state | all rows), of shape (rows, states)."""
        return stack(self.each(series, self._smoothed), series.n_rows)

    def filtered(self, series: TimeSeries) -> Floats:
        """p(state | rows so far), of shape (rows, states)."""
        return stack(self.each(series, self._filtered, causal=True), series.n_rows)

    def filtered_histories(self, series: TimeSeries) -> Floats:
        """p(history | rows so far), of shape (rows, histories)."""
        return stack(self.each(series, self._filtered_histories, causal=True), series.n_rows)

    def log_evidence(self, series: TimeSeries) -> Floats:
        """log p(row | earlier rows), of shape (rows,)."""
        return stack(self.each(series, self._log_evidence, causal=True), series.n_rows)

    def log_likelihood(self, series: TimeSeries) -> float:
        return sum(self.each(series, self._log_likelihood, causal=True))

    def last_filtered(self, series: TimeSeries) -> Floats:
        """The probabilities of the histories at the last row."""
        return list(self.each(series, self._last_filtered, causal=True))[-1]

    def imputed(self, series: TimeSeries) -> Floats:
        """The rows, with each gap at its posterior mean. For models without lags."""
        return stack(self.each(series, self._imputed), series.n_rows)

    def log_densities(self, series: TimeSeries) -> Floats:
        """Of shape (rows, emitters), relative to each row's highest."""
        return stack(series.map(self._log_densities), series.n_rows)

    def weights(self, piece: Piece, boundary: Boundary) -> tuple[Floats, Floats | None]:
        """The smoothed probabilities of the emitters, and the rows' Student-t weights."""
        _, densities, smoothed = self._smooth(piece, boundary)
        return smoothed.proba, densities.t_weights

    def densities(self, rows: Rows) -> Densities:
        """The log-densities after the floor penalty, tempering and any known states are applied."""
        log, t_weights = evaluate(self.model.emissions, rows)
        if self.floor_penalties is not None:
            log -= self.floor_penalties[:, None]
            log[:, rows.ignored] = 0.0
        if self.timescale != 1:
            log *= 1 / self.timescale
        if rows.known is not None:
            states = np.arange(len(log))[:, None] % self.model.shape.n_states
            ruled_out = (rows.known >= 0) & (states != rows.known)
            best = log.max(axis=0, where=~ruled_out, initial=-MAX_DISTANCE)
            log = np.where(ruled_out, best - _RULED_OUT, log)
        return Densities(log, t_weights)

    def filter(self, piece: Piece, boundary: Boundary) -> passes.Filtered:
        rows, is_start = piece.read()
        return passes.filter_rows(
            self.model.chain, self.densities(rows).log, is_start, boundary.before
        )

    def boundaries(self, series: TimeSeries, causal: bool, viterbi: bool = False) -> list[Boundary]:
        """The first round: each piece's incoming messages."""
        ends = [joins.Ends(None, None)] * len(series.pieces)
        if not all(piece.ends_sequence for piece in series.pieces):
            ends = list(series.map(partial(self._ends, causal, viterbi)))
        return joins.join(ends, self.model.shape.n_histories, viterbi)

    def each(
        self,
        series: TimeSeries,
        work: Callable[[Piece, Boundary], _Result],
        causal: bool = False,
        viterbi: bool = False,
    ) -> Iterator[_Result]:
        """Both rounds: the result of `work` on each piece, given its incoming messages."""
        return series.map(work, self.boundaries(series, causal, viterbi))

    def _ends(self, causal: bool, viterbi: bool, piece: Piece) -> joins.Ends:
        def transfer(start: int, stop: int) -> passes.Transfer:
            rows, is_start = piece.read(start, stop)
            return passes.transfer(self.model.chain, self.densities(rows).log, is_start, viterbi)

        head, tail = not (causal or piece.starts_sequence), not piece.ends_sequence
        return joins.summarize(
            transfer, piece.n_rows, int(_MIXING_ROWS * self.timescale), head, tail
        )

    def _smooth(self, piece: Piece, boundary: Boundary) -> tuple[Rows, Densities, passes.Smoothed]:
        rows, is_start = piece.read()
        densities = self.densities(rows)
        return (
            rows,
            densities,
            passes.smooth_rows(self.model.chain, densities.log, is_start, *boundary),
        )

    def _statistics(self, piece: Piece, boundary: Boundary) -> Statistics:
        rows, densities, smoothed = self._smooth(piece, boundary)
        moments, counts = accumulate(
            self.model.emissions, rows, smoothed.proba, densities.t_weights
        )
        transition_counts = marginalize(smoothed.transition_counts.T, self.model.shape.n_contexts).T
        return Statistics(
            smoothed.initial_counts, transition_counts, moments, counts, smoothed.log_likelihood
        )

    def _path(self, piece: Piece, boundary: Boundary) -> Integers:
        rows, is_start = piece.read()
        return passes.decode_rows(self.model.chain, self.densities(rows).log, is_start, *boundary)

    def _smoothed(self, piece: Piece, boundary: Boundary) -> Floats:
        return self._over_states(self._smooth(piece, boundary)[2].proba.T)

    def _filtered(self, piece: Piece, boundary: Boundary) -> Floats:
        return self._over_states(self.filter(piece, boundary).proba)

    def _filtered_histories(self, piece: Piece, boundary: Boundary) -> Floats:
        return self.filter(piece, boundary).proba

    def _log_densities(self, piece: Piece) -> Floats:
        log = self.densities(piece.read()[0]).log
        return np.maximum(log - log.max(axis=0), -_RULED_OUT).T

    def _over_states(self, proba: Floats) -> Floats:
        proba = marginalize(proba, self.model.shape.n_states)
        return proba / proba.sum(axis=1, keepdims=True)  # So that rounding never exceeds one.

    def _log_evidence(self, piece: Piece, boundary: Boundary) -> Floats:
        return self.filter(piece, boundary).log_evidence

    def _log_likelihood(self, piece: Piece, boundary: Boundary) -> float:
        return float(self._log_evidence(piece, boundary).sum())

    def _last_filtered(self, piece: Piece, boundary: Boundary) -> Floats:
        return self.filter(piece, boundary).proba[-1].copy()

    def _imputed(self, piece: Piece, boundary: Boundary) -> Floats:
        cells = np.array(piece.cells())
        if piece.may_have_gaps:
            rows, _, smoothed = self._smooth(piece, boundary)
            incomplete = np.r_[rows.incomplete, rows.ignored]
            cells[incomplete] = filled_in(
                self.model.emissions, rows.values[incomplete], smoothed.proba[:, incomplete]
            )
        return cells


def stack(results: Iterable[np.ndarray], n_rows: int) -> np.ndarray:
    """`np.concatenate`, without holding all the parts beside the whole."""
    whole, filled = np.empty(0), 0
    for part in results:
        if not filled:
            whole = np.empty((n_rows, *part.shape[1:]), part.dtype)
        whole[filled : filled + len(part)] = part
        filled += len(part)
    return whole
