"""Forecasts, scores, imputation and samples use what the past says."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import params_of, with_gaps
from scipy import stats
from sklearn.linear_model import Ridge
from slow_series import autocorrelated, error, interpolated, slow_regimes

import tagm
from tagm import TAGM, MemTAGM, TAGMRegressor
from tagm._estimators.base import stream_of

pytestmark = pytest.mark.filterwarnings("ignore:.*a trend")
SLOPES = np.array([[[1.2, 0.0], [0.3, 0.5]], [[-0.5, 0.0], [0.0, 0.2]]])


def autoregression(n_rows, seed=0, dof=None):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_rows, 2))
    if dof:
        X *= np.sqrt(dof / rng.chisquare(dof, (n_rows, 1)))
    for t in range(2, n_rows):
        X[t] += SLOPES[0] @ X[t - 1] + SLOPES[1] @ X[t - 2]
    return X


def stacked_gaussian(model, n_rows):
    """The mean and covariance of a one-state model's first rows, built up a row at a time."""
    emissions = model._fitted.predictor.model.emissions
    d, lags = emissions.n_variables, model.lags_
    oldest_first = np.arange(d, d * (lags + 1)).reshape(lags, d)[::-1].ravel()
    mean = emissions.means[0, oldest_first]
    covariance = emissions.covariances[0][np.ix_(oldest_first, oldest_first)]
    for _ in range(n_rows):
        slopes = np.c_[np.zeros((d, len(mean) - d * lags)), *model.autoregression_[0, ::-1]]
        shared, noise = slopes @ covariance, np.linalg.inv(emissions.precisions[0, :d, :d])
        mean = np.r_[mean, model.intercepts_[0] + slopes @ mean]
        covariance = np.block([[covariance, shared.T], [shared, noise + shared @ slopes.T]])
    return mean[d * lags :], covariance[d * lags :, d * lags :]


def conditioned(mean, covariance, values):
    seen = ~np.isnan(values)
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen]).T
    return mean + gain @ (values - mean)[seen], covariance - gain @ covariance[seen]


@pytest.fixture(scope="module")
def gaussian():
    return TAGM(1, random_state=0).fit(autoregression(4_000))


@pytest.fixture(scope="module")
def heavy():
    """Two regimes with heavy tails and spells of high variance."""
    rng, (_, states) = np.random.default_rng(0), slow_regimes(3_000)
    noise = rng.standard_t(7, (3_000, 3)) * np.exp(0.4 * autocorrelated(3_000, 1, 0.98, rng))
    X = autocorrelated(3_000, 3, 0.8, rng, noise) + 12 * states[:, None]
    return X, TAGM(2, seasons=None, random_state=0).fit(X[:2_000])


def test_independent_rows_keep_the_papers_model(planted, fitted):
    given = TAGM.from_params(fitted.startprob_, fitted.transmat_, fitted.means_, fitted.precisions_)
    assert fitted.lags_ == 0
    assert_allclose(fitted.score_samples(planted.X), given.score_samples(planted.X))
    assert_allclose(fitted.predict_proba(planted.X), given.predict_proba(planted.X), atol=1e-9)


@pytest.mark.parametrize(
    ("options", "lags"), [({"timescale": 1}, 0), ({"lags": 0}, 0), ({"lags": 3}, 3)]
)
def test_what_is_given_is_obeyed(options, lags):
    assert TAGM(1, **options).fit(autoregression(500)).lags_ == lags


def test_the_planted_autoregression_is_found(gaussian):
    assert gaussian.lags_ == 2
    assert_allclose(gaussian.autoregression_[0], SLOPES, atol=0.05)
    assert_allclose(gaussian.covariances_[0], np.cov(autoregression(4_000).T), rtol=0.01)
    assert set(gaussian.edges()["lag"]) == {0}


