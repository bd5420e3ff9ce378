"""Several sequences side by side: how each spends its time, and its offsets."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._data.dataset import Dataset
from tagm._data.state_keys import with_names
from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._fitted.segments import segment_table, visit_table
from tagm._types import Floats, Integers
from tagm.plot._names import labels_of, sequence_label

_MAX_SEQUENCES = 30
_MAX_OFFSET_COLUMNS = 6
_LONGEST_NAME_EMS = 24


class Offsets(NamedTuple):
    columns: list[int]  # those whose offsets differ most, relative to the spread within a state
    values: Floats  # (sequences, all columns)
    spreads: Floats  # (all columns,): of the offsets, which sets their decimals


class Groups(NamedTuple):
    """Arrays have a row for each sequence and a column for each state."""

    labels: list[str]  # of the first sequences, which are the ones listed
    shares: Floats
    n_visits: Integers
    mean_durations: Floats
    offsets: Offsets | None


def visits_of(model: SeriesModel, data: Dataset, path: Integers) -> pd.DataFrame:
    """The table of `model.visits`, for a path that is already known."""
    table = visit_table(segment_table(path, data), model.n_states_)
    return with_names(table, fitted_model(model).names, data.sequence_names)


def groups_of(model: SeriesModel, visits: pd.DataFrame | None) -> Groups | None:
    """None unless there are several sequences."""
    if visits is None or len(visits) == model.n_states_:
        return None
    firsts = visits[:: model.n_states_].head(_MAX_SEQUENCES)
    names = firsts.get("sequence_name", [None] * len(firsts))
    labels = [sequence_label(name, number) for number, name in enumerate(names)]
    shares, n_visits, durations = (
        visits[name].to_numpy().reshape(-1, model.n_states_)
        for name in ("share", "n_visits", "mean_duration")
    )
    has_offsets = fitted_model(model).baseline is not None and len(model.offsets_) == len(shares)
    offsets = _offsets_of(model) if has_offsets else None
    return Groups(labels_of(labels, _LONGEST_NAME_EMS), shares, n_visits, durations, offsets)


def _offsets_of(model: SeriesModel) -> Offsets:
    spreads = model.offsets_.std(axis=0)
    within = np.sqrt(np.diagonal(model.covariances_, axis1=1, axis2=2).mean(axis=0))
    largest = np.argsort(-spreads / within, kind="stable")[:_MAX_OFFSET_COLUMNS]
    return Offsets(sorted(largest.tolist()), model.offsets_, spreads)
