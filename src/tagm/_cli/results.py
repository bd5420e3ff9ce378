"""The columns of the tables that the commands write."""

import sys
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._data.state_keys import names_or_numbers
from tagm._files.writing import Column, Columns, time_cells, write_csv, write_json
from tagm._fitted.model import FittedModel
from tagm._types import Floats, Integers

PROBABILITY_DECIMALS = 6


class Names(NamedTuple):
    """Of the states and of the sequences. Each is None if none of them has a name."""

    states: list[str] | None
    sequences: list[str | None] | None

    @classmethod
    def of(cls, fitted: FittedModel, sequences: Sequence[pd.DataFrame]) -> Self:
        return cls(state_names(fitted), sequence_names(sequences))

    def added_to(self, columns: Columns, states: Integers | None = None) -> dict[str, Column]:
        """With the names last. `states` stands in for a column `state` that the table lacks."""
        columns = dict(columns)
        numbers = columns.get("state", states)
        if self.states and numbers is not None:
            columns["state_name"] = text_cells(self.states, numbers)
        if self.sequences and "sequence" in columns:
            columns["sequence_name"] = text_cells(self.sequences, columns["sequence"])
        return columns


def print_table(columns: Columns, as_json: bool) -> None:
    (write_json if as_json else write_csv)(sys.stdout.buffer, columns)


def state_names(fitted: FittedModel) -> list[str] | None:
    return names_or_numbers(fitted.names) if any(fitted.names) else None


def sequence_names(sequences: Sequence[pd.DataFrame]) -> list[str | None] | None:
    names = [frame.attrs.get("tagm_sequence") for frame in sequences]
    return names if any(names) else None


def text_cells(texts: Sequence[str | None], positions: Column) -> pa.Array:
    """The text at each position, and an empty cell for a negative one."""
    at = np.asarray(positions, np.int64)
    return pa.array(texts, pa.string()).take(pa.array(at, mask=at < 0))


def most_probable(proba: Floats) -> Integers:
    """Each row's most probable state, or -1 where there are no probabilities."""
    return np.where(np.isnan(proba[:, 0]), -1, proba.argmax(axis=1))


def probability_names(n_states: int) -> list[str]:
    return [f"p_{state}" for state in range(n_states)]


def probability_columns(proba: Floats, as_json: bool = False) -> dict[str, Column]:
    if as_json:
        return {"probabilities": pa.FixedSizeListArray.from_arrays(proba.ravel(), proba.shape[1])}
    rounded = proba.T.round(PROBABILITY_DECIMALS)
    return dict(zip(probability_names(len(rounded)), rounded, strict=True))


def times_of(sequences: Sequence[pd.DataFrame]) -> pa.Array:
    first, *others = (frame.index for frame in sequences)
    return time_cells(first.append(others))


def state_columns(
    times: pa.Array, labels: Integers, lengths: Sequence[int], first: int = 0
) -> dict[str, Column]:
    """For the rows from `first` on that have these times."""
    stop = first + len(times)
    return {
        "time": times,
        "state": labels[first:stop],
        "sequence": sequence_numbers(lengths, first, stop),
    }


def sequence_numbers(lengths: Sequence[int], first: int, stop: int) -> Integers:
    return np.searchsorted(np.cumsum(lengths), np.arange(first, stop), "right")


def edge_columns(edges: pd.DataFrame) -> dict[str, Column]:
    columns = {name: column.tolist() for name, column in edges.items()}
    if "history" in columns:
        columns["history"] = [">".join(map(str, states)) for states in columns["history"]]
    return columns
