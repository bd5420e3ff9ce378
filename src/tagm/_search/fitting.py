"""A whole fit: find the states, describe them, learn to predict, and prepare the alarms."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tagm._inference.model import Shape
from tagm._inference.segmenter import Segmenter
from tagm._learning.description import Description
from tagm._learning.dynamics import Autoregression
from tagm._learning.labelling import Labelling
from tagm._notices import progress
from tagm._search import notices
from tagm._search.alarms import LazyMonitor, prepare_monitor
from tagm._search.columns import feature_names, prepare
from tagm._search.description import describe_states
from tagm._search.dynamics import learn_dynamics
from tagm._search.settings import Settings
from tagm._search.states import FoundStates, Previous, find_states, outlier_threshold
from tagm._series.column_stats import column_stats
from tagm._series.pieces import NO_ROWS
from tagm._series.series import TimeSeries
from tagm._types import Floats, Integers


class FitResult(NamedTuple):
    states: FoundStates
    segmenter: Segmenter
    description: Description | None
    autoregression: Autoregression | None
    monitor: LazyMonitor
    outlier_limits: Floats  # (variables,): how far from every state a row is an outlier


def fit_series(
    series: TimeSeries,
    names: Sequence[Hashable],
    settings: Settings,
    shapes: Sequence[Shape],
    previous: Previous | None,
    known: Integers | None,
    min_duration: int,
) -> FitResult:
    columns = column_stats(series, names, outlier_threshold(settings))
    notices.on_columns(columns, names, settings)

    # 1. Find the states, with a model that may be tempered and may see other columns.
    features = previous.features if previous else prepare(series, columns, names, settings)
    seen, seen_columns, seen_names = series.viewed(features), columns, names
    if features:
        seen_names = feature_names(features, names)
        seen_columns = column_stats(seen, seen_names, outlier_threshold(settings))
    states = find_states(
        seen.with_known(known), seen_columns, seen_names, settings, shapes, previous, min_duration
    )
    segmenter = replace(states.segmenter, min_duration=min_duration)
    if known is not None or min_duration > 1:
        path = segmenter.path(series.with_known(known))
        notices.on_too_brief(np.setdiff1d(states.labels, path).tolist(), min_duration)
        states = states._replace(labels=path)

    # 2. Describe them by their own rows. A Student-t discounts outliers by itself.
    outliers = NO_ROWS if settings.dof else columns.outliers
    labelling = Labelling(series, segmenter, states.labels, outliers)
    progress("describing the states")
    description = describe_states(labelling, states, columns, settings)
    described = description.model if description else states.fit.model

    # 3. Learn to predict. Least squares has no defence against outliers, whatever the tails.
    progress("learning to predict")
    labelling = replace(labelling, outliers=columns.outliers)
    autoregression = learn_dynamics(labelling, described, columns, settings)

    # 4. Keep the rows that will calibrate the alarms.
    monitor = prepare_monitor(labelling, columns)
    return FitResult(
        states, segmenter, description, autoregression, monitor, columns.outlier_limits
    )
