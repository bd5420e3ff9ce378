"""Seasons, a level that wanders, and transitions that follow the clock, against planted truths."""

import io
import warnings
from functools import reduce

import numpy as np
import pandas as pd
import pytest
from demand import NOISE, cycles, daily
from numpy.testing import assert_allclose
from slow_series import autocorrelated, error

import tagm
from tagm import TAGM
from tagm._forecasting.transitions import DrivenTransitions

pytestmark = pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")


@pytest.fixture(scope="module")
def weekly():
    X = cycles(70)
    return X, TAGM(1, random_state=0).fit(X[: 24 * 56])


def test_two_seasons_are_found_and_forecast_to_the_noise(weekly):
    X, model = weekly
    assert model.seasons_ == ["1D", "7D"]
    forecast = model.forecast(X[: 24 * 56], 24 * 14)
    later = X[24 * 56 :].to_numpy()
    assert error(forecast.mean, later) < 1.15 * NOISE
    low, high = forecast.quantile([0.05, 0.95])
    assert ((low < later) & (later < high)).mean() == pytest.approx(0.9, abs=0.05)


def test_an_array_has_seasons_in_rows_and_may_begin_anywhere():
    X = cycles(70).to_numpy()[:, :1]
    model = TAGM(1, random_state=0).fit(X[:1_300])
    assert model.seasons_ == [24]
    assert error(model.forecast(X[607:1_500], 48).mean, X[1_500:1_548]) < 1.35 * NOISE


def test_many_columns_do_not_find_a_season_by_chance():
    times, rng = pd.date_range("2024", periods=24 * 28, freq="h"), np.random.default_rng(0)
    frames = (pd.DataFrame(autocorrelated(len(times), 40, 0.5, rng), times) for _ in range(6))
    assert sum(bool(TAGM(1, lags=1).fit(X).seasons_) for X in frames) <= 1


def test_a_series_without_a_cycle_has_no_season():
    X = autocorrelated(2_000, 3, 0.9, np.random.default_rng(0))
    times = pd.date_range("2024-01-01", periods=len(X), freq="h")
    assert TAGM(1).fit(X).seasons_ == TAGM(1).fit(pd.DataFrame(X, times)).seasons_ == []
    assert TAGM(1, seasons=None).fit(cycles(20)).seasons_ == []


def test_a_season_keeps_local_time_over_daylight_saving_and_a_hole():
    X = cycles(62, "Europe/Berlin", "2024-02-01")[["a"]]
    seen = X[:"2024-03-29"].drop(X["2024-02-20 05:00":"2024-02-23 11:00"].index)
    model = TAGM(1, random_state=0).fit(seen)
    forecast = model.forecast(seen, 71).to_frame()
    assert np.abs(forecast["a"] - daily(forecast.index)).max() < NOISE
    assert_allclose(model.forecast(seen.tz_convert("UTC"), 71).mean, forecast)


def through_a_file(X, date_format=None):
    return tagm.read_table(io.StringIO(X.to_csv(date_format=date_format)))


@pytest.mark.parametrize(
    ("zone", "date_format"), [("Europe/London", None), ("America/St_Johns", "%d %b %Y %H:%M %z")]
)
def test_the_offsets_in_a_file_give_its_seasons_local_time(zone, date_format, tmp_path):
    X = cycles(240, zone, "2024-03-01")[["a"]]
    seen = through_a_file(X[:"2024-04-30"], date_format)
    assert str(seen.index.tz) == "UTC"
    TAGM(1, random_state=0).fit(seen).save(tmp_path / "m.tagm")
    latest = through_a_file(X["2024-09-10":"2024-10-25"], date_format)
    forecast = tagm.load(tmp_path / "m.tagm").forecast(latest, 24 * 12).to_frame()
    assert np.abs(forecast["a"] - daily(forecast.index.tz_convert(zone))).max() < 1.5 * NOISE


def test_a_model_of_the_winter_follows_a_file_of_the_summer():
    X = cycles(200, "Europe/Berlin", "2024-01-01")[["a"]]
    model = TAGM(1, random_state=0).fit(through_a_file(X[:"2024-03-15"]))
    summer = through_a_file(X["2024-06-01":])
    assert model.anomalies(summer)["alarm"].mean() < 0.03
    assert error(model.backtest(summer, 6).mean[24:], summer.to_numpy()[24:]) < 1.3 * NOISE


def test_the_forecast_stays_at_a_level_that_has_wandered():
    walk = np.random.default_rng(0).standard_normal((3_000, 3)).cumsum(axis=0)
    model = TAGM(random_state=0).fit(walk[:2_000])
    later = walk + 200 * np.clip(np.arange(3_000) / 300 - 7, 0, 1)[:, None]
    assert np.abs(model.forecast(later, 100).mean[-1] - later[-1]).max() < 15


def test_a_steady_level_that_later_moves_far_gets_a_notice():
    X = autocorrelated(1_200, 3, 0.6, np.random.default_rng(0))
    model = TAGM(random_state=0).fit(X[:1_000])
    with warnings.catch_warnings(action="error"):
        model.forecast(X, 24)
    X[1_100:, 1] += 10
    with pytest.warns(tagm.TAGMWarning, match="latest rows of variable 1 lie far outside"):
        model.forecast(X, 24)


