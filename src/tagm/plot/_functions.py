"""The public functions: check the model, make the picture, and put it on a figure.

Each imports Matplotlib only when it runs: the report shares this folder's names and colours, and
has no time for that import.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from tagm._data.arguments import Data, Lengths, StateKey
from tagm._estimators.base import RegimeEstimator, computing, fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm.plot._choosing import Columns, States
from tagm.plot._colours import MUTED
from tagm.plot._names import FONT_SIZE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from tagm.plot._panels import Picture


def regimes(
    model: SeriesModel,
    X: Data,
    *,
    lengths: Lengths = None,
    columns: Columns = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the series, shaded by the states of `model.predict(X)`.

    Each column has its own scale. Above the columns, a bar for each state shows when it held.

    Parameters
    ----------
    model : a fitted TAGM, MemTAGM or IncTAGM
    X : array or frame of shape (n_rows, n_variables), or a list of them
        Rows in time order, with NaN for a missing value. A list is several sequences.
    lengths : array-like of shape (n_sequences,), optional
        The lengths of the sequences that X holds end to end. By default, X is one sequence.
    columns : list of column names, optional
        By default at most 12: those that differ most between states.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    ValueError
        If the model is not fitted, X does not match it, or it has no such column.
    TypeError
        If `model` is not a tagm model, or is a regressor: pass its `joint_`.
    """
    from tagm.plot._regimes import regimes_picture

    _check(model, needs_series=True)
    data = fitted_model(model).read(X, lengths)
    with computing(model):
        path = fitted_model(model).path(data)
    return _on_axes(regimes_picture(model, data, path, columns), ax)


def networks(
    model: RegimeEstimator,
    *,
    states: States = None,
    columns: Columns = None,
) -> Figure:
    """Draw each state's graph of partial correlations, with the columns in the same places.

    Parameters
    ----------
    model : a fitted tagm model
    states : list of state numbers or names, optional
        By default the first 16. Above emission order 1, histories such as `[(0, 1), (1, 1)]`.
    columns : list of column names, optional
        By default at most 40: those with the strongest edges.

    Returns
    -------
    matplotlib Figure
        With a panel for each state.

    Raises
    ------
    ValueError
        If the model is not fitted, or has no such state or column.
    TypeError
        If `model` is not a tagm model.
    """
    from tagm.plot._networks import networks_picture

    _check(model)
    picture = networks_picture(model, states, columns)
    key = "Partial correlations: solid if positive, dashed if negative."
    return _on_figure(picture._replace(notes=[key, *picture.notes]))


def heatmaps(
    model: RegimeEstimator,
    *,
    states: States = None,
    columns: Columns = None,
) -> Figure:
    """Draw each state's partial correlations as a grid of colours, from -1 to 1.

    Each lag adds a block of columns to the right.

    Parameters
    ----------
    model : a fitted tagm model
    states : list of state numbers or names, optional
        By default the first 16. Above emission order 1, histories such as `[(0, 1), (1, 1)]`.
    columns : list of column names, optional
        By default at most 200: those with the strongest edges.

    Returns
    -------
    matplotlib Figure
        With a panel for each state.

    Raises
    ------
    ValueError
        If the model is not fitted, or has no such state or column.
    TypeError
        If `model` is not a tagm model.
    """
    from tagm.plot._heatmaps import heatmaps_picture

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


def changes(
    model: RegimeEstimator, first: StateKey, second: StateKey, *, ax: Axes | None = None
) -> Axes:
    """Draw the 15 edges whose partial correlations differ most between two states.

    Parameters
    ----------
    model : a fitted tagm model
    first, second : int or str
        A state's number or name. Above emission order 1, a tuple of them, oldest first.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    ValueError
        If the model is not fitted, or has no such state.
    TypeError
        If `model` is not a tagm model.
    """
    from tagm.plot._changes import changes_picture

    _check(model)
    return _on_axes(changes_picture(model, first, second), ax)


def transitions(model: RegimeEstimator, *, ax: Axes | None = None) -> Axes:
    """Draw `transmat_`: the probability of each next state, given the state or the history.

    Parameters
    ----------
    model : a fitted tagm model
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    ValueError
        If the model is not fitted.
    TypeError
        If `model` is not a tagm model.
    """
    from tagm.plot._transitions import transitions_picture

    _check(model)
    return _on_axes(transitions_picture(model), ax)


def selection(model: RegimeEstimator, *, ax: Axes | None = None) -> Axes:
    """Draw the BIC of each candidate in `selection_`, against the number of states.

    If only one number was tried, it is against the order or the alpha that did vary.

    Parameters
    ----------
    model : a fitted tagm model
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    ValueError
        If the model is not fitted.
    TypeError
        If `model` is not a tagm model.
    """
    from tagm.plot._selection import selection_picture

    _check(model)
    return _on_axes(selection_picture(model), ax)


def forecast(
    model: SeriesModel,
    X: Data,
    horizon: int,
    *,
    lengths: Lengths = None,
    columns: Columns = None,
    future: Data | None = None,
) -> Figure:
    """Draw the end of X, then the forecast's mean and its 50%, 80% and 95% intervals.

    Parameters
    ----------
    model : a fitted TAGM, MemTAGM or IncTAGM
    X : array or frame of shape (n_rows, n_variables), or a list of them
        Rows in time order, with NaN for a missing value. A list is several sequences.
    horizon : int
        How many rows ahead to forecast.
    lengths : array-like of shape (n_sequences,), optional
        The lengths of the sequences that X holds end to end. By default, X is one sequence.
    columns : list of column names, optional
        By default at most 12: those that differ most between states.
    future : array or frame of shape (horizon, n_inputs), optional
        The inputs of the coming rows, as in `model.forecast`.

    Returns
    -------
    matplotlib Figure
        With a panel for each column.

    Raises
    ------
    ValueError
        If the model is not fitted, X or `columns` does not match it, or `horizon` is below 1.
    TypeError
        If `model` is not a tagm model, or is a regressor: pass its `joint_`.
    """
    from tagm.plot._forecast import forecast_picture

    _check(model, needs_series=True)
    coming = model.forecast(X, horizon, lengths, future=future)
    return _on_figure(
        forecast_picture(model, fitted_model(model).read(X, lengths), coming, columns)
    )


def _check(model: object, needs_series: bool = False) -> None:
    if not isinstance(model, RegimeEstimator):
        raise TypeError(f"The first argument must be a fitted model, not {type(model).__name__}.")
    if needs_series and not isinstance(model, SeriesModel):
        raise TypeError("For a regressor, pass model.joint_, with inputs and targets side by side.")


def _on_axes(picture: Picture, ax: Axes | None) -> Axes:
    from tagm.plot._panels import write_notes

    if ax is None:
        return _on_figure(picture).axes[0]
    picture.panels[0](ax)
    write_notes(ax, picture)
    return ax


def _on_figure(picture: Picture, right: float = 0.0) -> Figure:
    """The figure is pyplot's, so that `plt.show()` and notebooks show it."""
    from matplotlib import pyplot

    from tagm.plot._panels import lay_out

    figure = pyplot.figure(layout="none")
    lay_out(picture, figure, right)
    return figure
