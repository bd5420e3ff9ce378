"""Cross-validation for alarms: one state's Gaussian, fitted with each block of rows left out."""

import numpy as np

from tagm._compute.matrices import inverse, pair_units
from tagm._emissions.densities import accumulate
from tagm._emissions.model import Emissions, Rows
from tagm._inference.residuals import Gaussians
from tagm._learning.sums import Sums
from tagm._series.pieces import NO_ROWS
from tagm._types import Floats

_MIN_VARIANCE = 1e-8  # Of a standardised column, so that a constant or collinear one is invertible.
_RIDGES = np.logspace(-8, 2, 41)  # As shares of the state's own variances.
_GAP_PASSES = 4  # Of EM.


def fold_gaussians(blocks: list[Floats]) -> Gaussians:
    """One Gaussian without each block of standardised rows, and a last one fitted to all.

    Each is scaled so that a new independent row has the same expected distance from it, however
    many rows it was fitted to. A threshold calibrated on the folds then holds for the last.
    """
    parts, d = _block_sums(blocks), blocks[0].shape[1]
    kept = 1 - np.eye(len(blocks) + 1, len(blocks))
    sums = Sums(parts.centres, np.tensordot(kept, parts.moments, 1), kept @ parts.counts)
    covariances, n_rows = sums.covariances, sums.counts
    trends, ridge = _trends(parts.means, kept), _ridge(covariances[-1], n_rows[-1])
    precisions = inverse(covariances + ridge + trends[:, :, None] * trends[:, None])
    # A fitted row has leverage h on average, and would have h / (1 - h) if it were left out.
    leverage = np.einsum("kij,kij->k", precisions, covariances) / (n_rows - 1)
    leverage = np.clip(leverage, 0.5 / n_rows, 1 - 1e-6)
    expected = (n_rows + 1) * leverage / (1 - leverage)
    return Gaussians(sums.means, precisions * (d / expected)[:, None, None])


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
    covariance, rows = np.diag(variances), [Rows.of(block, True, NO_ROWS) for block in blocks]
    for _ in range(_GAP_PASSES):
        shrunk = (covariance + _ridge(covariance, len(cells)))[None]
        # Restore the variances, so that the ridge shrinks only the correlations.
        shrunk *= pair_units(covariance + _MIN_VARIANCE) / pair_units(shrunk)
        guess = Emissions.joint(centre[None], inverse(shrunk), shrunk, len(centre), None)
        moments = [
            accumulate(guess, block, np.ones((1, len(block.values))), None)[0] for block in rows
        ]
        parts = Sums(centre, np.concatenate(moments), sizes)
        whole = Sums(centre, parts.moments.sum(axis=0), sizes.sum(keepdims=True))
        centre, covariance = whole.means, whole.covariances
    return parts