def test_a_backtest_is_the_forecast_from_each_row_and_sees_no_later_one(weekly):
    X, model = weekly
    X = X.mask(np.random.default_rng(0).random(X.shape) < 0.03)
    backtest = model.backtest(X, 5)
    for origin in 700, 1_500:
        assert_allclose(
            backtest.mean[origin + 4], model.forecast(X[:origin], 5).mean[-1], atol=1e-6
        )
    assert_allclose(model.backtest(X[:900], 5).mean, backtest.mean[:900], atol=1e-9)
    assert_allclose(
        model.backtest([X[:300], X[900:]], 5).mean[300:], model.backtest(X[900:], 5).mean, atol=1e-9
    )


def test_listed_seasons_are_taken_out_before_states_and_edges():
    X = cycles(40)
    X["b"] = np.roll(X["a"], 24)  # They share the cycle, and nothing else.
    assert len(TAGM(1).fit(X).edges()) == 1
    model = TAGM(seasons=["1D"], random_state=0).fit(X)
    assert (model.n_states_, len(model.edges())) == (1, 0)
    assert error(model.forecast(X[:-24], 24).mean[:, 0], X["a"][-24:]) < 1.4 * NOISE


def test_the_clock_drives_the_transitions():
    times = pd.date_range("2024-01-01", periods=96 * 28, freq="15min")
    is_on = np.asarray((times.hour >= 6) & (times.hour < 18) & (times.day_of_week < 5))
    X = pd.DataFrame(
        autocorrelated(len(times), 2, 0.6, np.random.default_rng(0)) + 10 * is_on[:, None], times
    )
    model = TAGM(2, random_state=0).fit(X)
    on = model.labels_[is_on][5]
    assert model.forecast(X[:"2024-01-24 05:00"], 8).state_proba[-1, on] > 0.8
    assert model.forecast(X[:"2024-01-27 05:00"], 8).state_proba[-1, on] < 0.2
    rows = X[:500].to_numpy()  # Without times, the plain chain is all there is.
    assert_allclose(model.forecast(rows).state_proba[0], model.filter(rows)[-1] @ model.transmat_)


def test_the_mean_knows_both_the_schedule_and_a_day_off(tmp_path):
    rng, times = np.random.default_rng(0), pd.date_range("2024", periods=48 * 60, freq="30min")
    works = np.repeat(np.resize([1, 1, 0, 1, 1, 1, 0, 1, 1, 0, 1], 60), 48)
    is_on = works * times.hour.isin(range(6, 18))
    X = pd.DataFrame(autocorrelated(len(times), 2, 0.6, rng) + 10 * is_on[:, None], times)
    TAGM(2, random_state=0).fit(X).save(tmp_path / "m.tagm")
    model = tagm.load(tmp_path / "m.tagm")
    for origin, level in ("2024-02-15 17:00", 0), ("2024-02-15 09:00", 10), ("2024-02-16 09:00", 0):
        forecast = model.forecast(X[:origin], 4)
        assert_allclose(forecast.mean[-1], level, atol=2)
        assert_allclose(forecast.mean[-1], forecast.state_proba[-1] @ model.means_, atol=2)
        at = X.index.get_loc(origin) + 4
        assert_allclose(model.backtest(X, 4).mean[at], forecast.mean[-1], atol=1e-6)


@pytest.mark.parametrize("horizon", [1, 2, 7, 12, 60])
def test_far_states_are_those_of_one_step_after_another(horizon, monkeypatch):
    monkeypatch.setattr("tagm._forecasting.transitions._BLOCK_CELLS", 150)
    rng = np.random.default_rng(0)
    matrix, shares, proba = (rng.dirichlet(np.ones(3), n) for n in (3, 50, 50))
    driven = DrivenTransitions(None, shares[0], matrix)
    steps = driven.matrices(shares[np.minimum(np.arange(51 + horizon), 49)])
    expected = [reduce(np.matmul, steps[at : at + horizon], proba[at]) for at in range(50)]
    assert_allclose(driven.ahead(proba, shares, [3, horizon])[1], expected)
    assert_allclose(steps.sum(axis=2), 1)


def test_days_that_are_far_apart_make_no_week():
    X = cycles(30)
    X = X[X.index.day.isin([2, 11, 26])] + np.repeat([0, 3, -2], 24)[:, None]
    assert "7D" not in TAGM(1).fit(X).seasons_


def test_seasons_are_saved(weekly, tmp_path):
    X, model = weekly
    model.save(tmp_path / "model.tagm")
    loaded = tagm.load(tmp_path / "model.tagm")
    assert loaded.seasons_ == model.seasons_
    assert_allclose(loaded.forecast(X, 30).quantile(0.9), model.forecast(X, 30).quantile(0.9))


def test_dask_finds_the_same_seasons(weekly):
    dd, (X, model) = pytest.importorskip("dask.dataframe"), weekly
    spread = dd.from_pandas(X[: 24 * 56], 3)
    other = TAGM(1, random_state=0).fit(spread)
    assert other.seasons_ == model.seasons_
    assert_allclose(other.forecast(spread, 9).mean, model.forecast(X[: 24 * 56], 9).mean, atol=1e-3)


@pytest.mark.parametrize(
    ("seasons", "message"),
    [
        (["1D"], "the rows have no times"),
        ([1], "from 2 up"),
        ([900], "twice"),
        (["soon"], "seasons"),
    ],
)
def test_refusals(seasons, message):
    with pytest.raises(ValueError, match=message):
        TAGM(seasons=seasons).fit(cycles(10).to_numpy())
