"""One tail that is longer than the other, as when shares fall further together than they rise.

An error z along one direction becomes `z + size * (|z| - E|z|)`, which keeps its mean.
"""

from typing import NamedTuple

import numpy as np

from tagm._inference.prediction.mixtures import Mapped
from tagm._types import Floats

USUAL_LEVEL = 0.8  # The quantile of an error that is about its mean size.

_TAIL, _LARGEST = 0.025, 0.3
_DOUBT = 3.0  # The variance of an estimated size, times the number of rows.


class Skew(NamedTuple):
    direction: Floats  # (variables,)
    scatter: Floats  # (variables, variables): of the errors
    sizes: Floats  # (steps, 1)

    def sizes_in(self, mapped: Mapped) -> Floats:
        """For each of the columns or sums. One that holds other errors too is less skewed."""
        sums = np.eye(len(self.direction)) if mapped.weights is None else mapped.weights
        sums = np.c_[self.direction, mapped.scales.mean(axis=0)[:, None] * sums]
        spreads = np.sqrt(((self.scatter @ sums) * sums).sum(axis=0))
        correlations = sums[:, 0] @ self.scatter @ sums / np.maximum(spreads[0] * spreads, 1e-300)
        return np.asarray(self.sizes * correlations[1:] ** 3)

    def applied(self, errors: Floats) -> Floats:
        """To simulated ones, of shape (paths, steps, variables)."""
        slopes = self.scatter @ self.direction / (self.direction @ self.scatter @ self.direction)
        along = np.abs(errors @ self.direction)[:, :, None]
        return np.asarray(errors + self.sizes * (along - along.mean(axis=0)) * slopes)


def size_of_skew(scores: Floats) -> float:
    """That which gives these standardised errors their tails, shrunk as far as it is in doubt."""
    low, high = np.quantile(scores := scores - scores.mean(), [_TAIL, 1 - _TAIL])
    size = (low + high) / max(high - low - 2 * np.abs(scores).mean(), 1e-9)
    return float(np.clip(size**3 / (size**2 + _DOUBT / len(scores)), -_LARGEST, _LARGEST))
