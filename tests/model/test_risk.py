"""A spread that follows recent errors, weighted sums, and bounds."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from slow_series import autocorrelated

import tagm
from tagm import TAGM

pytestmark = pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")
WEIGHTS = np.full(5, 0.2)


@pytest.fixture(scope="module")
def market():
    """One factor that is GARCH(1, 1); its true variances; and a model of the first half."""
    rng, variances, factor = np.random.default_rng(0), [1.0], []
    for shock in rng.standard_normal(4_000):
        factor.append(shock * variances[-1] ** 0.5)
        variances.append(0.02 + 0.1 * factor[-1] ** 2 + 0.88 * variances[-1])
    X = np.c_[factor] + 0.7 * rng.standard_normal((4_000, 5))
    return X, np.array(variances[:-1]) + 0.7**2 / 5, TAGM(1, random_state=0).fit(X[:2_000])


def test_a_portfolios_variance_follows_the_true_one(market):
    X, true, model = market
    portfolio, returns = model.backtest(X).combine(WEIGHTS), (X @ WEIGHTS)[2_000:]

    def loss(variances):
        return np.mean(np.log(variances) + returns**2 / variances)

    best, constant = loss(true[2_000:]), loss(returns.var())
    assert loss(portfolio.covariance[2_000:, 0, 0]) < best + 0.3 * (constant - best)
    assert 0.004 < (returns < portfolio.quantile(0.01)[2_000:, 0]).mean() < 0.018


def test_falls_that_are_larger_than_rises_get_the_longer_tail(tmp_path):
    rng, variance, factor = np.random.default_rng(0), 1.0, []
    for shock in (8 - rng.gamma(8, size=24_000)) / 8**0.5:
        factor.append(shock * variance**0.5)
        variance = 0.02 + 0.08 * factor[-1] ** 2 + 0.9 * variance
    X = np.c_[factor] + 0.5 * rng.standard_normal((len(factor), 5))
    TAGM(1, random_state=0).fit(X[:4_000]).save(tmp_path / "model.tagm")
    model, returns = tagm.load(tmp_path / "model.tagm"), X[4_000:] @ WEIGHTS
    low, high = model.backtest(X).combine(WEIGHTS).quantile([0.025, 0.975])[:, 4_000:, 0]
    assert [(returns < low).mean(), (returns > high).mean()] == pytest.approx(
        [0.025] * 2, abs=0.009
    )

    short = model.forecast(X).combine(-WEIGHTS)
    paths, ends = short.sample(100_000, random_state=0)[:, 0, 0], short.quantile([0.025, 0.975])
    assert ends.sum() - 2 * short.mean.item() > 0.2 * paths.std()
    assert_allclose(np.quantile(paths, [0.025, 0.975]), ends.ravel(), atol=0.05 * paths.std())
    assert paths.mean() == pytest.approx(short.mean.item(), abs=0.02 * paths.std())


def test_volatility_is_saved_and_a_backtest_repeats_the_forecast(market, tmp_path):
    X, _, model = market
    model.save(tmp_path / "model.tagm")
    backtest = tagm.load(tmp_path / "model.tagm").backtest(X[:1_201]).combine(WEIGHTS)
    forecast = model.forecast(X[:1_200]).combine(WEIGHTS)
    assert_allclose(backtest.quantile(0.01)[-1], forecast.quantile(0.01)[0], rtol=1e-5)


def test_the_quantiles_of_a_sum_are_those_of_the_mixture(fitted, X):
    weights = np.array([1.0, -2.0, 0.0, 0.5, 3.0])
    forecast = fitted.forecast(X)
    level = forecast.combine(weights).quantile(0.01)[0, 0]
    spreads = np.sqrt(fitted.covariances_ @ weights @ weights)
    below = forecast.state_proba[0] @ stats.norm.cdf(level, fitted.means_ @ weights, spreads)
    assert below == pytest.approx(0.01, rel=1e-4)


def test_sums_by_name_and_their_samples(frame):
    forecast = TAGM(3, random_state=0).fit(frame).forecast(frame, 3)
    sums = forecast.combine(pd.DataFrame({"spread": {"a": 1, "b": -1}, "c": {"c": 1}}).fillna(0))
    assert list(sums.to_frame().columns) == ["spread", "c"]
    assert_allclose(sums.quantile(0.2)[:, 1], forecast.quantile(0.2)[:, 2], atol=1e-6)
    assert_allclose(sums.sample(4, 0)[..., 0], forecast.sample(4, 0) @ [1, -1, 0, 0, 0])
    for wrong in [1, 2], {"z": 1}, [np.nan] * 5:
        with pytest.raises(ValueError, match="weights"):
            forecast.combine(wrong)


def test_quantiles_and_samples_keep_within_bounds():
    noise = autocorrelated(1_500, 3, 0.9, np.random.default_rng(0))
    X = np.c_[np.maximum(noise[:, 0], 0), np.clip(50 + 60 * noise[:, 1], 0, 100), noise[:, 2]]
    model = TAGM(1, random_state=0).fit(X)
    forecast, levels = model.forecast(X, 40), [1e-4, 1 - 1e-4]
    for values in (
        forecast.quantile(levels),
        forecast.sample(300, 0),
        model.backtest(X).quantile(levels),
    ):
        assert np.nanmin(values[..., :2]) == 0
        assert np.nanmax(values[..., 1]) == 100
        assert np.nanmin(values[..., 2]) < X[:, 2].min() or values.shape[0] > 2
    assert model.forecast(X - [3, 0, 0]).quantile(0.01)[0, 0] < 0  # A bound once passed is none.
