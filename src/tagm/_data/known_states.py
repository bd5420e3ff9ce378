"""The states that the user knows for some rows."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._data.arguments import Known
from tagm._data.dataset import Dataset
from tagm._data.state_keys import numbers_by_name
from tagm._limits import MAX_STATES
from tagm._notices import listed, warn
from tagm._plan import Plan, candidate_shapes
from tagm._types import Integers


class KnownStates(NamedTuple):
    states: Integers  # (rows,): a position in `labels`, or -1; in time order
    labels: list[int] | list[str]  # the numbers or the names that the user gave

    def restricted(self, plan: Plan, data: Dataset) -> Plan:
        """With no candidate of too few states nor, if every row is known, of too many."""
        counts, numbers, least = plan.state_counts, self._numbers, len(self.labels)
        most = max(counts or [MAX_STATES])
        if least > most:
            raise ValueError(
                f"known holds {least:,} different states, but at most {most} can be fitted. "
                "Raise n_states, or give fewer."
            )
        if counts and numbers and max(numbers) >= most:
            raise ValueError(
                f"known holds state {max(numbers)}, but with n_states={most} they run from 0 to "
                f"{most - 1}. Renumber them, or give them as text."
            )
        shapes = [shape for shape in plan.shapes if shape.n_states >= least]
        plan = replace(plan, known=self.states, shapes=shapes)
        if counts:
            return replace(plan, state_counts=[k for k in counts if k >= least])
        if shapes and (self.states < 0).any():
            return plan
        plan = replace(plan, state_counts=[least])
        return replace(plan, shapes=candidate_shapes(plan, data.lengths, len(data.columns.names)))

    def numbering(self, n_states: int) -> tuple[Integers, list[str | None]]:
        """The order in which to keep the fitted states, and their names in that order.

        A fit numbers the known states first. One that the user gave as a number is moved to it.
        """
        order, numbers = np.arange(n_states), self._numbers
        if numbers and max(numbers) < n_states:
            order[numbers] = np.arange(len(numbers))
            order[np.setdiff1d(np.arange(n_states), numbers)] = np.arange(len(numbers), n_states)
            return order, [None] * n_states
        if numbers:
            warn(
                f"known holds state {max(numbers)}, but only {n_states} were found. They are "
                "numbered from 0, and state_names_ has your numbers."
            )
        names: list[str | None] = list(map(str, self.labels))
        return order, (names + [None] * n_states)[:n_states]

    def in_numbers_of(self, names: Sequence[str | None]) -> Integers:
        """Each row's state in a fitted model that has these names, or -1."""
        numbers = numbers_by_name(names)
        if unknown := [label for label in self.labels if str(label) not in numbers]:
            raise ValueError(
                f"The model has no {listed('state', unknown)}, and warm_start cannot add any. "
                "Turn it off to start anew."
            )
        return np.array([*(numbers[str(label)] for label in self.labels), -1], np.int16)[
            self.states
        ]

    @property
    def _numbers(self) -> list[int]:
        return [label for label in self.labels if isinstance(label, int)]


def read_known_states(known: Known, data: Dataset) -> KnownStates | None:
    """None if no row is known."""
    if known is None:
        return None
    values = _concatenated(known, data)
    codes, distinct = pd.factorize(data.to_time_order(values))
    labels = list(map(_label, distinct))
    are_names = any(isinstance(label, str) for label in labels)
    labels = [str(each) if are_names and each is not None else each for each in labels]
    kept: list = list(dict.fromkeys(label for label in labels if label is not None))
    if not kept:
        warn("known gives no row a state, so it is ignored.")
        return None
    kept = kept if are_names else sorted(kept)
    positions = {label: position for position, label in enumerate(kept)}
    table = np.array([*(positions.get(label, -1) for label in labels), -1], np.int32)
    return KnownStates(table[codes], kept)


def _concatenated(known: Known, data: Dataset) -> np.ndarray:
    if isinstance(known, str | dict) or not hasattr(known, "__len__"):
        raise ValueError(
            f"known must have an entry for each row, such as a column of X; got {known!r:.60}."
        )
    if isinstance(known, list | tuple) and known and np.ndim(known[0]) > 0:
        parts = list(map(_vector, known))
    else:
        parts = [_vector(known)]
    values = parts[0] if len(parts) == 1 else np.concatenate([p.astype(object) for p in parts])
    if values.shape != (data.n_rows,):
        raise ValueError(
            f"known has shape {values.shape}, but X has {data.n_rows} rows. Give an entry for each "
            "row, with None, NaN or -1 where the state is not known."
        )
    return values


def _vector(part: object) -> np.ndarray:
    if isinstance(part, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(part), np.nan, part.data.astype(object))
    values = np.array(part, object) if isinstance(part, list | tuple) else np.asarray(part)
    return values[:, 0] if values.ndim == 2 and values.shape[1] == 1 else values


def _label(value: object) -> int | str | None:
    """NumPy turns -1, NaN and None into text beside names, so those spellings are unknown too."""
    if not isinstance(value, Real | np.bool_):
        return None if str(value).strip() in ("", "-1", "nan", "None") else str(value)
    if value == -1:
        return None
    if not (float(value) >= 0 and float(value).is_integer()):
        raise ValueError(
            f"known holds {value}, which is not a valid state. Give whole numbers from 0, or "
            "names, with None, NaN or -1 where the state is not known."
        )
    return int(float(value))
