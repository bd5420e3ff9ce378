"""Renumbering, dropping and adding the states of a whole stream."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import switching_autoregression, with_gaps

import tagm
from tagm._estimators.base import stream_of

X = with_gaps(switching_autoregression(700)[0], 0.02)


@pytest.fixture(scope="module", params=["window", "orders"])
def model(request):
    options = {"n_init": 1, "timescale": 2, "random_state": 0}
    if request.param == "window":
        return tagm.IncTAGM(3, 200, **options).fit(X[:600]).partial_fit(X[600:610])
    return tagm.MemTAGM(3, transition_order=2, emission_order=2, **options).fit(X[:600])


def with_states(model, states):
    twin = copy.deepcopy(model)
    twin._state = stream_of(twin).relabelled(np.array(states))
    return twin


def test_renumbering_changes_only_the_numbers(model):
    states = [2, 0, 1]
    twin, model = with_states(model, states), copy.deepcopy(model)
    for row in X[610:650]:
        old, new = (
            stream_of(model).advance(row, False, True),
            stream_of(twin).advance(row, False, True),
        )
        assert_allclose(new.proba, old.proba[states], atol=1e-8)
        assert_allclose(new.surprise, old.surprise, atol=1e-6)
    assert_allclose(twin.predict_proba(X), model.predict_proba(X)[:, states], atol=1e-7)


@pytest.mark.parametrize("states", [[2, 0], [0, 1, 2, 1]], ids=str)
def test_fewer_or_more_states_still_learn_and_load(model, states, tmp_path):
    with_states(model, states).save(tmp_path / "model")
    twin = tagm.load(tmp_path / "model")
    if len(states) > 3:
        assert_allclose(twin.score(X), model.score(X), atol=1e-3)
    for row in X[610:650]:
        assert_allclose(stream_of(twin).advance(row, False, True).proba.sum(), 1)
    assert twin.n_states_ == len(states)
    assert np.isfinite(twin.score(X))
