"""States as the user names them: by number, by name, or as a history of either."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from tagm._chain.model import Shape
from tagm._data.arguments import StateKey


def names_or_numbers(names: Sequence[str | None]) -> list[str]:
    """Each state's name or, if it has none, its number as text."""
    return [name or str(k) for k, name in enumerate(names)]


def numbers_by_name(names: Sequence[str | None]) -> dict[str, int]:
    """Each state's number, under its name and under that number as text."""
    return {str(k): k for k in range(len(names))} | {n: k for k, n in enumerate(names) if n}


def state_numbers(state: StateKey, names: Sequence[str | None]) -> tuple[int, ...]:
    """A state, or a history of them, with any names turned into numbers."""
    keys = list(state) if isinstance(state, tuple | list) else [state]
    numbers = numbers_by_name(names)
    for key in keys:
        if isinstance(key, str) and any(names) and key not in numbers:
            raise ValueError(f"There is no state {key!r}: the names are {[n for n in names if n]}.")
    return tuple(numbers[key] if isinstance(key, str) and any(names) else key for key in keys)  # type: ignore[misc]


def emitter_of(shape: Shape, state: StateKey, names: Sequence[str | None] = ()) -> int:
    """The index of the emission density of a state or, above order 1, of a history."""
    digits = state_numbers(state, names)
    if len(digits) != shape.emission_order:
        example = 0 if shape.emission_order == 1 else (0,) * shape.emission_order
        raise ValueError(
            f"At emission order {shape.emission_order}, name a graph like {example}, not {state!r}."
        )
    if not all(isinstance(k, Integral) and 0 <= int(k) < shape.n_states for k in digits):
        raise ValueError(f"There is no state {state!r}: states run from 0 to {shape.n_states - 1}.")
    return int(np.ravel_multi_index(digits, [shape.n_states] * len(digits)))


def with_names(
    table: pd.DataFrame, states: Sequence[str | None], sequences: Sequence[Hashable] | None = None
) -> pd.DataFrame:
    """With `state_name` and `sequence_name` as last columns, where there are such names."""
    if any(states):
        names = pd.Index(names_or_numbers(states))
        table["state_name"] = names[table["state"].to_numpy()]
    if sequences is not None:
        table["sequence_name"] = pd.Index(sequences, tupleize_cols=False)[
            table["sequence"].to_numpy()
        ]
    return table


def renamed(names: Sequence[str | None], changes: Mapping[Any, str]) -> list[str | None]:
    if not isinstance(changes, Mapping):
        raise ValueError(f"Give the names as a mapping, such as {{0: 'off'}}, not {changes!r:.60}.")
    new, numbers = list(names), numbers_by_name(names)
    for key, name in changes.items():
        number = numbers.get(key) if isinstance(key, str) else key
        if not isinstance(number, Integral) or not 0 <= int(number) < len(names):
            known = ", ".join(map(repr, filter(None, names)))
            raise ValueError(
                f"There is no state {key!r}: states run from 0 to {len(names) - 1}"
                f"{known and f', and are named {known}'}."
            )
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"The name of state {key!r} must be some text, not {name!r}.")
        new[int(number)] = name
    shown = names_or_numbers(new)
    if twice := [name for name in shown if shown.count(name) > 1]:
        raise ValueError(f"Two states would be named {twice[0]!r}. Give each its own name.")
    return new
