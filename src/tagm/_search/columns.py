"""Preparing columns that are not Gaussian within a state. docs/columns.md gives the reasons."""

from collections.abc import Hashable, Sequence

import numpy as np

from tagm._search import advice
from tagm._search.column_sample import sample_rows
from tagm._search.dependence import dependences
from tagm._search.settings import Settings
from tagm._series.column_maps import NormalScores, SelectColumns
from tagm._series.features import NO_FEATURES, Features
from tagm._series.series import Series
from tagm._series.survey import Survey


def prepare(
    series: Series, survey: Survey, names: Sequence[Hashable], settings: Settings
) -> Features:
    """What the state-finding model should see of the user's columns."""
    if settings.timescale == 1 or settings.ridge == 0:
        return NO_FEATURES
    dependent = dependences(sample_rows(series, survey))
    advice.on_dependence(dependent, names)
    kept = np.setdiff1d(np.arange(series.n_variables), [each.column for each in dependent])
    return Features((SelectColumns(kept.astype(float)),)) if dependent else NO_FEATURES


def feature_names(features: Features, names: Sequence[Hashable]) -> Sequence[Hashable]:
    """The user's names, as long as each feature is one column. Otherwise numbers."""
    for transform in features.transforms:
        if isinstance(transform, SelectColumns):
            names = [names[int(j)] for j in transform.columns]
        elif not isinstance(transform, NormalScores):
            names = range(Features((transform,)).width(len(names)))
    return names
