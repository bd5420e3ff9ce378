"""Forecasts and samples, and that nothing causal looks ahead."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import Enumeration, params_of, random_params, switching_autoregression, with_gaps
from scipy import stats

from tagm import TAGM, MemTAGM
from tagm.datasets import make_regimes


@pytest.mark.parametrize(("r", "m"), [(1, 1), (2, 1), (1, 2), (3, 2)])
@pytest.mark.parametrize(("dof", "timescale"), [(None, 1), (5, 1), (None, 3)])
def test_against_enumeration(r, m, dof, timescale):
    params = random_params(2, 3, r, m)
    X = with_gaps(np.random.default_rng(0).standard_normal((5, 3)), 0.2)
    forecast = MemTAGM.from_params(*params, dof=dof, timescale=timescale).forecast(X, 4)
    truth = Enumeration.of(np.vstack([X, np.full((4, 3), np.nan)]), params, dof, timescale)
    weights, means, scales = truth.emitted[5:], params.means, np.linalg.inv(params.precisions)
    noise = stats.t(dof) if dof else stats.norm()
    squares = noise.var() * scales + means[:, :, None] * means[:, None]
    mean = weights @ means

    assert_allclose(forecast.state_proba, truth.smoothed[5:])
    assert_allclose(forecast.mean, mean)
    covariance = np.tensordot(weights, squares, 1) - mean[:, :, None] * mean[:, None]
    assert_allclose(forecast.covariance, covariance)
    spreads, levels = np.sqrt(np.diagonal(scales, axis1=1, axis2=2)), [1e-4, 0.3, 0.95]
    for level, quantile in zip(levels, forecast.quantile(levels), strict=True):
        below = noise.cdf((quantile[:, None] - means) / spreads)
        assert_allclose(np.einsum("he,hei->hi", weights, below), level)


def test_lags_against_every_future_path():
    X, _, _ = switching_autoregression(800)
    model = TAGM(2, lags=2, n_init=2, random_state=0).fit(X)
    forecast, horizon = model.forecast(X[:333], 4), 4
    weights, centres, scatters = [], [], []
    for path in product(range(2), repeat=horizon):
        weight = model.filter(X[:333])[-1] @ model.transmat_[:, path[0]]
        weights.append(weight * model.transmat_[path[:-1], path[1:]].prod())
        centre, scatter = np.r_[X[332], X[331]], np.zeros((6, 6))
        for state in path:
            companion = np.vstack([np.hstack(model.autoregression_[state]), np.eye(3, 6)])
            centre, scatter = companion @ centre, companion @ scatter @ companion.T
            centre[:3] += model.intercepts_[state]
            scatter[:3, :3] += model.covariances_[state]
        centres.append(centre[:3])
        scatters.append(scatter[:3, :3])
    weights, centres, scatters = map(np.array, (weights, centres, scatters))
    assert_allclose(forecast.mean[-1], weights @ centres)
    between = np.cov(centres.T, aweights=weights, ddof=0)
    assert_allclose(forecast.covariance[-1], np.tensordot(weights, scatters, 1) + between)
    spreads = np.sqrt(np.diagonal(scatters, axis1=1, axis2=2))
    assert_allclose(weights @ stats.norm.cdf(forecast.quantile(0.9)[-1], centres, spreads), 0.9)


@pytest.mark.parametrize(
    "options",
    [{}, {"dof": 8}, {"lags": 2}, {"lags": 1, "dof": 8}, {"lags": 1, "emission_order": 2}],
    ids=str,
)
def test_against_sample_paths(options):
    X, states, _ = switching_autoregression(1_000)
    model = MemTAGM(2, **options, n_init=1, random_state=0).fit(X + states[:, None])
    forecast = model.forecast(X[:200], 14)
    paths = forecast.sample(30_000, random_state=0)
    assert paths.shape == (30_000, 14, 3)
    assert_allclose(paths.mean(axis=0), forecast.mean, atol=0.04)
    for step in (0, 1, 13):
        assert_allclose(np.cov(paths[:, step].T), forecast.covariance[step], 0.04, 0.07)
    assert_allclose((paths < forecast.quantile(0.9)).mean(axis=0), 0.9, atol=0.015)
    assert_array_equal(forecast.sample(3, random_state=1), forecast.sample(3, random_state=1))


@pytest.mark.parametrize("kind", [TAGM, MemTAGM])
def test_a_90_percent_interval_covers_90_percent(kind):
    X = make_regimes(6_000, 10, 3, separation=1, random_state=0).X
    model = kind(3, n_init=2, random_state=0).fit(X[:3_000])
    inside = []
    for now in range(3_000, 5_990, 20):
        low, high = model.forecast(X[now - 30 : now], 2).quantile([0.05, 0.95])
        inside.append((low < X[now : now + 2]) & (X[now : now + 2] < high))
    assert 0.88 < np.mean(inside) < 0.92


def test_a_far_horizon_is_the_stationary_mixture():
    params = random_params(3, 2)
    stationary = np.linalg.matrix_power(params.transmat, 999)[0]
    forecast = TAGM.from_params(*params).forecast([[0, 0]], 300)
    assert_allclose(forecast.state_proba[-1], stationary)
    assert_allclose(forecast.mean[-1], stationary @ params.means)


def test_only_the_last_sequence_matters():
    model, X = TAGM.from_params(*random_params(3, 2)), np.arange(10).reshape(5, 2) / 9
    assert_allclose(model.forecast([X[:4], X[4:]], 2).mean, model.forecast(X[4:], 2).mean)


def test_tails_too_heavy_for_a_variance(planted):
    forecast = TAGM.from_params(*params_of(planted), dof=2).forecast(planted.X, 2)
    assert np.isposinf(np.diagonal(forecast.covariance, axis1=1, axis2=2)).all()
    assert np.isfinite(forecast.quantile(0.9)).all()
    assert np.isfinite(forecast.mean).all()


def test_refusals(X, fitted):
    for horizon in (0, -1, 1.5, 10**12):
        with pytest.raises(ValueError, match="horizon"):
            fitted.forecast(X, horizon)
    for level in (0, 1, 95, np.nan):
        with pytest.raises(ValueError, match="between 0 and 1"):
            fitted.forecast(X).quantile(level)


@pytest.mark.parametrize(
    "options",
    [{}, {"timescale": 3}, {"dof": 4}, {"lags": 2}, {"transition_order": 2, "emission_order": 2}],
    ids=str,
)
def test_nothing_causal_changes_when_later_rows_do(options):
    X, rng = make_regimes(500, 3, 2, separation=0.5, random_state=0).X, np.random.default_rng(0)
    options = {"transition_order": 1, "stickiness": 1} | options
    model = MemTAGM(2, **options, n_init=1, random_state=0).fit(X)
    flaws = [0, 3, 1e6, np.nan]
    for now in [1, 2, 499, *rng.integers(3, 499, 12)]:
        changed = X.copy()
        changed[now:] = rng.standard_normal((500 - now, 3)) + rng.choice(flaws, (500 - now, 3))
        for method in (model.filter, model.score_samples):
            assert_allclose(method(changed)[:now], method(X)[:now], atol=1e-12)
            assert_allclose(method(X[:now]), method(X)[:now], atol=1e-12)
    assert np.abs(model.predict_proba(X) - model.filter(X)).max() > 0.1


@pytest.mark.parametrize("dof", [None, 5])
def test_samples_follow_the_model(dof):
    params = random_params(2, 3, 2, 2)
    X, states = MemTAGM.from_params(*params, dof=dof).sample(20_000, random_state=0)
    histories = 2 * states[:-1] + states[1:]
    for history in range(4):
        following = states[2:][histories[:-1] == history]
        assert following.mean() == pytest.approx(params.transmat[history, 1], abs=0.04)
        centred = X[1:][histories == history] - params.means[history]
        distances = np.einsum("ti,ij,tj->t", centred, params.precisions[history], centred)
        law = stats.f(3, dof, scale=3) if dof else stats.chi2(3)
        assert stats.kstest(distances, law.cdf).pvalue > 1e-3


def test_samples_with_lags_give_the_model_back():
    model = TAGM(1, lags=2, alpha=0).fit(switching_autoregression(500)[0])
    again = TAGM(1, lags=2, alpha=0).fit(model.sample(10_000, random_state=0)[0])
    assert_allclose(again.autoregression_, model.autoregression_, atol=0.05)


@pytest.mark.parametrize("as_frame", [False, True])
def test_a_backtest_keeps_its_own_rows(fitted, X, as_frame):
    rows = X[:60]
    right = fitted.backtest(rows.copy())
    held = fitted.backtest(pd.DataFrame(rows, copy=False) if as_frame else rows)
    rows[:] = 0
    assert_allclose(held.quantile(0.9), right.quantile(0.9))
    assert_allclose(held.state_proba, right.state_proba)
