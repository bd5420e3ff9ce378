"""What is left of the rows once each state's level and spread are taken out."""

from typing import NamedTuple

import numpy as np
from scipy import special

from tagm._columns.statistics import ColumnStats
from tagm._learning.labelling import Labelling
from tagm._types import Floats, Integers

_FARTHEST = 1e3  # Standard deviations. A Student-t keeps such rows, whose squares may overflow.
_CHANCE = 1e-3


class StateResiduals(NamedTuple):
    cells: Floats  # (rows, variables): the rows themselves, with outliers blank
    means: Floats  # (emitters, variables)
    spreads: Floats
    values: Floats  # (rows, variables): standardised within each state

    @classmethod
    def of(cls, sample: Labelling, columns: ColumnStats) -> "StateResiduals":
        cells, emitters = sample.cells(), sample.histories % sample.shape.n_emitters
        cells[np.abs(cells - columns.centre) > _FARTHEST * columns.scale] = np.nan
        means, spreads = _by_emitter(cells, emitters, sample.shape.n_emitters, columns)
        return cls(cells, means, spreads, (cells - means[emitters]) / spreads[emitters])

    def may_depend_on_past(self, lags: int) -> bool:
        """Whether a correlation with an earlier row, or their sum of squares, is beyond chance."""
        rows, seen = np.nan_to_num(self.values), (~np.isnan(self.values)).mean(axis=0)
        rows /= np.sqrt(np.maximum(seen, 1e-9))
        squares = np.array([(rows[lag:].T @ rows[:-lag]) ** 2 for lag in range(1, lags + 1)]) / len(
            rows
        )
        own = np.diagonal(squares, axis1=1, axis2=2)
        # Correlated columns widen the spread of the sum by the square of this.
        correlations = rows.T @ rows / len(rows)
        excess = max((correlations**2).sum() / len(seen) - len(seen) / len(rows), 1.0)
        chances = (
            squares.size * special.chdtrc(1, squares.max()),
            special.chdtrc(squares.size / excess**2, squares.sum() / excess**2),
            special.chdtrc(own.size / excess, own.sum() / excess),
            special.chdtrc(len(seen) / excess, own[0].sum() / excess),
        )
        return bool(min(chances) < _CHANCE)


def _by_emitter(
    cells: Floats, emitters: Integers, count: int, columns: ColumnStats
) -> tuple[Floats, Floats]:
    """Means and standard deviations of the seen cells; the column's own where too few are seen."""
    members, seen = (np.arange(count)[:, None] == emitters).astype(float), ~np.isnan(cells)
    counts, standard = members @ seen, np.nan_to_num((cells - columns.centre) / columns.scale)
    means = members @ standard / np.maximum(counts, 1)
    variances = members @ ((standard - means[emitters]) ** 2 * seen) / np.maximum(counts, 1)
    spreads = np.where(counts > 1, np.sqrt(variances + 1e-12), 1.0)
    return columns.centre + means * columns.scale, spreads * columns.scale
