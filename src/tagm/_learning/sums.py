"""Each state's sufficient statistics, for given weights of the rows."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from typing import NamedTuple, Self

import numpy as np

from tagm._chain.relabelling import Relabelling
from tagm._emissions.densities import accumulate, evaluate
from tagm._emissions.model import Emissions
from tagm._emissions.moments import recentred
from tagm._learning.labelling import Weights
from tagm._series.pieces import Piece
from tagm._series.series import TimeSeries
from tagm._types import Floats

_TINY = 1e-12  # The least total weight, so that an empty state does not divide by zero.


class Sums(NamedTuple):
    """Weighted moments, which add up over rows. Any axes before the emitters' are kept."""

    centres: Floats  # (emitters, width)
    moments: Floats  # (emitters, width + 1, width + 1): of `[row - centre, 1]`
    counts: Floats  # (emitters,): numbers of rows, without the Student-t weights of `moments`

    @classmethod
    def implied(cls, emissions: Emissions, counts: Floats) -> "Sums":
        """What this many rows from each of the densities would give, on average."""
        count, width = emissions.means.shape
        moments = np.zeros((count, width + 1, width + 1))
        moments[:, :-1, :-1] = counts[:, None, None] * emissions.covariances
        moments[:, -1, -1] = counts
        return cls(emissions.means, moments, counts)

    def plus(self, other: "Sums") -> "Sums":
        other = other if other.centres is self.centres else other.about(self.centres)
        return Sums(self.centres, self.moments + other.moments, self.counts + other.counts)

    def about(self, centres: Floats) -> "Sums":
        return Sums(centres, recentred(self.moments, self.centres - centres), self.counts)

    def relabelled(self, new: Relabelling) -> "Sums":
        moments, counts = new.per_emitter(self.moments), new.per_emitter(self.counts)
        return Sums(self.centres[new.emitters], moments, counts)

    @property
    def weights(self) -> Floats:
        """Each emitter's total weight, including any Student-t weights."""
        return np.maximum(self.moments[..., -1, -1], _TINY)

    @property
    def means(self) -> Floats:
        return self.centres + self.moments[..., -1, :-1] / self.weights[..., None]

    @property
    def scatters(self) -> Floats:
        """The sums of products about `means`."""
        totals = self.moments[..., -1:, :-1]
        return self.moments[..., :-1, :-1] - totals.mT * totals / self.weights[..., None, None]

    @property
    def covariances(self) -> Floats:
        """Scatter over total weight. For a Student-t, EM converges faster so than with `counts`."""
        return self.scatters / self.weights[..., None, None]

    def first(self, width: int) -> "Sums":
        """The sums of the first `width` columns."""
        kept = np.r_[:width, -1]
        return Sums(self.centres[..., :width], self.moments[..., kept[:, None], kept], self.counts)


Refit = Callable[[Sums, Emissions], Emissions | None]


class WeightedRows(NamedTuple):
    """What one set of sums is made from."""

    series: TimeSeries
    weights: Sequence[Weights]  # one for each piece
    guess: Emissions  # gives the centres, fills the gaps and sets the Student-t weights

    def by_piece(self) -> Sums:
        """With a first axis that runs over the pieces."""
        moments, counts = zip(*self._parts(), strict=True)
        return Sums(self.guess.means, np.array(moments), np.array(counts))

    def sums(self) -> Sums:
        return reduce(Sums.plus, (Sums(self.guess.means, *part) for part in self._parts()))

    def iterated(self, refit: Refit, passes: int) -> tuple[Sums, Emissions]:
        """EM, which gaps and a Student-t need. Returns the last sums, and the guess from them.

        `refit(sums, guess)` is the M-step, and returns None once the guess is good enough.
        """
        guess = self.guess
        for _ in range(passes):
            sums = self._replace(guess=guess).sums()
            if (better := refit(sums, guess)) is None:
                break
            guess = better
        return sums, guess

    def resampled(self, repeats: Floats) -> Self:
        """A bootstrap resample, in which row t occurs `repeats[t]` times."""
        pairs = zip(self.weights, self.series.pieces, strict=True)
        weights = [partial(_repeated, own, repeats[p.first :][: p.n_rows]) for own, p in pairs]
        return self._replace(weights=weights)

    def _parts(self) -> Iterator[tuple[Floats, Floats]]:
        return self.series.map(partial(_add_up, self.guess), self.weights)


def _repeated(weights: Weights, repeats: Floats, piece: Piece) -> Floats:
    return weights(piece) * repeats


def _add_up(emissions: Emissions, piece: Piece, weights: Weights) -> tuple[Floats, Floats]:
    rows = piece.read()[0]
    t_weights = None if emissions.dof is None else evaluate(emissions, rows).t_weights
    return accumulate(emissions, rows, weights(piece), t_weights)
