import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import dates
from matplotlib.colors import to_hex
from plot.scenes import planted, scene

from tagm import TAGMWarning, plot
from tagm.plot._colours import state_colour
from tagm.plot._numbers import percent, rounded

pytestmark = pytest.mark.filterwarnings("error")


def shaded(ax, state, x):
    shade = ax.collections[2 * state]
    assert to_hex(shade.get_facecolor()[0]) == state_colour(state)
    points = np.column_stack([x, np.full(len(x), 0.5)])
    return np.any([path.contains_points(points) for path in shade.get_paths()], axis=0)


def test_each_row_is_shaded_by_its_state():
    model, X, _ = planted(n_states=3)
    ax, path = plot.regimes(model, X), model.predict(X)
    for state in range(3):
        assert (shaded(ax, state, dates.date2num(X.index)) == (path == state)).all()


def test_a_hole_in_time_is_left_blank():
    model, X, _ = planted()
    with pytest.warns(TAGMWarning, match="hole"):
        ax = plot.regimes(model, X.drop(X.index[100:150]))
    hole = dates.date2num(X.index[100:150])
    assert not any(shaded(ax, state, hole).any() for state in range(2))


@pytest.mark.parametrize(
    ("index", "left"),
    [
        (pd.Index(np.arange(60) * 0.5 + 100, name="$t$"), 99.75),
        (pd.date_range("1970-01-02 01:00", periods=60, tz="Europe/Paris"), 0.5),
        (pd.period_range("1970-01-02", periods=60, freq="D"), 0.5),
        (pd.to_timedelta(np.arange(60), "min"), -30),
        (pd.Index([f"t{row}" for row in range(60)]), -0.5),
        (pd.Index(np.arange(60)[::-1] + 100), -0.5),
        (pd.DatetimeIndex([None, *pd.date_range("2020", periods=59)]), -0.5),
        (pd.MultiIndex.from_product([range(6), range(10)]), -0.5),
    ],
)
def test_rows_stand_at_their_times_or_else_in_their_order(index, left):
    model, X, _ = planted(60)
    ax = plot.regimes(model, X.set_axis(index))
    ax.figure.canvas.draw()
    assert ax.get_xlim()[0] == pytest.approx(left)
    plot.forecast(model, X.set_axis(index), 2, columns="v0").canvas.draw()


@pytest.mark.parametrize(
    "convert",
    [lambda X: pl.from_pandas(X.reset_index()), lambda X: dd.from_pandas(X, npartitions=2)],
    ids=["polars", "dask"],
)
def test_other_frames_keep_their_dates(convert):
    model, X, _ = planted(60)
    assert plot.regimes(model, convert(X)).get_xlim() == plot.regimes(model, X).get_xlim()
    fan = plot.forecast(model, convert(X), 2, columns="v0").axes[0]
    assert fan.lines[0].get_xdata()[-1] == dates.date2num(X.index[-1])


def test_a_million_rows_are_pooled_without_losing_a_brief_state():
    model, *_ = planted(separation=4.0)
    X = np.tile(model.means_[0], (1_000_000, 1))
    X[500_000:500_003] = model.means_[1]
    ax = plot.regimes(model, X, lengths=[400_000, 600_000])
    assert max(len(line.get_xdata()) for line in ax.lines) < 2_000
    assert len(ax.collections[3].get_paths()) == 1


def test_networks_share_their_places_and_draw_each_edge():
    model, *_ = planted(n_variables=8, n_states=3)
    axes, edges = plot.networks(model).axes, model.edges()
    places = [{text.get_text(): text.get_position() for text in ax.texts[2:]} for ax in axes]
    assert places[0] == places[1] == places[2]
    names = {tuple(np.round(place, 6)): name for name, place in places[0].items()}
    for state, ax in enumerate(axes):
        lines = ax.collections[0].get_segments()
        drawn = {frozenset(names[tuple(end)] for end in line[[0, -1]].round(6)) for line in lines}
        wanted = edges.loc[edges["state"] == state, ["source", "target"]].to_numpy()
        assert drawn == set(map(frozenset, wanted))


def test_an_arrow_points_from_the_past_to_the_present():
    model, _ = scene("lags")
    ax = plot.networks(model, states=[0], columns=["v0", "v1"]).axes[0]
    target = next(text.get_position() for text in ax.texts if text.get_text() == "v1")
    strongest = ax.collections[1].get_paths()[-1]
    assert np.linalg.norm(strongest.vertices[0] - target) < 0.1


def test_heatmaps_hold_the_edges_by_target_lag_and_source():
    model, X = scene("lags")
    axes, position = plot.heatmaps(model).axes, X.columns.get_loc
    for edge in model.edges().itertuples():
        grid = axes[edge.state].images[0].get_array()
        cell = grid[position(edge.target), 4 * edge.lag + position(edge.source)]
        assert cell == pytest.approx(edge.partial_correlation)


def test_histories_are_named_oldest_first():
    model, _ = scene("histories")
    assert plot.networks(model, states=[(0, 1)]).axes[0].texts[1].get_text() == "State 1, after 0"
    assert plot.transitions(model).texts[1].get_text() == "from 0 → 1"


def test_the_fan_is_the_forecast():
    model, X, _ = planted()
    ax, coming = plot.forecast(model, X, 5).axes[2], model.forecast(X, 5)
    x, mean = ax.lines[1].get_data()
    assert mean[1:] == pytest.approx(coming.mean[:, 2])
    assert x[-1] == pytest.approx(dates.date2num(X.index[-1]) + 5)
    top = ax.collections[-1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(max(coming.quantile(0.975)[:, 2].max(), X["v2"].iloc[-1]))


def test_twenty_four_states_have_colours_of_their_own():
    assert len({state_colour(state) for state in range(24)}) == 24


def test_numbers_show_what_matters():
    assert rounded(101_325.26, 2.0) == "101,325.3"
    assert rounded(55 + 1e-13, 1e-12) == "55"
    assert rounded(-0.001, 5.0) == "0.0"
    assert rounded(1.234e-9) == "1.23e\N{MINUS SIGN}09"
    assert [percent(each) for each in (0, 0.005, 0.5, 0.999, 1)] == [
        "0%",
        "<1%",
        "50%",
        ">99%",
        "100%",
    ]


def test_states_and_sequences_go_by_their_names():
    model, X = scene("named states and sequences")
    cold, hot = model.state_names_

    def texts(ax):
        return {text.get_text() for text in ax.texts}

    assert {cold, hot, "<i>north", "$south$"} <= texts(plot.regimes(model, X))
    assert {f"from {hot}", f"to {hot}"} <= texts(plot.transitions(model))
    assert hot in texts(plot.networks(model, states=hot).axes[0])
    assert hot in texts(plot.heatmaps(model, states=[hot, 0]).axes[0])
    plot.changes(model, cold, hot)
    with pytest.raises(ValueError, match="no state 'warm'"):
        plot.networks(model, states=["warm"])
