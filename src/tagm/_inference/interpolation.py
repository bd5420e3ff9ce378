"""Blending a model's imputation with linear interpolation, by stacking.

On rows unlike the fitted ones, a model can pull a gap towards a level or a relation that no longer
holds. So some observed cells are hidden, in the pattern of the real gaps. Each column then blends
the two methods with the weight that predicts the hidden cells best.
"""

from collections.abc import Callable

import numpy as np

from tagm._types import Flags, Floats

_HIDDEN_SHARE = 0.1  # Of each column.
_MAX_COPIES = 16
_LONGEST_SHORT_GAP = 4  # Rows. Short and long gaps get a weight each.
_GOLDEN = (5**0.5 - 1) / 2  # Its multiples, modulo 1, are evenly spread however many are taken.


def blend_with_interpolation(rows: Floats, fill: Callable[[Floats], Floats]) -> Floats:
    """`fill(rows)`, blended with linear interpolation."""
    missing = np.isnan(rows)
    hidden = _shifted_gaps(missing) & ~missing
    trial = np.where(hidden, np.nan, rows)
    filled, trial_filled = fill(rows), fill(trial)
    for j in np.flatnonzero(missing.any(axis=0) & ~np.isnan(trial).all(axis=0)):
        line, is_long = _interpolated(rows[:, j])
        trial_line, trial_is_long = _interpolated(trial[:, j])
        for long in (False, True):
            scored = hidden[:, j] & (trial_is_long == long)
            targets = missing[:, j] & (is_long == long)
            difference = (trial_line - trial_filled[:, j])[scored]
            error = (rows[:, j] - trial_filled[:, j])[scored]
            if difference.any():
                n_gaps = np.count_nonzero(np.diff(scored, prepend=False) & scored)
                weight = np.clip(difference @ error / (difference @ difference), 1e-9, 1)
                # Shrunk by its own standard error, where each gap is one observation.
                residuals = error - weight * difference
                variance = (residuals**2).sum() / (difference @ difference * n_gaps)
                weight *= weight**2 / (weight**2 + variance / 2)
                filled[targets, j] += weight * (line - filled[:, j])[targets]
    return filled


def _shifted_gaps(missing: Flags) -> Flags:
    """Copies of the gaps, moved to other times, until enough of each column is hidden."""
    hidden = np.zeros_like(missing)
    for copy in range(1, _MAX_COPIES + 1):
        wanted = hidden.mean(axis=0) < 0.9 * _HIDDEN_SHARE
        hidden |= np.roll(missing, int(copy * _GOLDEN % 1 * len(missing)), axis=0) & wanted
    return hidden


def _interpolated(column: Floats) -> tuple[Floats, Flags]:
    """The column with straight lines over its gaps, and which cells are in a long gap."""
    times, observed = np.arange(len(column)), ~np.isnan(column)
    gap = np.cumsum(observed)
    is_long = np.bincount(gap, ~observed)[gap] > _LONGEST_SHORT_GAP
    return np.interp(times, times[observed], column[observed]), is_long
