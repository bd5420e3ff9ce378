"""Small NumPy helpers for matrices, for use outside kernels."""

import numpy as np

from tagm._types import Floats


def inverse(matrices: Floats) -> Floats:
    """Invert positive definite matrices, rescaled first so that units do not affect accuracy."""
    units = pair_units(matrices)
    inverses = np.linalg.inv(matrices / units) / units
    return (inverses + inverses.swapaxes(-1, -2)) / 2


def pair_units(matrices: Floats) -> Floats:
    """`sqrt(M[i, i] * M[j, j])` for each entry. A covariance divided by it is the correlation."""
    spread = np.sqrt(np.diagonal(matrices, axis1=-2, axis2=-1))
    return spread[..., :, None] * spread[..., None, :]


def read_only(values: Floats) -> Floats:
    """A contiguous read-only view, so that Numba compiles kernels for one array type only."""
    view = np.ascontiguousarray(values, dtype=np.float64).view()
    view.setflags(write=False)
    return view


def standard_scores(cells: Floats) -> Floats:
    """Zero in a gap, and throughout a column that is constant but for rounding."""
    counts = np.maximum((~np.isnan(cells)).sum(axis=0), 1)
    means = np.nansum(cells, axis=0) / counts
    centred = np.nan_to_num(cells - means)
    spreads = np.sqrt((centred**2).sum(axis=0) / counts)
    return np.asarray(centred / np.where(spreads > 1e-12 * np.abs(means), spreads, np.inf))
