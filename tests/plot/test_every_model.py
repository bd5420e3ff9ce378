import io

import matplotlib
import pytest
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from plot.scenes import SCENES, fitted, planted, scene

import tagm
from tagm import plot

pytestmark = pytest.mark.filterwarnings("error")


def every_picture(model, X):
    order = getattr(model, "emission_order_", 1)
    first, last = ((state,) * order for state in (0, model.n_states_ - 1))
    panels = [
        plot.regimes(model, X),
        plot.changes(model, first, last),
        plot.transitions(model),
        plot.selection(model),
    ]
    future = None
    if model.inputs is not None:
        future = X[:3, model.inputs] if model.inputs == [1] else X[model.inputs][:3].to_numpy()
    ahead = plot.forecast(model, X, 3, future=future)
    figures = [plot.networks(model), plot.heatmaps(model), ahead]
    assert all(isinstance(panel, Axes) for panel in panels)
    assert all(isinstance(figure, Figure) for figure in figures)
    return [*(panel.figure for panel in panels), *figures]


@pytest.mark.parametrize("name", SCENES)
def test_every_picture_draws_quietly_and_keeps_its_labels_in_view(name):
    before = dict(matplotlib.rcParams)
    for figure in every_picture(*scene(name)):
        figure.canvas.draw()
        page = figure.bbox.padded(1)
        for text in [*figure.texts, *(text for ax in figure.axes for text in ax.texts)]:
            corners = text.get_window_extent().corners()
            assert not text.get_text() or all(page.contains(*each) for each in corners), text
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize("kind", ["svg", "pdf"])
def test_hostile_names_stay_text(kind):
    ax = plot.regimes(*scene("hostile names"))
    ax.figure.savefig(io.BytesIO(), format=kind, bbox_inches="tight")
    labels = {text.get_text(): text for text in ax.texts}
    for name in "$x$", r"a\b $\frac$", "_hidden", "温度センサー", "two lines":
        assert not labels[name].get_parse_math()
    assert len([label for label in labels if label.startswith("WW")]) == 2
    assert max(len(line) for label in labels for line in label.splitlines()) < 30


def test_the_public_names_are_the_functions():
    names = ["changes", "forecast", "heatmaps", "networks", "regimes", "selection", "transitions"]
    names = sorted([*names, "differences", "sequences", "visits"])
    assert [name for name in dir(plot) if not name.startswith("_")] == plot.__all__ == names


def test_given_axes_are_drawn_on_and_their_figure_is_left_alone():
    model, X = scene("selected")
    figure = Figure(figsize=(5, 8))
    axes = figure.subplots(4)
    assert plot.regimes(model, X, ax=axes[0]) is axes[0]
    assert plot.changes(model, 0, 1, ax=axes[1]) is axes[1]
    assert plot.transitions(model, ax=axes[2]) is axes[2]
    assert plot.selection(model, ax=axes[3]) is axes[3]
    assert tuple(figure.get_size_inches()) == (5, 8)
    assert not matplotlib.pyplot.get_fignums()


def test_wide_models_say_what_is_left_out():
    model, X, _ = planted(100, 200)
    for figure, shown in (plot.regimes(model, X).figure, 12), (plot.networks(model), 40):
        assert f"Only {shown} of 200 columns" in " ".join(text.get_text() for text in figure.texts)
    assert plot.heatmaps(model).axes[0].images[0].get_array().shape == (200, 200)
    assert len(plot.forecast(model, X, 2, columns=["v199", "v7"]).axes) == 2


def test_a_regressor_has_graphs_and_points_to_its_joint_model():
    _, X, _ = planted(separation=2.0)
    model = tagm.TAGMRegressor(2, n_init=1, random_state=0).fit(X[["v0", "v1"]], X["v2"])
    assert len(plot.networks(model).axes) == 2
    with pytest.raises(TypeError, match="joint_"):
        plot.regimes(model, X)


def test_mistakes_are_named():
    model, X = fitted(tagm.TAGM(2), planted(separation=2.0)[1])
    with pytest.raises(TypeError, match="fitted model, not DataFrame"):
        plot.regimes(X, model)
    with pytest.raises(ValueError, match="not fitted"):
        plot.networks(tagm.TAGM())
    with pytest.raises(ValueError, match="no state 5"):
        plot.heatmaps(model, states=[5])
    with pytest.raises(ValueError, match="no column 'nope'"):
        plot.regimes(model, X, columns=["nope"])
    with pytest.raises(ValueError, match="columns is empty"):
        plot.networks(model, columns=[])
    assert not matplotlib.pyplot.get_fignums()
