"""Transforms that act on each column by itself, and need no earlier rows."""

from dataclasses import dataclass

import numpy as np

from tagm._series.features import Transform
from tagm._types import Floats


@dataclass(frozen=True, eq=False)
class SelectColumns(Transform, kind="select_columns"):
    columns: Floats  # the positions of those that are kept

    def __call__(self, rows: Floats) -> Floats:
        return rows.take(self.columns.astype(np.int64), axis=1)


@dataclass(frozen=True, eq=False)
class NormalScores(Transform, kind="normal_scores"):
    """Replaces some columns by piecewise linear functions of them, constant beyond the knots."""

    columns: Floats  # their positions
    knots: Floats  # (columns, knots), never falling along a row
    scores: Floats  # the value at each knot

    def __call__(self, rows: Floats) -> Floats:
        rows = np.array(rows)
        for j, knots, scores in zip(self.columns.astype(int), self.knots, self.scores, strict=True):
            rows[:, j] = np.interp(rows[:, j], knots, scores)
        return rows
