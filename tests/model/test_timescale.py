"""The rule behind timescale="auto", and the advice on trends."""

import warnings

import numpy as np
import pandas as pd
import pytest
from oracles import with_gaps
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score

from tagm import TAGM, TAGMWarning
from tagm._series.autocorrelation import autocorrelation_times, drift
from tagm.datasets import make_regimes

QUICK = {"n_init": 2, "random_state": 0}


def autoregressive(shape, memory, rng):
    return lfilter([(1 - memory**2) ** 0.5], [1, -memory], rng.standard_normal(shape), axis=0)


def oversampled(seed, memory=0.9):
    """States that differ in their graphs alone, under noise that is slow to change."""
    truth = make_regimes(6000, 8, 3, separation=0, stay=0.998, random_state=seed)
    noise = autoregressive(truth.X.shape, memory, np.random.default_rng(seed))
    factors = np.linalg.cholesky(np.linalg.inv(truth.precisions))[truth.states]
    return np.einsum("tij,tj->ti", factors, noise), truth.states


@pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")
@pytest.mark.parametrize("seed", range(14))
def test_data_from_the_model_gives_exactly_one(seed):
    rng = np.random.default_rng(seed)
    k, d = int(rng.integers(1, 11)), int(rng.choice([1, 2, 5, 20]))
    separation, stay = rng.choice([0, 0.5, 2, 50]), rng.choice([0.3, 0.95, 0.995])
    n_rows = int(rng.choice([300, 3000]))
    X = make_regimes(n_rows, d, k, separation=separation, stay=stay, random_state=rng).X
    assert TAGM(k, max_iter=2, **QUICK).fit(with_gaps(X, 0.1) if seed % 3 else X).timescale_ == 1


def test_an_autoregression_gives_one_once_lags_explain_it():
    X = autoregressive((2000, 4), 0.95, np.random.default_rng(0))
    assert TAGM(1, lags=1).fit(X).timescale_ == 1
    assert TAGM(1).fit(X).timescale_ > 10


@pytest.mark.parametrize("seed", range(2))
def test_oversampled_states_are_found_where_the_plain_model_fails(seed):
    X, states = oversampled(seed)
    tempered, plain = (TAGM(3, timescale=t, random_state=0).fit(X) for t in ("auto", 1))
    assert adjusted_rand_score(states, tempered.labels_) > 0.8
    assert adjusted_rand_score(states, plain.labels_) < 0.8


@pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")
def test_a_drifting_column_does_not_take_the_states():
    rng = np.random.default_rng(0)
    states = np.arange(3000) // 500 % 2
    X = np.column_stack(
        [states + 0.5 * rng.standard_normal(3000), *rng.standard_normal((1, 3000)).cumsum(axis=1)]
    )
    assert adjusted_rand_score(states, TAGM(2, random_state=0).fit_predict(X)) > 0.9
    assert adjusted_rand_score(states, TAGM(2, timescale=1, random_state=0).fit_predict(X)) < 0.5


@pytest.mark.parametrize("memory", [0, 0.5, 0.8])
def test_autocorrelation_time_of_a_known_process(memory):
    rows = autoregressive((20000, 3), memory, np.random.default_rng(0))
    assert autocorrelation_times(rows) == pytest.approx((1 + memory) / (1 - memory), rel=0.2)


def test_drift_sees_a_random_walk_but_not_steps_cycles_or_noise():
    rng, time = np.random.default_rng(0), np.arange(10000)
    noise = rng.standard_normal((4, 10000))
    columns = noise[0].cumsum(), time // 2500 % 2 + 0.1 * noise[1], np.sin(time / 12), noise[3]
    found = drift(np.column_stack([(each - each.mean()) / each.std() for each in columns]))
    assert found[0] > 0.3
    assert found[1:].max() < 0.05


@pytest.mark.parametrize("n_rows", [300, 3000])
def test_prices_are_warned_of_and_their_returns_are_not(n_rows):
    returns = pd.DataFrame(
        0.01 * np.random.default_rng(1).standard_normal((n_rows, 2)), columns=["oil", "gold"]
    )
    with pytest.warns(TAGMWarning, match="'oil', 'gold'.*trend.*differences"):
        TAGM(1).fit(np.exp(returns.cumsum()))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        TAGM(1).fit(returns)
        TAGM(3, **QUICK).fit(make_regimes(n_rows, 3, 3, separation=20, stay=0.98, random_state=0).X)
