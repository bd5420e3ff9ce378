"""Streams of autocorrelated rows, where a description and a predictor learn beside the states."""

import copy
import pickle

import numpy as np
import pytest
from noise import autocorrelated_noise
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_model, matching, sticky_states, with_gaps

import tagm
from tagm._estimators.base import stream_of

STATES = sticky_states(5_000, 2, 0.99, np.random.default_rng(0))
CLEAN = autocorrelated_noise(5_000, 4, 0.8) * (1 + STATES[:, None] / 2) + 4 * STATES[:, None]
START = 1_200


@pytest.fixture(
    scope="module", params=[(None, 0.0), (None, 0.05), (2_000, 0.0), (1_500, 0.05)], ids=str
)
def case(request):
    window, gaps = request.param
    X = with_gaps(CLEAN, gaps)
    model = tagm.IncTAGM(2, window, n_init=1, random_state=0).fit(X[:START], lengths=[500, 700])
    assert model.lags_ > 0
    return model, X


def test_surprise_is_minus_the_score(case):
    model, X = copy.deepcopy(case[0]), case[1][: START + 100]
    expected = -model.score_samples(X, [500, 760, 40])[START:]
    rows = enumerate(X[START:])
    surprises = [
        stream_of(model).advance(row, number == 60, learn=False).surprise for number, row in rows
    ]
    assert_allclose(surprises, expected, atol=1e-8)
    assert_same_model(model, case[0])


def test_it_ends_near_the_batch_fit(case):
    model, X = copy.deepcopy(case[0]), case[1]
    size = len(pickle.dumps(model.partial_fit(X[START:2_200])))
    model.partial_fit(X[2_200:], lengths=[800, 2_000])
    assert len(pickle.dumps(model)) < 1.1 * size + 15_000  # A batch of rows that await learning.
    rows = X[-(model.window or len(X)) :]
    batch = tagm.TAGM(2, n_init=1, random_state=0).fit(rows)
    order = matching(batch.labels_, model.predict(rows))
    assert_allclose(model.means_[order], batch.means_, atol=0.15)
    spreads = [np.sqrt(np.einsum("kii->ki", each.covariances_)) for each in (model, batch)]
    assert_allclose(spreads[0][order], spreads[1], rtol=0.1)
    stays = [1 / (1 - each.transmat_.diagonal()) for each in (model, batch)]
    assert_allclose(stays[0][order], stays[1], rtol=0.25)
    assert_allclose(model.forecast(X).mean, batch.forecast(X).mean, atol=0.3)
    assert model.score(rows) > batch.score(rows) - 0.05


def test_saving_and_asking_at_any_row_change_nothing(case, tmp_path):
    (whole, cut), X = (copy.deepcopy(case[0]) for _ in range(2)), case[1][START:][:300]
    whole.partial_fit(X)
    for part in np.split(X, [1, 37, 149, 150, 251]):
        cut.partial_fit(part).edges()
        cut.save(tmp_path / "model")
        cut = pickle.loads(pickle.dumps(tagm.load(tmp_path / "model")))
    assert_same_model(cut, whole)
    last = [stream_of(each).advance(X[0], False, learn=True) for each in (cut, whole)]
    assert_array_equal(last[0].proba, last[1].proba)
    assert last[0].surprise == last[1].surprise
