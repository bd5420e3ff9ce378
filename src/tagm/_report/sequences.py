"""Several sequences side by side: how each spends its time, and its offsets."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._data.dataset import Dataset
from tagm._data.state_keys import with_names
from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._fitted.model import FittedModel
from tagm._fitted.segments import segment_table, visit_table
from tagm._report.timeline.shapes import stacked
from tagm._report.timeline.thinning import state_counts
from tagm._types import Floats, Integers
from tagm.plot._names import Names, sequence_label
from tagm.plot._traces import even_starts

_MAX_STRIPS, _STRIP_CELLS = 400, 80
_MAX_LISTED = 30
_MAX_OFFSET_COLUMNS = 6
_LONGEST_NAME_EMS = 24


class Offsets(NamedTuple):
    columns: list[int]  # those whose offsets differ most, relative to the spread within a state
    values: Floats  # (sequences, all columns)
    spreads: Floats  # (all columns,): of the offsets, which sets their decimals
    has_gains: bool


class Sequences(NamedTuple):
    """Arrays have a row for each sequence and a column for each state."""

    labels: list[str]  # of the first sequences, which are the ones drawn
    strips: list[dict[int, str]]
    rows: list[tuple[int, int]] | None  # the first and last of each, if the page has them all
    n_listed: int  # in tables
    shares: Floats
    n_visits: Integers
    mean_durations: Floats
    offsets: Offsets | None

    @property
    def n_unchanging(self) -> int:
        return int(np.count_nonzero(self.shares.max(axis=1) == 1))


def visits_of(model: SeriesModel, data: Dataset, path: Integers) -> pd.DataFrame:
    """The table of `model.visits`, for a path that is already known."""
    table = visit_table(segment_table(path, data), model.n_states_)
    return with_names(table, fitted_model(model).names, data.sequence_names)


def sequences_of(
    model: SeriesModel,
    visits: pd.DataFrame | None,
    whole: tuple[Dataset, Integers] | None,
    *,
    are_fitted: bool,
) -> Sequences | None:
    """None unless there are several. `whole` is all their rows and states, if those are at hand."""
    if visits is None or len(visits) == model.n_states_:
        return None
    firsts = visits[:: model.n_states_].head(_MAX_STRIPS)
    names = firsts.get("sequence_name", [None] * len(firsts))
    labels = Names.of([sequence_label(name, number) for number, name in enumerate(names)])
    shares, n_visits, durations = (
        visits[name].to_numpy().reshape(-1, model.n_states_)
        for name in ("share", "n_visits", "mean_duration")
    )
    rows = None
    if whole is not None and len(whole[0].lengths) == len(shares):
        rows = [(a, b - 1) for a, b in pairwise(np.cumsum([0, *whole[0].lengths[:_MAX_STRIPS]]))]
        strips = [_in_order(whole[1][first : last + 1]) for first, last in rows]
    else:
        strips = [_by_share(each) for each in shares[:_MAX_STRIPS]]
    has_offsets = fitted_model(model).baseline is not None and len(model.offsets_) == len(shares)
    return Sequences(
        labels=labels.labels(_LONGEST_NAME_EMS),
        strips=strips,
        rows=rows,
        n_listed=min(len(shares), _MAX_LISTED),
        shares=shares,
        n_visits=n_visits,
        mean_durations=durations,
        offsets=_offsets_of(model) if are_fitted and has_offsets else None,
    )


def has_gains(fitted: FittedModel) -> bool:
    return fitted.baseline is not None and fitted.baseline.pivot is not None


def _in_order(path: Integers) -> dict[int, str]:
    starts = even_starts(np.arange(len(path) + 1.0), _STRIP_CELLS)
    edges = np.r_[starts[starts < len(path)], len(path)]
    counts = state_counts(path, None, edges[:-1])
    return stacked(edges[:-1] / len(path), edges[1:] / len(path), counts)


def _by_share(shares: Floats) -> dict[int, str]:
    edges, states = np.cumsum([0, *shares]), np.arange(len(shares))
    return stacked(edges[:-1], edges[1:], state_counts(states, shares, states))


def _offsets_of(model: SeriesModel) -> Offsets:
    spreads = model.offsets_.std(axis=0)
    within = np.sqrt(np.diagonal(model.covariances_, axis1=1, axis2=2).mean(axis=0))
    largest = np.argsort(-spreads / within, kind="stable")[:_MAX_OFFSET_COLUMNS]
    return Offsets(
        sorted(largest.tolist()), model.offsets_, spreads, has_gains(fitted_model(model))
    )
