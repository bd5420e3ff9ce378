"""Filling gaps from the rows on both sides, under a switching autoregression.

Given the path of states, all rows are jointly Gaussian with a banded precision, so the expected
gaps solve one banded system. Student-t errors reweight the rows, and it is solved again.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.linalg import solveh_banded

from tagm._compute.kernels import kernel
from tagm._emissions.model import Emissions
from tagm._series.series import TimeSeries
from tagm._types import Flags, Floats, Integers

_BAND_CELLS = 2**25  # The largest banded matrix; a longer sequence is solved in blocks.
_MARGIN = 512  # Rows on each side that are solved along with a block, and then dropped.
_BEYOND = 0.25  # Of a spike's limit, so five standard deviations or more.
_REWEIGHTINGS = 1  # Extra solves, with Student-t weights.


def impute(
    emissions: Emissions, series: TimeSeries, emitters: Integers, spike_limits: Floats | None
) -> Floats:
    """The rows with their gaps filled, given each row's emitter.

    A tuned predictor has `spike_limits`. Its gaps are filled without the spikes, and blended with
    linear interpolation where that is more accurate.
    """
    cells = series.viewed().gather(np.arange(series.n_rows))
    filled, width = cells.copy(), emissions.means.shape[1]
    length = max(_BAND_CELLS // (width * emissions.n_variables), _MARGIN)
    for sequence_start, end in pairwise([*series.sequence_starts.tolist(), series.n_rows]):
        for first in range(sequence_start, end, length):
            stop = min(first + length, end)
            if np.isnan(cells[first:stop]).any():
                low, high = max(first - _MARGIN, sequence_start), min(stop + _MARGIN, end)
                fill = partial(_smooth, emissions, emitters[low:high].astype(np.int64))
                block = cells[low:high]
                if spike_limits is None:
                    solved = fill(block)
                else:
                    block = _without_spikes(block, spike_limits)
                    solved = _tamed(blend_with_interpolation(block, fill), block, spike_limits)
                gaps = np.isnan(cells[first:stop])
                np.copyto(filled[first:stop], solved[first - low : stop - low], where=gaps)
    return filled


def _without_spikes(rows: Floats, limits: Floats) -> Floats:
    """NaN for each row with a cell far above, or far below, both its observed neighbours."""
    frame = pd.DataFrame(rows)
    before, after = frame.ffill().shift(1).to_numpy(), frame.bfill().shift(-1).to_numpy()
    excess = np.maximum(rows - np.maximum(before, after), np.minimum(before, after) - rows)
    is_spike = (excess > limits).any(axis=1)
    return np.where(is_spike[:, None], np.nan, rows)


def _tamed(filled: Floats, rows: Floats, spike_limits: Floats) -> Floats:
    """A state that is given rows unlike its own can fill a gap far beyond all that was seen."""
    margin = _BEYOND * spike_limits
    is_wild = (filled < np.fmin.reduce(rows) - margin) | (filled > np.fmax.reduce(rows) + margin)
    if not is_wild.any():
        return filled
    return np.where(is_wild, pd.DataFrame(rows).interpolate(limit_direction="both"), filled)


def _smooth(emissions: Emissions, emitters: Integers, rows: Floats) -> Floats:
    """The rows of one block, with the gaps at the values that maximise the joint density."""
    d, lags = emissions.n_variables, emissions.lags
    # The rows before the first are gaps too. Newest first, a row and its past are contiguous.
    cells = np.vstack([np.full((lags, d), np.nan), rows])[::-1].copy()
    emitters, n_observed = emitters[::-1].copy(), (~np.isnan(rows)).sum(axis=1)[::-1]
    gaps, flat = np.flatnonzero(np.isnan(cells)), cells.reshape(-1)
    flat[gaps] = emissions.means[emitters[np.minimum(gaps // d, len(rows) - 1)], gaps % d]
    firsts = np.searchsorted(gaps, d * np.arange(len(rows)))
    stops = np.searchsorted(gaps, d * (np.arange(len(rows)) + lags + 1))

    weights, distances = np.ones(len(rows)), np.zeros(len(rows))
    for turn in range(1 if emissions.dof is None else 1 + _REWEIGHTINGS):
        for _ in range(1 + (turn > 0)):  # The first call measures the distances.
            band, gradient = np.zeros(((stops - firsts).max(), len(gaps))), np.zeros(len(gaps))
            _assemble(
                flat, emitters, weights, emissions.means, emissions.forms, emissions.precisions,
                d, gaps, firsts, stops, band, gradient, distances,
            )  # fmt: skip
            if turn and (dof := emissions.dof) is not None:
                weights = (dof + n_observed) / (dof + np.maximum(distances, 0.0))
        band[0] *= 1 + 1e-12
        flat[gaps] -= solveh_banded(band, gradient, overwrite_ab=True, lower=True)
    return cells[::-1][lags:]


@kernel
def _assemble(
    cells: Floats,
    emitters: Integers,
    weights: Floats,
    means: Floats,
    forms: Floats,
    precisions: Floats,
    d: int,
    gaps: Integers,
    firsts: Integers,
    stops: Integers,
    band: Floats,
    gradient: Floats,
    distances: Floats,
) -> None:
    """The gradient and banded Hessian of `sum(weights * distances) / 2` with respect to the gaps.

    `gaps[firsts[t] : stops[t]]` are the flat indices of the gaps in row t and its past.
    """
    width = means.shape[1]
    centred, product = np.empty(width), np.empty(width)
    for t in range(len(emitters)):
        if firsts[t] == stops[t]:
            continue
        oldest = t == len(emitters) - 1  # Its joint density is the prior of the unknown past.
        form = precisions[emitters[t]] if oldest else forms[emitters[t]]
        for i in range(width):
            centred[i], product[i] = cells[t * d + i] - means[emitters[t], i], 0.0
        for i in range(width):
            for j in range(width):
                product[j] += centred[i] * form[i, j]
        distances[t] = 0.0
        for i in range(width):
            distances[t] += centred[i] * product[i]
        for a in range(firsts[t], stops[t]):
            gradient[a] += weights[t] * product[gaps[a] - t * d]
            for b in range(a, stops[t]):
                band[b - a, a] += weights[t] * form[gaps[a] - t * d, gaps[b] - t * d]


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
