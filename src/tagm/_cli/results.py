"""The columns of the tables that the commands write."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._files.writing import time_cells
from tagm._types import Floats, Integers

PROBABILITY_DECIMALS = 6


def probability_names(n_states: int) -> list[str]:
    return [f"p_{state}" for state in range(n_states)]


def probability_columns(proba: Floats, as_json: bool = False) -> dict[str, Any]:
    if as_json:
        return {"probabilities": pa.FixedSizeListArray.from_arrays(proba.ravel(), proba.shape[1])}
    rounded = proba.T.round(PROBABILITY_DECIMALS)
    return dict(zip(probability_names(len(rounded)), rounded, strict=True))


def times_of(sequences: Sequence[pd.DataFrame]) -> pa.Array:
    first, *others = (frame.index for frame in sequences)
    return time_cells(first.append(others))


def state_columns(
    times: pa.Array, labels: Integers, lengths: Sequence[int], first: int = 0
) -> dict[str, Any]:
    """For the rows from `first` on that have these times."""
    rows = np.arange(first, first + len(times))
    sequence = np.searchsorted(np.cumsum(lengths), rows, "right")
    return {"time": times, "state": labels[rows], "sequence": sequence}


def edge_columns(edges: pd.DataFrame) -> dict[str, Any]:
    columns = {name: column.tolist() for name, column in edges.items()}
    if "history" in columns:
        columns["history"] = [">".join(map(str, states)) for states in columns["history"]]
    return columns
