"""The weights of `combine`."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tagm._notices import listed
from tagm._types import Floats

SumWeights = ArrayLike | Mapping[Any, Any]


def sum_weights(weights: SumWeights, names: Sequence[Hashable]) -> tuple[Floats, list[Hashable]]:
    """A matrix of shape (variables, sums), and the sums' names."""
    is_nested = isinstance(weights, Mapping) and any(not np.isscalar(w) for w in weights.values())
    try:
        table = pd.DataFrame(
            pd.Series(weights) if isinstance(weights, Mapping) and not is_nested else weights
        )
        table = table.astype(float).fillna(0.0) if is_nested else table.astype(float)
    except (TypeError, ValueError):
        raise ValueError("weights must be numbers, one for each variable.") from None
    places = {str(name): at for at, name in enumerate(names)}
    if not isinstance(table.index, pd.RangeIndex):
        if unknown := [name for name in table.index if str(name) not in places]:
            raise ValueError(
                f"weights names {listed('variable', unknown)}, and the forecast has only "
                f"{listed('variable', names)}."
            )
        matrix = np.zeros((len(names), table.shape[1]))
        np.add.at(matrix, [places[str(name)] for name in table.index], table.to_numpy())
    else:
        table = table.T if len(table) != len(names) == table.shape[1] else table
        matrix = np.array(table)
    if len(matrix) != len(names) or not matrix.size or not np.isfinite(matrix).all():
        raise ValueError(f"weights must be {len(names)} finite numbers, one for each variable.")
    return matrix, ["sum"] if list(table.columns) == [0] else list(table.columns)
