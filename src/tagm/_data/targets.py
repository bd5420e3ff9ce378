"""A regressor's y: checked against X, and joined to it as further columns."""

from itertools import pairwise
from typing import Any

import numpy as np

from tagm._data.arguments import SupportsArray, Targets
from tagm._data.dataset import Dataset, as_dataset
from tagm._data.frames import Columns
from tagm._series.distributed import is_dask


def read_targets(y: Targets, inputs: Dataset, expected: Columns | None) -> tuple[Dataset, bool]:
    """The targets, and whether they came as a flat vector."""
    parts: list[Any] = [y]
    if isinstance(y, list | tuple) and len(y) == len(inputs.tables) != inputs.n_rows:
        parts = list(y)  # One for each sequence.
    parts = [part if hasattr(part, "shape") else np.asarray(part) for part in parts]
    flat = len(parts[0].shape) == 1
    if flat:  # A single target is matched by position, whatever its name.
        parts = [
            part if hasattr(part, "to_frame") and not expected else _column(part) for part in parts
        ]
        parts = [part.to_frame() if hasattr(part, "to_frame") else part for part in parts]
    try:
        targets = as_dataset(parts, None, expected, "the model", by_time=False)
    except ValueError as error:
        raise ValueError(f"In y: {error}") from None
    if targets.n_rows != inputs.n_rows:
        raise ValueError(
            f"X has {inputs.n_rows} rows and y has {targets.n_rows}. Give one for each."
        )
    return targets, flat


def _column(vector: Any) -> SupportsArray:
    return (vector if is_dask(vector) else np.asarray(vector))[:, None]


def join_columns(inputs: Dataset, targets: Dataset) -> Dataset:
    x, y = (np.concatenate([table.values for table in each.tables]) for each in (inputs, targets))
    names, count = targets.columns.names, len(targets.columns.names)
    if not targets.columns.named:
        names = ["y"] if count == 1 else [f"y{number}" for number in range(count)]
    taken = set(map(str, inputs.columns.names))
    if clash := [name for name in names if str(name) in taken]:
        if targets.columns.named:
            raise ValueError(
                f"Column {clash[0]!r} is in both X and y. Leave it out of X, or rename it."
            )
        names = [f"{name} (target)" for name in names]
    columns = Columns([*inputs.columns.names, *names], inputs.columns.named)
    values = np.concatenate([x, inputs.to_time_order(y)], axis=1)
    bounds = np.cumsum([0, *(table.values.shape[0] for table in inputs.tables)])
    tables = [
        table._replace(values=values[first:stop], names=None, reading=None)
        for table, (first, stop) in zip(inputs.tables, pairwise(bounds), strict=True)
    ]
    return inputs._replace(tables=tables, columns=columns)
