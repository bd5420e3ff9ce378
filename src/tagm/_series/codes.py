"""Numbers such as -999, which loggers write where they have no value."""

import re
from collections.abc import Sequence

import numpy as np

from tagm._types import Floats

_CODE = re.compile(
    r"-99+(\.9+|\.25)?|-[09]\.99+|-9\.9|999+(\.9+)?|-[1-9]00+|-[1-8]999+|-?3276[78]|65535"
)


def code_in(column: Floats, extremes: Sequence[float] | None = None) -> str | None:
    """An extreme such as -999 that stands far from the rest of the column."""
    for extreme in (column.min(), column.max()) if extremes is None else extremes:
        # With six digits, a code is spelled alike in single precision.
        spelling = f"{extreme:.6g}" if abs(extreme) < 1e5 else f"{extreme:.12g}"
        if _CODE.fullmatch(spelling):
            rest = column[np.isfinite(column) & (column != extreme)]
            if len(rest) > 2 and np.abs(rest - extreme).min() > 2 * rest.std():
                return spelling
    return None
