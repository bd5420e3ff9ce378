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
