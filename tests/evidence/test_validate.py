"""The checks of whether states are real."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from studies import graph, rows

from tagm import TAGM, TAGMWarning
from tagm._evidence.surrogates import Surrogates


def stationary(seed, n=400):
    return rows(np.random.default_rng(seed), np.zeros(n, int), [graph()])


def passed(model, X):
    return model.validate(X).set_index("check")["passed"].to_dict()


def test_planted_regimes_pass_given_an_input_and_a_season(capsys):
    rng, times = np.random.default_rng(0), pd.date_range("2024", periods=480, freq="h")
    heat, states = rng.normal(size=480), np.arange(480) // 40 % 2
    shifts = 3 * states + 4 * heat + 4 * np.sin(times.hour.to_numpy() * np.pi / 12)
    X = pd.DataFrame(rng.normal(size=(480, 2)) + shifts[:, None], times, ["a", "b"])
    X["heat"] = heat
    model = TAGM(2, inputs=["heat"], seasons=["1D"], n_init=1, random_state=0).fit(X)
    table = model.set_params(verbose=1).validate(X)
    assert list(table.columns) == ["check", "value", "passed", "meaning"]
    assert table["check"].tolist() == ["regimes", "halves", "starts"]
    assert table["passed"].all()
    assert table["value"][0] == 0.05
    assert "refitted 24 of 24" in capsys.readouterr().err


def test_states_forced_on_a_stationary_series_fail():
    X = stationary(0)
    assert not passed(TAGM(2, random_state=0).fit(X), X)["regimes"]


def test_states_that_sort_the_sequences_fail():
    X = [np.random.default_rng(seed).normal(5 * seed, size=(60, 2)) for seed in range(2)]
    with pytest.warns(TAGMWarning, match="tell the sequences apart"):
        model = TAGM(2, n_init=1, random_state=0).fit(X)
    found = passed(model, X)
    assert not found["sequences"]
    assert not found["regimes"]


def test_one_state_shows_no_regimes_and_few_rows_are_refused():
    model = TAGM(1).fit(X := stationary(0))
    assert model.validate(X)["meaning"][0] == "The model has one state, so it shows no regimes."
    with pytest.raises(ValueError, match="Too few rows"):
        model.validate(X[:10])


def surrogate_of(X):
    return Surrogates.of(X, np.array([len(X)])).draw(np.random.default_rng(0))


def test_surrogates_of_skewed_rows_keep_their_values():
    X = np.exp(stationary(0, 1_000))
    assert_array_equal(np.sort(surrogate_of(X), axis=0), np.sort(X, axis=0))


def test_surrogates_keep_the_gaps_tails_correlations_and_memory():
    X = stationary(0, 4_000)
    X[100:110, 0] = np.nan
    drawn = surrogate_of(X)
    assert_array_equal(np.isnan(drawn), np.isnan(X))
    shocks = [np.abs(each[1:, 1:] - 0.8 * each[:-1, 1:]) for each in (drawn, X)]
    assert_allclose(*(np.quantile(each, [0.5, 0.999]) for each in shocks), rtol=0.05)
    real, other = (pd.DataFrame(np.c_[each[1:], each[:-1]]).corr() for each in (X, drawn))
    assert_allclose(other, real, atol=0.12)
    assert abs(np.corrcoef(X[:, 1], drawn[:, 1])[0, 1]) < 0.15
