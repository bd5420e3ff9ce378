"""One seed gives one result, and states come in one order."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_model, params_of, with_gaps

from tagm import TAGM, IncTAGM, MemTAGM
from tagm.datasets import make_regimes


@pytest.mark.parametrize(
    ("kind", "options", "n", "d", "share"),
    [
        (TAGM, {}, 500, 4, 0),
        (TAGM, {"n_states": 3, "dof": 4}, 500, 4, 0.1),
        (TAGM, {"n_states": 2, "n_init": 2, "lags": 1}, 34_000, 2, 0),
        (TAGM, {"n_states": 2, "n_init": 2}, 400, 45, 0),
        (MemTAGM, {"n_states": 2}, 500, 4, 0),
        (IncTAGM, {"n_states": 3, "window": 50}, 500, 4, 0),
    ],
    ids=["search", "gaps", "pieces", "wide", "memory", "window"],
)
def test_n_jobs_changes_nothing(kind, options, n, d, share):
    X = with_gaps(make_regimes(n, d, 3, random_state=0).X, share)
    first, *others = (kind(**options, n_jobs=jobs, random_state=7).fit(X) for jobs in (1, 3, -1))
    for other in others:
        assert_same_model(first, other)
        assert_array_equal(first.objective_history_, other.objective_history_)
        assert_array_equal(first.predict_proba(X), other.predict_proba(X))
        pd.testing.assert_frame_equal(first.selection_, other.selection_, check_exact=True)


def test_fits_in_the_users_threads_do_not_disturb_each_other(X, fitted):
    with ThreadPoolExecutor(3) as pool:
        for model in pool.map(lambda jobs: TAGM(3, n_jobs=jobs, random_state=0).fit(X), [1, 2, 2]):
            assert_same_model(model, fitted)


@pytest.mark.parametrize("source", [np.random.default_rng, np.random.RandomState, np.int32])
def test_kinds_of_seed(X, source):
    assert_same_model(*(TAGM(3, n_init=2, random_state=source(5)).fit(X) for _ in range(2)))


def test_a_refit_forgets_the_earlier_fit(X, fitted):
    assert_same_model(TAGM(3, random_state=0).fit(X[:200, :3]).fit(X), fitted)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_other_seeds_number_the_states_alike(X, fitted, seed):
    model = TAGM(3, random_state=seed).fit(X)
    assert_array_equal(pd.unique(model.labels_), [0, 1, 2])
    assert_allclose(model.means_, fitted.means_, atol=0.01)


def test_histories_are_numbered_alike_too():
    X = make_regimes(1500, 4, 2, separation=2, order=2, stay=0.8, random_state=0).X
    one, *others = (MemTAGM(2, 2, 2, random_state=seed).fit(X) for seed in range(3))
    for other in others:
        assert_array_equal(other.labels_, other.predict(X))
        assert_allclose(other.transmat_, one.transmat_, atol=0.02)
        assert_allclose(other.means_, one.means_, atol=0.05)


def test_the_order_of_columns_changes_nothing(X, fitted):
    assert_allclose(TAGM(3, random_state=0).fit(X[:, ::-1]).means_[:, ::-1], fitted.means_, 0, 0.01)


def test_a_warm_start_keeps_the_numbers_that_were_given(planted):
    model = TAGM.from_params(*params_of(planted), warm_start=True).fit(planted.X)
    assert planted.states[0] != 0
    assert np.mean(model.labels_ == planted.states) > 0.98
