"""What the state-finding model sees in place of the user's columns.

Features are causal and have a finite memory, so they can be computed a piece or a row at a time.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tagm._types import Floats


@dataclass(frozen=True, eq=False)
class Transform:
    """One step of `Features`. Its fields are numbers or float arrays, which a model file keeps."""

    kinds: ClassVar[dict[str, type["Transform"]]] = {}

    def __init_subclass__(cls, kind: str) -> None:
        """`kind` names the transform in model files, so it never changes."""
        cls.kinds[kind] = cls

    @property
    def n_past(self) -> int:
        """How many earlier rows each output row depends on."""
        return 0

    @property
    def delay(self) -> int:
        """How many rows late a change of state shows in the output."""
        return 0

    def __call__(self, rows: Floats) -> Floats:
        """One output row for each input row after the first `n_past`.

        NaN is a missing cell, or a row from before the sequence began.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Features:
    """Transforms that are applied one after another. With none, the columns are seen as given."""

    transforms: tuple[Transform, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.transforms)

    def then(self, *transforms: Transform) -> "Features":
        return Features((*self.transforms, *transforms))

    @property
    def n_past(self) -> int:
        return sum(transform.n_past for transform in self.transforms)

    @property
    def delay(self) -> int:
        return sum(transform.delay for transform in self.transforms)

    def width(self, n_columns: int) -> int:
        return self(np.zeros((self.n_past + 1, n_columns))).shape[1]

    def __call__(self, rows: Floats) -> Floats:
        """One row for each after the first `n_past`. A row with no cell seen has no feature."""
        for transform in self.transforms:
            unseen = np.isnan(rows[transform.n_past :]).all(axis=1, keepdims=True)
            rows = transform(rows)
            if unseen.any():
                rows = np.where(unseen, np.nan, rows)
        return rows


NO_FEATURES = Features()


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
