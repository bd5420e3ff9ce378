"""The planted series are what they claim to be."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_sound

from tagm import TAGM
from tagm.datasets import load_us_macro, make_regimes


def test_rows_follow_their_states():
    planted = make_regimes(30_000, 6, 3, random_state=0)
    assert_array_equal(planted.weights, np.eye(3)[planted.states])
    for state, covariance in enumerate(np.linalg.inv(planted.precisions)):
        rows = planted.X[planted.states == state]
        assert_allclose(covariance.diagonal(), 1)
        assert_allclose(rows.mean(axis=0), planted.means[state], atol=0.04)
        assert_allclose(np.cov(rows.T), covariance, atol=0.05)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_states_follow_the_chain(order):
    planted = make_regimes(20_000, 1, 2, order=order, stay=0.8, random_state=0)
    runs = np.lib.stride_tricks.sliding_window_view(planted.states, order + 1)
    counts = np.bincount(runs @ 2 ** np.arange(order, -1, -1)).reshape(-1, 2)
    assert_allclose(counts / counts.sum(axis=1, keepdims=True), planted.transmat, atol=0.03)
    assert_allclose(planted.transmat.max(axis=1), 0.8)
    assert (planted.transmat[0] != planted.transmat[len(counts) // 2]).all()


def test_degree_and_separation():
    planted = make_regimes(1, 100, 8, degree=4, separation=2, random_state=0)
    assert np.count_nonzero(planted.precisions) / 800 - 1 == pytest.approx(4, abs=0.3)
    assert planted.means.std() == pytest.approx(2, abs=0.15)


def test_gradual_transitions_blend_the_states():
    planted = make_regimes(5_000, 2, 2, separation=20, transition_rows=10, random_state=0)
    assert_allclose(planted.weights.sum(axis=1), 1)
    assert np.abs(np.diff(planted.weights, axis=0)).max() == pytest.approx(0.1)
    assert np.abs(planted.X - planted.weights @ planted.means).max() < 5


def test_a_seed_gives_one_series():
    one, same, other = (make_regimes(50, random_state=seed).X for seed in (0, 0, 1))
    assert_array_equal(one, same)
    assert (one != other).all()


@pytest.mark.parametrize(
    "options", [{"n_rows": 0}, {"n_variables": 0}, {"n_states": 0}, {"order": 0}, {"stay": 1.1}]
)
def test_impossible_requests(options):
    with pytest.raises(ValueError, match="at least 1"):
        make_regimes(**options)


def test_the_macroeconomic_series():
    frame = load_us_macro()
    quarters = pd.period_range("1959Q2", "2009Q3", freq="Q")
    assert frame.index.to_period("Q").tolist() == quarters.tolist()
    assert np.isfinite(frame.to_numpy()).all()
    model = TAGM(random_state=0).fit(frame)
    assert_sound(model, frame)
    assert model.n_states_ > 1
    assert model.predict(frame)[quarters == "2008Q4"] != model.predict(frame)[quarters == "1996Q1"]