@pytest.mark.parametrize("seed", range(3))
def test_scores_and_forecasts_with_gaps_are_gaussian_conditionals(gaussian, seed):
    X = autoregression(12, seed + 1)
    X[np.random.default_rng(seed).random(X.shape) < 0.35] = np.nan
    mean, covariance = stacked_gaussian(gaussian, 15)
    values = np.r_[X.ravel(), [np.nan] * 6]
    seen = ~np.isnan(values)
    joint = stats.multivariate_normal(mean[seen], covariance[np.ix_(seen, seen)])
    assert gaussian.score_samples(X).sum() == pytest.approx(joint.logpdf(values[seen]))
    (mean, covariance), forecast = conditioned(mean, covariance, values), gaussian.forecast(X, 3)
    assert_allclose(forecast.mean.ravel(), mean[-6:], atol=1e-8)
    assert_allclose(forecast.covariance[-1], covariance[-2:, -2:], atol=1e-8)


def test_imputation_is_a_gaussian_conditional():
    model, X = TAGM(1, lags=2, timescale=1).fit(autoregression(1_000)), autoregression(14, 1)
    X[[0, 3, 4, 5, 13], 0] = X[[4, 9], 1] = np.nan
    assert_allclose(
        model.impute(X).ravel(), conditioned(*stacked_gaussian(model, 14), X.ravel())[0]
    )


