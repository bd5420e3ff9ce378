"""Regression whose coefficients switch with the state."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import Enumeration, Params, conditional, matching, sticky_states

from tagm import TAGMRegressor

SLOPES = np.array([[[2.0, 0, -1, 0], [0, 1, 0, 0]], [[-2, 1, 0, 0], [0, 0, 0, 3]]])
INTERCEPTS = np.array([[1.0, 0], [-1, 2]])


@pytest.fixture(scope="module")
def data():
    """The inputs say nothing about the state."""
    rng = np.random.default_rng(0)
    states, X = sticky_states(2_000, 2, 0.98, rng), rng.standard_normal((2_000, 4))
    noise = 0.5 * rng.standard_normal((2_000, 2))
    return X, np.einsum("tij,tj->ti", SLOPES[states], X) + INTERCEPTS[states] + noise, states


@pytest.fixture(scope="module")
def model(data):
    return TAGMRegressor(2, random_state=0).fit(data[0], data[1][:, 0])


def test_one_target(data, model):
    order = matching(data[2], model.labels_)
    assert_allclose(model.coef_[order], SLOPES[:, 0], atol=0.08)
    assert_array_equal(model.coef_[order] == 0, SLOPES[:, 0] == 0)
    assert_allclose(model.intercept_[order], INTERCEPTS[:, 0], atol=0.08)
    assert model.predict(data[0]).shape == (2_000,)


def test_several_targets_in_the_users_units(data):
    X, y, states = data
    units = np.array([1e-3, 1, 1e3, 1])
    model = TAGMRegressor(random_state=0).fit(X * units, 50 * y)
    order = matching(states, model.labels_)
    assert_allclose(model.coef_[order] * units / 50, SLOPES, atol=0.08)
    assert_allclose(model.intercept_[order] / 50, INTERCEPTS, atol=0.08)
    assert model.predict(X * units).shape == (2_000, 2)


def test_one_state_with_no_penalty_is_least_squares(data):
    X, y, _ = data
    model, design = TAGMRegressor(1, alpha=0, ridge=0).fit(X, y), np.c_[X, np.ones(len(X))]
    solution = np.linalg.lstsq(design, y)[0]
    assert_allclose(model.coef_[0], solution[:-1].T, atol=1e-6)
    assert_allclose(model.predict(X), design @ solution, atol=1e-6)


@pytest.mark.parametrize("with_targets", [False, True])
def test_predictions_against_enumeration(data, model, with_targets):
    rows = np.c_[data[0][:7], data[1][:7, 0] if with_targets else np.full(7, np.nan)]
    rows[2, 1] = rows[4, 4] = np.nan
    params = Params(model.startprob_, model.transmat_, model.means_, model.precisions_)
    predicted = model.predict(rows[:, :4], rows[:, 4] if with_targets else None)
    for t in range(7):
        known = rows[: t + 1].copy()
        known[t, 4] = np.nan
        weights = Enumeration.of(known, params, None, model.timescale_).filtered[t]
        each = [conditional(known[t], model.means_[k], model.covariances_[k])[0][4] for k in (0, 1)]
        assert predicted[t] == pytest.approx(weights @ each)


def test_earlier_targets_reveal_the_state(data, model):
    X, y = data[0], data[1][:, 0]
    assert np.mean((model.predict(X, y) - y) ** 2) < 0.2 * np.mean((model.predict(X) - y) ** 2)


@pytest.mark.parametrize("now", [0, 1, 700, 1_999])
def test_a_prediction_sees_neither_its_target_nor_later_rows(data, model, now):
    X, y = data[0].copy(), data[1][:, 0].copy()
    expected = model.predict(X, y)[: now + 1]
    X[now + 1 :], y[now:] = 5.0, -40.0
    assert_allclose(model.predict(X, y)[: now + 1], expected, atol=1e-12)


def test_long_series_and_several_sequences(data, model):
    X, y = np.tile(data[0], (18, 1)), np.tile(data[1][:, 0], 18)
    once = model.predict(X[:4_000], y[:4_000])
    assert_allclose(model.predict(X, y)[2_000:], np.tile(once[2_000:], 17), atol=1e-9)
    assert_allclose(model.predict(X, y, [2_000] * 18), np.tile(once[:2_000], 18), atol=1e-9)
    assert_allclose(model.predict([X[:2_000]] * 2, [y[:2_000]] * 2)[2_000:], once[:2_000])


def test_missing_targets(data):
    X, y, states = data[0], data[1][:, 0].copy(), data[2]
    y[::3] = np.nan
    model = TAGMRegressor(2, random_state=0).fit(X, y)
    assert_allclose(model.coef_[matching(states, model.labels_)], SLOPES[:, 0], atol=0.1)


@pytest.mark.parametrize("library", [pd, pl])
def test_names(data, library):
    table = library.DataFrame(dict(zip("abcduv", np.c_[data[0], data[1]].T, strict=True)))
    X, y = table[list("abcd")], table[list("uv")]
    both, one = (TAGMRegressor(2, n_init=2, random_state=0).fit(X, each) for each in (y, y["u"]))
    assert both.feature_names_in_.tolist() == list("abcd")
    assert_array_equal(both.predict(X[list("dcba")], y[list("vu")]), both.predict(X, y))
    assert_array_equal(one.predict(X, y["u"]), one.predict(data[0], data[1][:, 0]))
    assert "u" in set(one.edges()["target"])
    with pytest.raises(ValueError, match="'u' is in both"):
        TAGMRegressor(2).fit(table, y)


def test_forecast_is_that_of_the_joint_model(data, model):
    X, y = data[0], data[1][:, 0]
    assert_array_equal(model.forecast(X, 3, y).mean, model.joint_.forecast(np.c_[X, y], 3).mean)


def test_refusals(data):
    X, y = data[0], data[1][:, 0].copy()
    with pytest.raises(ValueError, match="2000 rows and y has 1999"):
        TAGMRegressor(2).fit(X, y[1:])
    y[9] = np.inf
    with pytest.raises(ValueError, match="Row 9, column 'y'"):
        TAGMRegressor(2).fit(X, y)
