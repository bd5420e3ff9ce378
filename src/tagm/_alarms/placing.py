"""Where each row lies among some Gaussians."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from tagm._alarms.residuals import Gaussians
from tagm._types import Floats, Integers


class Place(NamedTuple):
    """A row beside the Gaussian under which it is most likely. A gap is NaN."""

    states: Integers  # (rows,)
    distances: Floats  # (rows,): the root mean square of its whitened cells, from the nearest
    errors: Floats  # (rows, variables): from the mean
    residuals: Floats  # (rows, variables): from what the rest of the row implies
    suspects: Integers  # (rows,): the variable whose correction would help most, in any Gaussian
    corrections: Floats  # (rows,): its residual there

    @classmethod
    def of(cls, gaussians: Gaussians, cells: Floats) -> Self:
        step = gaussians.block_rows
        if len(cells) > step:
            blocks = (cells[at : at + step] for at in range(0, len(cells), step))
            return cls.joined([cls.of(gaussians, block) for block in blocks])
        found, rows, is_seen = gaussians.residuals(cells), np.arange(len(cells)), cells == cells
        states, (homes, suspects) = found.most_likely_states(), found.blame()
        counts, spreads = is_seen.sum(axis=1), gaussians.conditional_spreads
        return cls(
            states,
            np.sqrt(found.distances.min(axis=0) / np.where(counts, counts, np.nan)),
            cells - gaussians.means[states],
            np.where(is_seen, found.conditional[states, rows] * spreads[states], np.nan),
            suspects,
            found.conditional[homes, rows, suspects] * spreads[homes, suspects],
        )

    @classmethod
    def held_out(cls, versions: Sequence[Gaussians], folds: Integers, cells: Floats) -> Self:
        """Each row among the Gaussians of its fold."""
        parts = [cls.of(own, cells[folds == fold]) for fold, own in enumerate(versions)]
        order = np.argsort(np.argsort(folds, kind="stable"))
        return cls._make(each[order] for each in cls.joined(parts))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))