@pytest.mark.parametrize("run", [1, 50])
def test_imputation_beats_interpolation_and_survives_a_shift(gaussian, run):
    X = autoregression(2_000, 1)
    hidden = np.repeat(np.random.default_rng(0).random((2_000 // run, 2)) < 0.15, run, axis=0)
    for shift, most in ((0, 0.9), (40, 1.1)):
        gappy = np.where(hidden, np.nan, X + shift)
        filled = gaussian.impute(gappy)
        assert_array_equal(filled[~hidden], gappy[~hidden])
        assert error(filled, X + shift) < most * error(interpolated(gappy), X + shift)


def test_a_spike_does_not_reach_the_gaps_around_it(gaussian):
    X = autoregression(500, 1)
    X[200:250, 1] = X[219, 0] = X[220, 0] = np.nan
    spiked = X.copy()
    spiked[220, 0] = 1e5
    expected = gaussian.impute(X)
    expected[220, 0] = 1e5
    assert_allclose(gaussian.impute(spiked), expected, atol=1)


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_dynamics_are_learned_through_gaps(share):
    model = TAGM(1, random_state=0).fit(with_gaps(autoregression(4_000), share))
    assert model.score(autoregression(2_000, 1)) > -np.log(2 * np.pi * np.e) - 0.06


def test_tails_are_as_heavy_as_the_data():
    model, X = (
        TAGM(1, random_state=0).fit(autoregression(4_000, dof=4)),
        autoregression(3_000, 1, 4),
    )
    errors = X[2:] - X[1:-1] @ SLOPES[0].T - X[:-2] @ SLOPES[1].T
    best = stats.multivariate_t(shape=np.eye(2), df=4).logpdf(errors).mean()
    assert model.score_samples(X)[2:].mean() == pytest.approx(best, abs=0.02)


def test_intervals_cover_and_errors_beat_the_last_value(heavy):
    X, model = heavy
    found = model.backtest(X[2_000:2_600])
    low, high = found.quantile([0.05, 0.95])[:, 1:]
    assert ((low < X[2_001:2_600]) & (X[2_001:2_600] < high)).mean() == pytest.approx(0.9, abs=0.03)
    assert np.nanmedian(np.abs(found.mean - X[2_000:2_600])) < np.median(
        np.abs(np.diff(X[2_000:2_600], axis=0))
    )


def test_a_forecast_agrees_with_its_own_samples(heavy):
    X, model = heavy
    forecast = model.forecast(with_gaps(X[:2_050], 0.2), 6)
    paths = forecast.sample(40_000, random_state=1)
    assert_allclose(paths.mean(axis=0), forecast.mean, atol=0.08)
    assert_allclose(
        paths.std(axis=0), np.sqrt(np.einsum("tii->ti", forecast.covariance)), rtol=0.12
    )
    assert_allclose((paths < forecast.quantile(0.9)).mean(axis=0), 0.9, atol=0.015)


def test_the_score_is_a_density():
    X = autoregression(2_000, dof=3)[:, :1]
    model, grid = TAGM(1, random_state=0).fit(X), np.linspace(-60, 60, 601)
    scores = model.score_samples([np.r_[X[:20], [[value]]] for value in grid])[20::21]
    assert np.exp(scores).sum() * 0.2 == pytest.approx(1, abs=0.005)


def test_samples_have_the_dynamics(gaussian):
    rows, true = gaussian.sample(4_000, random_state=0)[0], autoregression(4_000)
    memory = [np.corrcoef(each[1:, 0], each[:-1, 0])[0, 1] for each in (rows, true)]
    assert memory[0] == pytest.approx(memory[1], abs=0.03)
    assert_allclose(rows.std(axis=0), true.std(axis=0), rtol=0.1)


def test_a_lone_spike_is_not_carried_on(gaussian):
    X = autoregression(100, 1)
    spiked = X.copy()
    spiked[50, 0] = 1e6
    assert np.abs(gaussian.backtest(spiked).mean - gaussian.backtest(X).mean)[1:].max() < 5


@pytest.mark.parametrize("horizon", [1, 4])
@pytest.mark.parametrize(
    "options", [{}, {"lags": 0}, {"lags": 2}, {"timescale": 1}, {"transition_order": 2}], ids=str
)
def test_a_backtest_holds_the_forecast_of_each_beginning(heavy, options, horizon):
    X = with_gaps(heavy[0][:900], 0.05)
    model = MemTAGM(2, **{"transition_order": 1} | options, n_init=1, random_state=0).fit(X)
    parts = [X[:30], X[80:130]]
    found = model.backtest(parts, horizon)
    assert np.isnan(found.mean[np.r_[:horizon, 30 : 30 + horizon]]).all()
    for stop in (1, 2, 23, 50 - horizon):
        forecast, row = model.forecast(parts[1][:stop], horizon), 29 + stop + horizon
        assert_allclose(found.mean[row], forecast.mean[-1], atol=1e-8)
        assert_allclose(found.state_proba[row], forecast.state_proba[-1], atol=1e-8)
        assert_allclose(found.covariance[row], forecast.covariance[-1], rtol=1e-6, atol=1e-9)


def test_forecasts_as_frames(planted, frame):
    startprob, transmat, means, precisions = params_of(planted)
    model = TAGM.from_params(
        startprob, transmat, pd.DataFrame(means, columns=frame.columns), precisions
    )
    forecast = model.forecast(frame[:24], 2)
    pd.testing.assert_frame_equal(
        forecast.to_frame(0.9),
        pd.DataFrame(forecast.quantile(0.9), frame.index[24:26], frame.columns),
        check_freq=False,
        check_names=False,
    )
    with pytest.warns(tagm.TAGMWarning):
        backwards = model.backtest(frame[:24][::-1]).to_frame()
    pd.testing.assert_frame_equal(
        backwards[::-1], model.backtest(frame[:24]).to_frame(), check_freq=False
    )
    assert_array_equal(np.asarray(model.backtest(frame)), model.backtest(frame).mean)


def test_a_saved_model_and_a_stream_give_the_same_numbers(heavy, tmp_path):
    X = with_gaps(heavy[0][:150], 0.1)
    heavy[1].save(tmp_path / "model.tagm")
    loaded = tagm.load(tmp_path / "model.tagm")
    surprises = [stream_of(loaded).advance(row, is_start=False, learn=False).surprise for row in X]
    assert_allclose(surprises, -heavy[1].score_samples(X))
    assert_array_equal(loaded.impute(X), heavy[1].impute(X))
    assert_array_equal(loaded.precisions_, heavy[1].precisions_)


def test_dask_gives_the_same_numbers(heavy):
    X = with_gaps(heavy[0][:1_500], 0.05)
    blocks = pytest.importorskip("dask.array").from_array(X, chunks=(400, 3))
    one, other = (TAGM(2, n_init=2, random_state=0).fit(each) for each in (X, blocks))
    assert one.lags_ == other.lags_ > 0
    assert_allclose(other.covariances_, one.covariances_, atol=1e-6)
    assert_allclose(other.score_samples(blocks), one.score_samples(X), atol=1e-6)
    assert_allclose(other.backtest(blocks, 2).mean, one.backtest(X, 2).mean, atol=1e-6)
    assert_allclose(other.impute(blocks), one.impute(X), atol=1e-6)


def test_the_regressor_on_slow_rows(tmp_path):
    rng, (X, states) = np.random.default_rng(0), slow_regimes()
    noise = 0.3 * autocorrelated(3_000, 1, 0.9, rng)[:, 0]
    y = np.where(states, 8 - X[:, 0], 2 * X[:, 0]) + noise
    TAGMRegressor(2, random_state=0).fit(X[:2_000], y[:2_000]).save(tmp_path / "model.tagm")
    model = tagm.load(tmp_path / "model.tagm")
    # A smoothed path misplaces a few rows at the switches, and they pull the slopes.
    assert_allclose(model.coef_[:, 0], [2, -1], rtol=0.2)
    assert error(model.predict(X[2_000:]), y[2_000:]) < 0.45
    assert np.median(np.abs(model.predict(X[2_000:], y[2_000:]) - y[2_000:])) < np.median(
        np.abs(noise)
    )
    changed = y.copy()
    changed[500:] = 99.0
    assert_allclose(model.predict(X, changed)[:501], model.predict(X, y)[:501])


def test_the_regressor_falls_back_far_from_its_states():
    rng, (X, _) = np.random.default_rng(0), slow_regimes()
    y = X[:, 0] + 2 * autocorrelated(3_000, 1, 0.99, rng)[:, 0]
    X[2_000:, 2] += 30
    model, ridge = (
        each.fit(X[:2_000], y[:2_000]) for each in (TAGMRegressor(4, random_state=0), Ridge())
    )
    assert error(model.predict(X[2_000:]), y[2_000:]) < 1.15 * error(
        ridge.predict(X[2_000:]), y[2_000:]
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_column_that_its_past_determines():
    X = np.c_[autoregression(600, dof=3), np.sin(np.arange(600) / 3)]
    forecast = TAGM(1, dof=4).fit(X[:590]).forecast(X[:590], 10)
    assert_allclose(forecast.mean[:, 2], X[590:, 2], atol=1e-3)


def test_samples_of_a_machine_that_idles_at_zero_have_its_spread():
    rng, running = np.random.default_rng(0), np.repeat(np.resize([0, 1], 20), 150)
    load = rng.multivariate_normal([100, 50], [[25, 13.5], [13.5, 9]], 3_000)
    model = TAGM(random_state=0).fit(np.c_[load * running[:, None], rng.normal(size=3_000)])
    rows, states = model.sample(30_000, random_state=0)
    assert_allclose(rows[states == 1].std(axis=0), [5, 3, 1], rtol=0.1)


def test_a_gap_is_never_filled_far_beyond_the_columns_values():
    X = autocorrelated(2_000, 2, 0.9, np.random.default_rng(0))
    X[:, 1] = X[:, 0] + 0.01 * X[:, 1]
    model, later = TAGM(1, random_state=0).fit(X), X[:300].copy()
    later[150] = 12, np.nan  # The first column's glitch is too small to count as a spike.
    assert abs(model.impute(later)[150, 1] - X[150, 1]) < 2
