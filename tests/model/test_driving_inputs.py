"""Columns that drive the rest: in states, edges, forecasts, files and streams."""

import numpy as np
import pytest
from demand import NOISE, demand
from numpy.testing import assert_allclose
from slow_series import error

import tagm
from tagm import TAGM, IncTAGM, TAGMWarning

X, CUT, VARIABLES = demand(), 24 * 50, ["load", "flow"]
PAST, LATER = X[:CUT], X[CUT:]


@pytest.fixture(scope="module")
def model():
    return TAGM(inputs=["h*", "day"], seasons=["1D"], random_state=0).fit(PAST)


def test_states_and_edges_are_conditional_on_the_inputs(model):
    edges = model.edges()
    assert model.n_states_ == 1
    assert not edges["source"].isin(VARIABLES).any()
    assert model.means_.shape == (1, 2)
    assert model.feature_names_in_.tolist() == list(X.columns)


def test_a_forecast_uses_the_coming_inputs(model):
    forecast = model.forecast(PAST, len(LATER), future=LATER[["day", "heat"]]).to_frame()
    assert list(forecast.columns) == VARIABLES
    assert error(forecast, LATER[VARIABLES]) < 1.3 * NOISE
    assert_allclose(model.backtest(X, 7).mean[CUT + 6], forecast.iloc[6], atol=1e-8)
    assert_allclose(model.forecast(PAST, 7, future=X).mean, forecast[:7])  # Rows go by their times.


def test_without_coming_inputs_they_keep_their_last_values(model):
    with pytest.warns(TAGMWarning, match="keeps .*heat.* at the last values"):
        held = model.forecast(PAST, 3)
    future = LATER.assign(heat=PAST["heat"].iloc[-1], day=PAST["day"].iloc[-1])
    assert_allclose(held.mean, model.forecast(PAST, 3, future=future).mean)


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (LATER[["heat"]], "future lacks .*'day'"),
        (LATER.reset_index(drop=True)[:3], "future has 3 rows, and the horizon is 5"),
        (LATER[2:], "future has no row for 2024-03-26 00:00"),
        (LATER.assign(heat=np.nan), "future is missing 'heat' at step 1"),
    ],
)
def test_a_wrong_future_is_named(model, future, message):
    with pytest.raises(ValueError, match=message):
        model.forecast(PAST, 5, future=future)


def test_wrong_inputs_are_named(model):
    with pytest.raises(ValueError, match="'wind', which matches no column"):
        TAGM(inputs=["wind"]).fit(X)
    with pytest.raises(ValueError, match="none is left"):
        TAGM(inputs="*").fit(X)
    with pytest.raises(ValueError, match="lacks the model's input 'heat'"):
        model.predict(X.drop(columns="heat"))
    with pytest.warns(TAGMWarning, match="'strike', which the fit never saw"):
        model.predict(LATER.assign(day="strike"))


def test_inputs_by_position_in_an_array_and_on_dask():
    rows = X[["load", "heat", "flow"]].to_numpy()
    model = TAGM(1, inputs=[1]).fit(rows[:CUT])
    forecast = model.forecast(rows[:CUT], 24, future=rows[CUT:, 1])
    assert error(forecast.mean[:, 1], rows[CUT : CUT + 24, 2]) < 1.5 * NOISE
    spread = pytest.importorskip("dask.array").from_array(rows[:CUT], (500, 3))
    assert_allclose(TAGM(1, inputs=[1]).fit(spread).covariances_, model.covariances_, atol=1e-6)


def test_a_saved_model_keeps_its_inputs(model, tmp_path):
    model.save(tmp_path / "model.tagm")
    loaded = tagm.load(tmp_path / "model.tagm")
    assert loaded.get_params() == model.get_params()
    assert_allclose(loaded.score_samples(X), model.score_samples(X))
    assert_allclose(loaded.backtest(X, 3).quantile(0.1), model.backtest(X, 3).quantile(0.1))


@pytest.mark.parametrize("baseline", ["shared", "scaled"])
def test_a_stream_learns_what_the_inputs_leave_and_carries_on_from_a_file(baseline, tmp_path):
    options = {"inputs": ["heat", "day"], "seasons": ["1D"], "baseline": baseline}
    whole = IncTAGM(1, random_state=0, **options).fit([PAST[:600], PAST[600:]])
    whole.save(tmp_path / "model.tagm")
    parts = tagm.load(tmp_path / "model.tagm")
    whole.partial_fit(LATER)
    for _, row in LATER[:30].iterrows():  # These have no times, so each is one step on.
        parts.update(row.to_dict())
    parts.save(tmp_path / "model.tagm")
    parts = tagm.load(tmp_path / "model.tagm").partial_fit(LATER[30:])
    assert_allclose(parts.covariances_, whole.covariances_)
    assert_allclose(np.diag(whole.covariances_[0]) ** 0.5, NOISE, rtol=0.2)


def test_a_warm_start_cannot_change_the_inputs():
    model = TAGM(1, inputs=["heat", "day"], warm_start=True).fit(PAST).fit(X)
    with pytest.raises(ValueError, match="inputs has changed"):
        model.set_params(inputs=["day"]).fit(X)
