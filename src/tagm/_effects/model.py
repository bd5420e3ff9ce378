"""An additive model of the variables, whose terms are piecewise linear in a row's context."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tagm._series.autocorrelation import convolved
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

CLOCK = 0  # Its column in a context.
_PHASE_ROWS = 4_096


class Clock(NamedTuple):
    """It counts seconds of local time from a Monday; or rows, where they have no times."""

    is_timed: bool
    step: float  # from one row to the next
    hole: float = np.inf  # in seconds: a stream starts afresh after a longer step


class Term(NamedTuple):
    source: int  # the column of the context
    knots: Floats
    period: float = 0.0  # of a season
    is_category: bool = False  # if so, the knots are codes
    by: int = CLOCK  # an input that scales the term, if not the clock
    by_centre: float = 0.0
    by_scale: float = 1.0

    def basis(self, context: Floats) -> tuple[Integers, Floats]:
        """Each row's two knots and their weights, which are 0 where its context is unknown.

        Beyond its knots, an input's effect goes on in a straight line.
        """
        x, knots, size = context[:, self.source], self.knots, len(self.knots)
        factor = ~np.isnan(x) & ~(self.is_category & (x < 0))
        x = np.where(factor, x, knots[0])
        if self.period:
            left, share = np.divmod(x % self.period * (size / self.period), 1)
            places = np.c_[left, left + 1].astype(np.int64) % size
        else:
            left = np.clip(np.searchsorted(knots, x, "right") - 1, 0, size - 2)
            places, share = np.c_[left, left + 1], (x - knots[left]) / np.diff(knots)[left]
        if self.by != CLOCK:
            factor = factor * np.nan_to_num((context[:, self.by] - self.by_centre) / self.by_scale)
        return places, np.c_[1 - share, share] * factor[:, None]


@dataclass(frozen=True)
class Effects:
    """Each term averages zero over the fitted rows. With no term, it is false."""

    clock: Clock
    terms: tuple[Term, ...]
    values: Floats  # (knots of all terms, variables)

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __call__(self, context: Floats, source: int | None = None) -> Floats:
        """The sum of the terms, or of those of one column of the context, for each row."""
        total, first = np.zeros((len(context), self.values.shape[1])), 0
        for term in self.terms:
            if source in (None, term.source):
                places, weights = term.basis(context)
                total += np.einsum("tk,tkj->tj", weights, self.values[first + places])
            first += len(term.knots)
        return total

    def sizes(self, context: Floats) -> Floats:
        """The spread of each column of the context's effect on each variable, given the others'.

        It is negative where the effect of a quantity falls, on the whole, as that rises.
        """
        sources = sorted({term.source for term in self.terms})
        parts = np.stack([self(context, source) for source in sources], axis=-1)
        parts -= parts.mean(axis=0)
        sizes = np.zeros((context.shape[1], self.values.shape[1]))
        for variable, own in enumerate(parts.swapaxes(0, 1)):
            driving = np.flatnonzero(own.any(axis=0))
            spreads = own[:, driving].std(axis=0)
            scores = own[:, driving] / spreads
            precision = np.linalg.inv(scores.T @ scores / len(own) + 1e-9 * np.eye(len(driving)))
            sizes[np.take(sources, driving), variable] = spreads / np.sqrt(precision.diagonal())
        for source in {each.source for each in self.terms if not (each.period or each.is_category)}:
            centred = np.nan_to_num(context[:, source] - np.nanmean(context[:, source]))
            sizes[source] *= np.where(centred @ parts[:, :, sources.index(source)] < 0, -1, 1)
        return sizes

    @property
    def periods(self) -> list[float]:
        return sorted({term.period for term in self.terms if term.period})

    def in_phase(self, context: Floats, series: TimeSeries) -> Floats:
        """With a clock for the sequences that have none, set by how their first rows run."""
        if not self.periods or not np.isnan(context[:, CLOCK]).any():
            return context
        context, step = context.copy(), self.clock.step
        cycle = min(round(self.periods[-1] / step), 16 * _PHASE_ROWS)
        n_rows = min(4 * cycle, _PHASE_ROWS)
        profile = self(
            step * np.arange(cycle + n_rows)[:, None] * np.eye(1, context.shape[1]), CLOCK
        )
        for first, length in zip(series.sequence_starts, series.lengths, strict=True):
            if np.isnan(context[first, CLOCK]):
                rows = first + np.arange(min(length, n_rows))
                left = series.gather(rows) - self(context[rows])
                shift = _best_shift(left, profile[: cycle + len(rows) - 1])
                context[first : first + length, CLOCK] = step * (shift + np.arange(length))
        return context


def _best_shift(rows: Floats, profile: Floats) -> int:
    """Where along the profile the rows fit best, whatever their level. In doubt, at its start."""
    is_seen, size = ~np.isnan(rows), len(rows)
    rows = np.where(is_seen, rows - np.nansum(rows, axis=0) / np.maximum(is_seen.sum(axis=0), 1), 0)

    def sums(values: Floats, weights: Floats) -> Floats:
        return convolved(values, weights[::-1])[size - 1 : len(values)]

    ones = np.ones(rows.shape)
    squares = sums(profile**2, ones) - sums(profile, ones) ** 2 / size
    errors = (rows**2).sum(axis=0) - 2 * sums(profile, rows) + squares
    floor = 1e-9 * size * profile.var(axis=0) + 1e-300
    losses = size / 2 * np.log(np.maximum(errors, 0) + floor).sum(axis=1)
    return int(losses.argmin()) if losses[0] > losses.min() + np.log(len(losses)) + 2 else 0
