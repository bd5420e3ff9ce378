"""Mahalanobis distances of rows from some Gaussians, and each cell's residual given its row."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from tagm._compute.matrices import inverse, pair_units
from tagm._emissions.model import Emissions
from tagm._types import Flags, Floats, Integers

_MAX_ERROR = 1e50  # Standard deviations, so that no square overflows.
_BLOCK_CELLS = 2**20  # Bounds the memory of one call.


class Residuals(NamedTuple):
    """How each row fits each Gaussian, with its missing cells marginalised out."""

    distances: Floats  # (states, rows): squared Mahalanobis distances
    log_dets: Floats  # (states, rows): of the observed cells' precision
    conditional: Floats  # (states, rows, variables): z-scores given the rest of the row; 0 in a gap

    def most_likely_states(self) -> Integers:
        """Each row's most likely state."""
        return (self.distances - self.log_dets).argmin(axis=0)

    def blame(self) -> tuple[Integers, Integers]:
        """For each row, the state and the variable whose correction would make it most likely."""
        squares = self.conditional**2
        states = (self.distances - squares.max(axis=2) - self.log_dets).argmin(axis=0)
        return states, squares[states, np.arange(len(states))].argmax(axis=1)


@dataclass(frozen=True)
class Gaussians:
    means: Floats  # (states, variables)
    precisions: Floats  # (states, variables, variables)

    @classmethod
    def of(cls, emissions: Emissions) -> Self:
        """The marginals of a row without its past."""
        d = emissions.n_variables
        return cls(emissions.means[:, :d].copy(), inverse(emissions.covariances[:, :d, :d]))

    @classmethod
    def joined(cls, parts: Sequence["Gaussians"]) -> Self:
        means = np.concatenate([part.means for part in parts])
        return cls(means, np.concatenate([part.precisions for part in parts]))

    def select(self, state: int) -> "Gaussians":
        return Gaussians(self.means[state : state + 1], self.precisions[state : state + 1])

    @property
    def block_rows(self) -> int:
        """How many rows to pass to `residuals` at once, to bound its memory."""
        return max(_BLOCK_CELLS // self.means.size, 1)

    @property
    def conditional_spreads(self) -> Floats:
        """(states, variables): the standard deviations, given the rest of the row."""
        return 1 / self._standardised[0]

    @cached_property
    def spreads(self) -> Floats:
        """(states, variables): the standard deviations."""
        units, forms, _ = self._standardised
        return np.sqrt(np.abs(np.einsum("kii->ki", np.linalg.inv(forms)))) / units

    def residuals(self, rows: Floats) -> Residuals:
        units, forms, log_dets = self._standardised
        missing = np.isnan(rows)
        with np.errstate(over="ignore"):
            errors = np.clip((rows - self.means[:, None]) * units[:, None], -_MAX_ERROR, _MAX_ERROR)
        errors[:, missing] = 0.0
        gradients = errors @ forms
        result = Residuals(
            np.einsum("kti,kti->kt", errors, gradients),
            np.repeat(log_dets[:, None], len(rows), axis=1),
            gradients,
        )
        if missing.any():
            self._marginalise(result, errors, missing)
        np.maximum(result.distances, 0.0, out=result.distances)
        return result

    def _marginalise(self, result: Residuals, errors: Floats, missing: Flags) -> None:
        """Correct the result for the gaps, by Schur complements. Rows are batched by gap count."""
        (units, forms, _), counts = self._standardised, missing.sum(axis=1)
        for count in np.unique(counts[counts > 0]):
            same_count = np.flatnonzero(counts == count)
            n_batches = -(-len(same_count) // max(self.block_rows // count, 1))
            for rows in np.array_split(same_count, n_batches):
                gaps = np.nonzero(missing[rows])[1].reshape(-1, count)
                # Consecutive rows with the same gaps share one inverse.
                is_new = np.r_[True, (gaps[1:] != gaps[:-1]).any(axis=1)]
                patterns, pattern_of_row = gaps[is_new], np.cumsum(is_new) - 1
                inner, outer = forms[:, patterns[:, :, None], patterns[:, None]], forms[:, patterns]
                slopes = np.linalg.inv(inner) @ outer
                gradients = result.conditional[:, rows]
                gap_gradients = np.take_along_axis(gradients, gaps[None], axis=2)
                gradients -= (gap_gradients[:, :, None] @ slopes[:, pattern_of_row])[:, :, 0]
                gradients[:, missing[rows]] = 0.0
                result.distances[:, rows] = np.einsum("kti,kti->kt", errors[:, rows], gradients)
                log_units = np.log(units[:, patterns]).sum(axis=2)
                missing_log_dets = np.linalg.slogdet(inner)[1] + 2 * log_units
                result.log_dets[:, rows] -= missing_log_dets[:, pattern_of_row]
                diagonals = np.maximum(1 - np.einsum("kpmi,kpmi->kpi", outer, slopes), 1e-12)
                result.conditional[:, rows] = gradients / np.sqrt(diagonals)[:, pattern_of_row]

    @cached_property
    def _standardised(self) -> tuple[Floats, Floats, Floats]:
        """`sqrt(diag(precision))`, the precision scaled to a unit diagonal, and its log-det."""
        units = np.sqrt(np.diagonal(self.precisions, axis1=1, axis2=2))
        forms = self.precisions / pair_units(self.precisions)
        return units, forms, np.linalg.slogdet(forms)[1] + 2 * np.log(units).sum(axis=1)
