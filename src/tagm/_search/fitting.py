"""A whole fit, from top to bottom."""

from collections.abc import Hashable, Sequence

from tagm._inference.model import Shape
from tagm._search import advice
from tagm._search.columns import feature_names, prepare
from tagm._search.settings import Settings
from tagm._search.states import FoundStates, Previous, fence, find_states
from tagm._series.series import Series
from tagm._series.survey import survey


def fit_series(
    series: Series,
    names: Sequence[Hashable],
    settings: Settings,
    shapes: Sequence[Shape],
    previous: Previous | None,
) -> FoundStates:
    columns = survey(series, names, fence(settings))
    advice.on_columns(columns, names, settings)
    features = previous.features if previous else prepare(series, columns, names, settings)
    if features:
        series, names = series.viewed(features), feature_names(features, names)
        columns = survey(series, names, fence(settings))
    return find_states(series, columns, names, settings, shapes, previous)
