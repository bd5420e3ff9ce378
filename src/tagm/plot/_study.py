"""The public functions that draw a group study. Each imports Matplotlib only when it runs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from tagm._data.arguments import Data, Lengths
from tagm._estimators.base import RegimeEstimator, computing, fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._evidence.design import Groups, read_groups
from tagm._evidence.groups import visits_of
from tagm.plot._functions import _check, _on_axes, _on_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def sequences(
    model: SeriesModel,
    X: Data,
    groups: Groups | None = None,
    *,
    lengths: Lengths = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the states of `model.predict(X)` over time, with a line for each sequence.

    Parameters
    ----------
    model : a fitted TAGM, MemTAGM or IncTAGM
    X, lengths
        The rows, as in `fit`, with a sequence for each subject.
    groups : array of shape (n_sequences,), or a mapping from the sequences' names, optional
        The group of each sequence. Each group's lines are drawn together.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    ValueError
        If the model is not fitted, X does not match it, or `groups` does not match X.
    TypeError
        If `model` is not a tagm model, or is a regressor: pass its `joint_`.
    """
    from tagm.plot._sequences import sequences_picture

    _check(model, needs_series=True)
    data = (fitted := fitted_model(model)).read(X, lengths)
    grouping = None if groups is None else read_groups(groups, data)
    with computing(model):
        path = fitted.path(data)
    return _on_axes(sequences_picture(fitted, data, path, grouping), ax)


def visits(model: SeriesModel, X: Data, groups: Groups, *, lengths: Lengths = None) -> Figure:
    """Draw each sequence's share and mean stay in each state, by group, with the groups' means.

    Parameters
    ----------
    model : a fitted TAGM, MemTAGM or IncTAGM
    X, lengths
        The rows, as in `fit`, with a sequence for each subject.
    groups : array of shape (n_sequences,), or a mapping from the sequences' names
        The group of each sequence.

    Returns
    -------
    matplotlib Figure
        With a panel for the shares, and one for the stays.

    Raises
    ------
    ValueError
        If the model is not fitted, X does not match it, or `groups` does not match X.
    TypeError
        If `model` is not a tagm model, or is a regressor: pass its `joint_`.
    """
    from tagm.plot._visits import visits_picture

    _check(model, needs_series=True)
    data = (fitted := fitted_model(model)).read(X, lengths)
    grouping = read_groups(groups, data)
    with computing(model):
        shares, stays = visits_of(fitted.path(data), data, model.n_states_)
    return _on_figure(visits_picture(fitted, shares, stays, *grouping))


def differences(
    model: RegimeEstimator, table: pd.DataFrame, *, level: float = 0.05, ax: Axes | None = None
) -> Axes:
    """Draw the edges that a test found to differ, between two states or between groups.

    Parameters
    ----------
    model : a fitted tagm model
    table : DataFrame
        What its `edge_differences(first, second, X)` or `compare_groups` returned.
    level : float
        The largest `q_value` or `p_corrected` to draw. Of those edges, the 20 largest are shown.
    ax : matplotlib Axes, optional
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib Axes

    Raises
    ------
    ValueError
        If the model is not fitted, or the table holds no tests.
    TypeError
        If `model` is not a tagm model.
    """
    from tagm.plot._differences import differences_picture

    _check(model)
    return _on_axes(differences_picture(fitted_model(model), table, level), ax)
