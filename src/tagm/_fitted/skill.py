"""How a model's forecasts compare with repeating the last value, or the last season."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tagm._types import Floats

_SAME = 0.005  # Ratios this close to 1 are called equal.


class Skill(NamedTuple):
    ratio: float  # of the model's root mean square error to the last value's; median over columns
    n_better: int  # columns whose ratio is below 1
    n_columns: int  # that could be compared
    season: int = 1  # in rows

    def in_words(self) -> str:
        """Such as "12% less error than repeating the last value"."""
        if abs(self.ratio - 1) < _SAME:
            amount = "about the same error as"
        elif self.ratio >= 2:
            amount = f"{self.ratio:,.1f} times the error of"
        else:
            share = min(abs(self.ratio - 1), 0.99)
            amount = f"{share:.0%} {'less' if self.ratio < 1 else 'more'} error than"
        rival = "repeating the last value"
        if self.season > 1:
            rival = f"the seasonal naive forecast of {self.season:,} rows"
        if self.n_columns == 1:
            return f"{amount} {rival}"
        return (
            f"{amount} {rival} in the typical column, and do better in "
            f"{self.n_better:,} of {self.n_columns:,} columns"
        )


def skill_of(
    sequences: Sequence[Floats], forecasts: Floats, horizon: int, season: int = 1
) -> Skill | None:
    """`forecasts` is a backtest's mean. None if no column changes in `horizon` rows.

    Only cells that were seen, and whose value whole seasons earlier was too, are compared.
    """
    actual, back = np.concatenate(sequences), -(-horizon // season) * season
    earlier, first = np.full(actual.shape, np.nan), 0
    for rows in sequences:
        earlier[first + back : first + len(rows)] = rows[:-back]
        first += len(rows)
    errors = np.stack([forecasts - actual, earlier - actual])
    own, naive = (np.where(np.isfinite(errors).all(axis=0), errors, 0.0) ** 2).sum(axis=1)
    ratios = np.sqrt(own[naive > 0] / naive[naive > 0])
    if not len(ratios):
        return None
    return Skill(float(np.median(ratios)), int((ratios < 1).sum()), len(ratios), season)
