"""The plan of a fit: the user's settings, resolved once against the data."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from tagm._chain.model import Shape
from tagm._inference.model import Model
from tagm._inference.segmenter import Segmenter
from tagm._limits import MAX_WORKING_BYTES
from tagm._settings import Settings
from tagm._types import Integers

_OUTLIER_THRESHOLD = 12.0  # Robust standard deviations.
_MAX_AUTO_STATES = 12
_ROWS_PER_STATE = 2
_ROWS_PER_AUTO_STATE = 10
_MAX_AUTO_TRANSITIONS = 4_096  # Per row.
_MANY_LAGS = 50
_PIECE_ROWS = 2_048
_MAX_HISTORIES_TO_JOIN = 64  # Joining pieces costs the square of this for each row near a cut.


class WarmStart(NamedTuple):
    """What a fit carries over from the one before."""

    segmenter: Segmenter
    description: Model
    state_counts: set[int]  # the numbers of states that the model has had


@dataclass(frozen=True)
class Plan(Settings):
    """Each step reads what to do from here, and does not work it out from the settings again."""

    shapes: list[Shape]  # the numbers of states and the orders to try
    # Whether the user asked for the paper's model, by `timescale=1`. Rows that turn out to be
    # independent are not tempered either, but their columns are still prepared and guarded.
    is_papers_model: bool
    min_duration: int = 1  # in rows
    known: Integers | None = None  # (rows,): the states that the user gave, and -1 elsewhere
    warm: WarmStart | None = None

    @classmethod
    def of(cls, settings: Settings, lengths: Integers, n_variables: int) -> Self:
        shapes = candidate_shapes(settings, lengths, n_variables)
        return cls(**vars(settings), shapes=shapes, is_papers_model=settings.timescale == 1)

    def resuming(self, warm: WarmStart, known: Integers | None) -> Self:
        shape, counts = warm.description.shape, warm.state_counts
        is_same = (
            counts.intersection(self.state_counts or counts)
            and shape.transition_order in self.transition_orders
            and shape.emission_order in self.emission_orders
            and self.lags in (None, warm.description.emissions.lags)
        )
        if not is_same:
            raise ValueError(
                "warm_start cannot change n_states, the orders or lags. Turn it off to start anew."
            )
        return replace(self, shapes=[shape], known=known, warm=warm)

    def with_states(self, counts: list[int]) -> Self:
        shapes = sorted({shape._replace(n_states=k) for shape in self.shapes for k in counts})
        return replace(self, state_counts=counts, shapes=shapes)

    @property
    def counts(self) -> list[int]:
        """The numbers of states to try."""
        return sorted({shape.n_states for shape in self.shapes})

    @property
    def outlier_threshold(self) -> float:
        return outlier_threshold(self)

    @property
    def guards_shapes(self) -> bool:
        """Whether states that would only fit the shape of a column's noise are kept out."""
        return not self.is_papers_model and self.ridge != 0

    @property
    def chooses_lags(self) -> bool:
        """Whether the past is used wherever it helps, to find the states and to predict."""
        return not self.is_papers_model and self.lags is None


def outlier_threshold(settings: Settings) -> float:
    """In robust standard deviations. With `ridge=0` the fit is the plain one, with no outliers."""
    return math.inf if settings.ridge == 0 else _OUTLIER_THRESHOLD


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
    _check_lags(settings.lags or 0, n_rows, n_variables)
    for shape in shapes:
        _check_size(shape, n_variables * ((settings.lags or 0) + 1), int(lengths.max()))
    return shapes


def needs_whole_sequences(shape: Shape) -> bool:
    return shape.n_histories > _MAX_HISTORIES_TO_JOIN and shape.order > 1


def _check_lags(lags: int, n_rows: int, n_variables: int) -> None:
    """The lasso copes with fewer rows than slopes, but over a long past it takes minutes."""
    if n_rows < (needed := lags * (n_variables if lags > _MANY_LAGS else 1)):
        raise ValueError(
            f"lags={lags} leaves {n_rows:,} rows to learn from, and needs at least {needed:,}. "
            "Give more rows, or a smaller number. For a long cycle, use seasons."
        )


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
