"""Which numbers of states and orders a fit may try."""

from itertools import product

import numpy as np

from tagm._inference.model import Shape
from tagm._limits import MAX_WORKING_BYTES
from tagm._search.settings import Settings
from tagm._types import Integers

_MAX_AUTO_STATES = 12
_ROWS_PER_STATE = 2
_ROWS_PER_AUTO_STATE = 10
_MAX_AUTO_TRANSITIONS = 4_096  # Per row.
_PIECE_ROWS = 2_048
_MAX_HISTORIES_TO_JOIN = 64  # Joining pieces costs the square of this for each row near a cut.


def candidate_shapes(settings: Settings, lengths: Integers, n_variables: int) -> list[Shape]:
    """Those asked for, or for "auto" those that the rows can support."""
    n_rows = int(np.maximum(lengths - min(settings.lags or 0, lengths.max()), 0).sum())
    most = min(_MAX_AUTO_STATES, max(n_rows // _ROWS_PER_AUTO_STATE, 1))
    counts = settings.state_counts or range(1, most + 1)
    asked = product(counts, settings.transition_orders, settings.emission_orders)
    shapes = [Shape(*each) for each in asked]
    if settings.state_counts is None:
        shapes = [
            s
            for s in shapes
            if s.n_states <= 2 or s.n_histories * s.n_states <= _MAX_AUTO_TRANSITIONS
        ]
    if n_rows < (needed := _ROWS_PER_STATE * max(counts)):
        after = f" after the first {settings.lags} of each sequence (lags)" if settings.lags else ""
        raise ValueError(
            f"Too few rows: X has {n_rows}{after} (n_samples={n_rows}), and n_states={max(counts)} "
            f"needs at least {needed}. Give more rows, or fewer states."
        )
    for shape in shapes:
        _check_size(shape, n_variables * ((settings.lags or 0) + 1), int(lengths.max()))
    return shapes


def needs_whole_sequences(shape: Shape) -> bool:
    return shape.n_histories > _MAX_HISTORIES_TO_JOIN and shape.order > 1


def _check_size(shape: Shape, width: int, longest: int) -> None:
    """Refuse a model that would not fit in memory, before any of it is allocated."""
    rows = longest if needs_whole_sequences(shape) else min(longest, _PIECE_ROWS)
    cells = shape.n_histories * (8 * shape.n_states + rows)
    cells += shape.n_emitters * (8 * (width + 1) ** 2 + 2 * rows)
    if 8 * cells > MAX_WORKING_BYTES:
        model, remedy = f"{shape.n_states} states of {width:,} columns", "states, lags or columns"
        if shape.order > 1:
            histories = _short(shape.n_histories)
            model = f"Order {shape.order} with {shape.n_states} states ({histories} histories)"
            remedy = "states, or a lower transition_order or emission_order"
        raise ValueError(
            f"{model} would need {_short(8 * cells // 2**30)} GiB of memory, and the limit is "
            f"{MAX_WORKING_BYTES // 2**30} GiB. Use fewer {remedy}."
        )


def _short(number: int) -> str:
    return (
        f"{number:,}" if number < 10**15 else f"over 1e{int((number.bit_length() - 1) * 0.30102)}"
    )
