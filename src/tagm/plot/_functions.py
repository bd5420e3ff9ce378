"""The public functions: check the model, make the picture, and put it on a figure."""

from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tagm._estimators.base import RegimeEstimator
from tagm._estimators.series_model import SeriesModel
from tagm.plot._changes import changes_picture
from tagm.plot._colours import MUTED
from tagm.plot._forecast import forecast_picture
from tagm.plot._heatmaps import heatmaps_picture
from tagm.plot._names import FONT_SIZE
from tagm.plot._networks import networks_picture
from tagm.plot._panels import Picture, lay_out, write_notes
from tagm.plot._regimes import regimes_picture
from tagm.plot._selection import selection_picture
from tagm.plot._transitions import transitions_picture


def regimes(
    model: SeriesModel,
    X: Any,
    *,
    lengths: Any = None,
    columns: Iterable[Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The series, shaded by the states of `model.predict(X)`, under a lane for each state.

    Each column has its own scale. Without `columns`, at most 12 are drawn: those that differ most
    between states.
    """
    _check(model, needs_series=True)
    data = model._read(X, lengths)
    path = model._path(data)
    return _on_axes(regimes_picture(model, data, path, columns), ax)


def networks(
    model: RegimeEstimator,
    *,
    states: Iterable[Any] | None = None,
    columns: Iterable[Any] | None = None,
) -> Figure:
    """Each state's network, with the columns in the same places.

    Above emission order 1, `states` lists histories, such as `[(0, 1), (1, 1)]`. Without
    `columns`, at most 40 are drawn: those with the strongest links.
    """
    _check(model)
    picture = networks_picture(model, states, columns)
    key = "Partial correlations: solid if positive, dashed if negative."
    return _on_figure(picture._replace(notes=[key, *picture.notes]))


def heatmaps(
    model: RegimeEstimator,
    *,
    states: Iterable[Any] | None = None,
    columns: Iterable[Any] | None = None,
) -> Figure:
    """Each state's partial correlations, on one scale. Lags add blocks to the right.

    Above emission order 1, `states` lists histories, such as `[(0, 1), (1, 1)]`. Without
    `columns`, at most 200 are drawn: those with the strongest links.
    """
    _check(model)
    picture = heatmaps_picture(model, states, columns)
    figure = _on_figure(picture, right=0.9)
    width, first = figure.get_figwidth(), figure.axes[0]
    box = first.get_position()
    place = figure.add_axes((1 - 0.85 / width, box.y0, 0.12 / width, box.height))
    key = figure.colorbar(first.images[0], cax=place, ticks=[-1, 0, 1])
    key.set_label("partial correlation", size=FONT_SIZE, color=MUTED)
    place.tick_params(labelsize=FONT_SIZE, length=0)
    place.spines[:].set_visible(False)
    return figure


def changes(model: RegimeEstimator, first: Any, second: Any, *, ax: Axes | None = None) -> Axes:
    """The 15 links that differ most between two states, or between two histories."""
    _check(model)
    return _on_axes(changes_picture(model, first, second), ax)


def transitions(model: RegimeEstimator, *, ax: Axes | None = None) -> Axes:
    """The chance of each state in the next row, given the state or the history so far."""
    _check(model)
    return _on_axes(transitions_picture(model), ax)


def selection(model: RegimeEstimator, *, ax: Axes | None = None) -> Axes:
    """The BIC of each candidate in `selection_`, against the number of states.

    If only one number was tried, it is against the order or the alpha that did vary.
    """
    _check(model)
    return _on_axes(selection_picture(model), ax)


def forecast(
    model: SeriesModel,
    X: Any,
    horizon: int,
    *,
    lengths: Any = None,
    columns: Iterable[Any] | None = None,
) -> Figure:
    """The end of X and the `horizon` rows to come: their mean, and 50%, 80% and 95% bands.

    Each column has a panel. Without `columns`, at most 12 are drawn: those that differ most
    between states.
    """
    _check(model, needs_series=True)
    coming = model.forecast(X, horizon, lengths)
    return _on_figure(forecast_picture(model, model._read(X, lengths), coming, columns))


def _check(model: object, needs_series: bool = False) -> None:
    if not isinstance(model, RegimeEstimator):
        raise TypeError(f"The first argument must be a fitted model, not {type(model).__name__}.")
    if needs_series and not isinstance(model, SeriesModel):
        raise TypeError("For a regressor, pass model.joint_, with inputs and targets side by side.")


def _on_axes(picture: Picture, ax: Axes | None) -> Axes:
    if ax is None:
        return _on_figure(picture).axes[0]
    picture.panels[0](ax)
    write_notes(ax, picture)
    return ax


def _on_figure(picture: Picture, right: float = 0.0) -> Figure:
    """The figure is pyplot's, so that `plt.show()` and notebooks show it."""
    from matplotlib import pyplot  # Not at the top, since the report does without it.

    figure = pyplot.figure(layout="none")
    lay_out(picture, figure, right)
    return figure
