"""Cross-validation for alarms: one state's Gaussian, fitted with each block of rows left out."""

import numpy as np

from tagm._alarms.chart import envelope
from tagm._alarms.placing import Place
from tagm._alarms.residuals import Gaussians
from tagm._compute.matrices import inverse, pair_units
from tagm._emissions.model import Emissions
from tagm._learning.sums import Sums, WeightedRows
from tagm._series.pieces import Piece
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers

FOLDS = 5

_FLOOR = 0.003  # The least that a column is taken to vary, over its standard deviation.
_UNSEEN = 0.25  # Of a column's variance. A fold that has less has not seen it move.
_TOLERANCE = 1.1  # How far a column's held-out residuals may exceed its fitted ones.
_MIN_VARIANCE = 1e-8  # Of a standardised column, so that a constant or collinear one is invertible.
_RIDGES = np.logspace(-8, 2, 41)  # As shares of the state's own variances.
_GAP_PASSES = 4  # Of EM.


def fold_numbers(n_rows: int) -> Integers:
    """Blocks in time order, so that a row is held out with its neighbours."""
    return np.arange(n_rows) * FOLDS // n_rows


def fold_gaussians(cells: Floats, room: Floats) -> Gaussians:
    """One Gaussian without each block of standardised rows, and a last one fitted to all.

    Each is scaled so that a new independent row has the same expected distance from it, however
    many rows it was fitted to. A threshold calibrated on the folds then holds for the last,
    whose covariance also gains `room`.
    """
    blocks = np.split(cells, np.flatnonzero(np.diff(fold_numbers(len(cells)))) + 1)
    parts, d = _block_sums(blocks), cells.shape[1]
    kept = 1 - np.eye(FOLDS + 1, FOLDS)
    sums = Sums(parts.centres, np.tensordot(kept, parts.moments, 1), kept @ parts.counts)
    covariances, n_rows = sums.covariances, sums.counts
    trends, ridge = _trends(parts.means, kept), _ridge(covariances[-1], n_rows[-1])
    # The ridge is to shrink the correlations, and to leave the variances.
    growth = 1 + ridge.trace() / (covariances[-1].trace() + d * _MIN_VARIANCE)
    widened = (covariances + ridge) / growth + trends[:, :, None] * trends[:, None]
    widened += _FLOOR**2 * np.eye(d)
    # A fitted row has leverage h on average, and would have h / (1 - h) if it were left out.
    leverage = np.einsum("kij,kij->k", inverse(widened), covariances) / (n_rows - 1)
    leverage = np.clip(leverage, 0.5 / n_rows, 1 - 1e-6)
    widened *= np.maximum((n_rows + 1) * leverage / (1 - leverage) / d, 1.0)[:, None, None]
    # Columns that move in one block alone would put its rows absurdly far from the others.
    variances = np.einsum("kii->ki", widened)
    is_unseen = variances < _UNSEEN * variances[-1]
    widened += widened[-1] * (is_unseen[:, :, None] & is_unseen[:, None])
    widened += np.diag(_noise(Gaussians(sums.means, inverse(widened)), blocks))
    widened[-1] += room
    return Gaussians(sums.means, inverse(widened))


def _noise(folds: Gaussians, blocks: list[Floats]) -> Floats:
    """The variance to add to each column, so that none has held-out rows far beyond the others'.

    Without it, a near-constant column that moves now and then would set every threshold.
    """
    found = [Place.of(folds.select(fold), block).residuals for fold, block in enumerate(blocks)]
    seen = np.minimum(envelope(np.abs(np.concatenate(found))) / _TOLERANCE, 1.0)
    return np.asarray(np.maximum(seen**2 - folds.conditional_spreads[-1] ** 2, 0.0))


def _trends(means: Floats, kept: Floats) -> Floats:
    """For each fold, the change over the whole period of a line fitted to its blocks' means.

    A level that has drifted may drift as far again, so its outer product is added to the
    covariance.
    """
    times = np.arange(len(means)) / len(means)
    centred = kept * (times - (kept @ times / kept.sum(axis=1))[:, None])
    return centred @ means / (centred**2).sum(axis=1, keepdims=True)


def _ridge(covariance: Floats, n_rows: float) -> Floats:
    """The diagonal loading that maximises an approximate leave-one-out likelihood."""
    floored = covariance + _MIN_VARIANCE * np.eye(len(covariance))
    spectrum = np.maximum(np.linalg.eigvalsh(covariance / pair_units(floored)), 0.0)
    shrunk = spectrum + _RIDGES[:, None]
    leverage = np.clip((spectrum / shrunk).sum(axis=1) / (n_rows - 1), 1e-12, 1 - 1e-12)
    losses = np.log(leverage / (1 - leverage)) + np.log(shrunk).mean(axis=1)
    return np.diag(_RIDGES[losses.argmin()] * floored.diagonal() + _MIN_VARIANCE)


def _block_sums(blocks: list[Floats]) -> Sums:
    """The sums of each block, stacked along the first axis. Gaps take a few passes of EM."""
    cells = np.concatenate(blocks)
    observed = ~np.isnan(cells)
    counts = np.maximum(observed.sum(axis=0), 1)
    centre = np.where(observed, cells, 0.0).sum(axis=0) / counts
    sizes = np.array([len(block) for block in blocks], float)
    if observed.all():
        bordered = (np.column_stack([block - centre, np.ones(len(block))]) for block in blocks)
        return Sums(centre, np.array([each.T @ each for each in bordered]), sizes)

    variances = np.where(counts > 1, np.nansum((cells - centre) ** 2, axis=0) / counts, 1.0)

    def refit(sums: Sums, _: Emissions) -> Emissions:
        return _shrunk(sums.means[0], sums.covariances[0], len(cells))

    bounds = np.cumsum([0, *map(len, blocks)])
    series = TimeSeries.of_blocks([[each] for each in blocks], bounds, bounds[-1:], len(centre))
    guess = _shrunk(centre, np.diag(variances), len(cells))
    rows = WeightedRows(series, [_ones] * len(blocks), guess)
    parts = rows._replace(guess=rows.iterated(refit, _GAP_PASSES - 1)[1]).by_piece()
    return Sums(parts.centres[0], parts.moments[:, 0], sizes)


def _shrunk(centre: Floats, covariance: Floats, n_rows: int) -> Emissions:
    shrunk = (covariance + _ridge(covariance, n_rows))[None]
    # Restore the variances, so that the ridge shrinks only the correlations.
    shrunk *= pair_units(covariance + _MIN_VARIANCE) / pair_units(shrunk)
    return Emissions.joint(centre[None], inverse(shrunk), shrunk, len(centre), None)


def _ones(piece: Piece) -> Floats:
    return np.ones((1, piece.n_rows))
