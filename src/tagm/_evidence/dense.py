"""A state's density with no edge left out, since a test of a chosen graph would find the choice.

It is a Student-t, which costs little on Gaussian rows, and keeps a few shocks from hiding an edge.
"""

from typing import NamedTuple

import numpy as np

from tagm._compute.matrices import inverse, pair_units
from tagm._emissions.densities import accumulate, evaluate
from tagm._emissions.model import Emissions, Rows
from tagm._fitted.model import FittedModel
from tagm._learning.families.describer import Describer
from tagm._learning.sums import Sums
from tagm._learning.uncertainty import weighted_rows
from tagm._series.pieces import NO_ROWS
from tagm._types import Flags, Floats

_MAX_PASSES, _CONVERGED_CHANGE = 100, 2e-3
_DOF = 6.0


def standardized(values: Floats) -> Floats:
    """Each column by its own cells. One that does not vary is all NaN."""
    is_seen = ~np.isnan(values)
    counts = np.maximum(is_seen.sum(axis=0), 1)
    centred = values - np.nansum(values, axis=0) / counts
    spreads = np.sqrt(np.nansum(centred**2, axis=0) / counts)
    varies = spreads > 1e-12 * np.nansum(np.abs(values), axis=0) / counts
    return centred / np.where(varies, spreads, np.nan)


def redundant_columns(fitted: FittedModel) -> Flags:
    """Those of `[row, past]` that others determine. Given them, every pair would be related."""
    family = fitted.description.family
    if isinstance(family, Describer):
        return family.redundant
    return np.zeros(fitted.described.emissions.means.shape[1], bool)


class DenseFit(NamedTuple):
    precision: Floats
    rows: Floats  # centred, with gaps filled, and times the roots of their weights
    gain: float  # by which an error grows once the weights follow it

    @classmethod
    def of(cls, values: Floats, ridge: float) -> "DenseFit":
        """Of standardised rows, by EM."""
        rows, width = Rows.of(values, True, NO_ROWS), values.shape[1]
        density = Emissions.of(np.zeros((1, width)), np.eye(width)[None], _DOF)
        for _ in range(_MAX_PASSES):
            weights = np.asarray(evaluate(density, rows).t_weights)
            sums = Sums(density.means, *accumulate(density, rows, np.ones(weights.shape), weights))
            covariances = sums.covariances + ridge * np.eye(width)
            before, density = (
                density.precisions,
                Emissions.of(sums.means, inverse(covariances), _DOF),
            )
            if (np.abs(density.precisions - before) / pair_units(before)).max() < _CONVERGED_CHANGE:
                break
        return cls(density.precisions[0], *weighted_rows(values, density))
