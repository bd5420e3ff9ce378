"""Each state's sufficient statistics, for given weights of the rows."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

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

    def plus(self, other: "Sums") -> "Sums":
        moments = other.moments
        if other.centres is not self.centres:
            moments = recentred(moments, other.centres - self.centres)
        return Sums(self.centres, self.moments + moments, self.counts + other.counts)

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


def sums_by_piece(
    series: TimeSeries, weights: Sequence[Weights], emissions: Emissions
) -> Iterator[Sums]:
    """Yield each piece's sums. `emissions` gives the centres, fills gaps and sets t weights."""
    for moments, counts in series.map(partial(_add_up, emissions), weights):
        yield Sums(emissions.means, moments, counts)


def total(parts: Iterable[Sums]) -> Sums:
    return reduce(Sums.plus, parts)


def _add_up(emissions: Emissions, piece: Piece, weights: Weights) -> tuple[Floats, Floats]:
    rows = piece.read()[0]
    t_weights = None if emissions.dof is None else evaluate(emissions, rows).t_weights
    return accumulate(emissions, rows, weights(piece), t_weights)
