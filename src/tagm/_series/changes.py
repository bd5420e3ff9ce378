"""Changes over a span of rows, in which a drift no longer dominates."""

from dataclasses import dataclass

import numpy as np

from tagm._series.features import Transform
from tagm._types import Floats

_SPANS = 2, 8


@dataclass(frozen=True, eq=False)
class ClippedChanges(Transform, kind="clipped-changes"):
    span: int
    limits: Floats  # (variables,): so that a few jumps of all columns do not make them correlated

    @property
    def n_past(self) -> int:
        return self.span

    def __call__(self, rows: Floats) -> Floats:
        return np.clip(rows[self.span :] - rows[: -self.span], -self.limits, self.limits)


@dataclass(frozen=True, eq=False)
class RecentChanges(Transform, kind="recent-changes"):
    """Each row, then how far it is from the means of the last 2 and the last 8 rows."""

    @property
    def n_past(self) -> int:
        return _SPANS[-1]

    def __call__(self, rows: Floats) -> Floats:
        now, parts = rows[self.n_past :], []
        total, count = np.zeros(now.shape), np.zeros(now.shape)
        for age in range(1, self.n_past + 1):
            change = now - rows[self.n_past - age : -age]
            total, count = total + np.nan_to_num(change), count + ~np.isnan(change)
            if age in _SPANS:
                parts.append(total / np.maximum(count, 1))
        return np.hstack([now, *parts])
