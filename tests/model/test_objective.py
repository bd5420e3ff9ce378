"""What EM maximises, and that it never falls."""

import numpy as np
import pytest
from oracles import PLAIN, params_of, with_gaps
from sklearn.exceptions import ConvergenceWarning

from tagm import TAGM, MemTAGM, TAGMWarning
from tagm.datasets import make_regimes

OPTIONS = [
    {},
    PLAIN,
    {"alpha": 20},
    {"alpha": 20, "standardize": False},
    {"alpha": [2, 10, 50, 250]},
    {"ridge": 0.2},
    {"stickiness": 50},
    {"stickiness": 0.3},
    {"timescale": 3, "stickiness": 1},
    {"dof": 3},
    {"lags": 2},
    {"transition_order": 2},
    {"emission_order": 2},
    {"alpha": 5, "ridge": 0.1, "stickiness": 9, "timescale": 2, "dof": 4},
    {"alpha": 5, "ridge": 0.1, "lags": 1, "dof": 4, "transition_order": 2, "emission_order": 2},
]


@pytest.fixture(scope="module")
def hard():
    """Overlapping states, so that EM has far to go."""
    return make_regimes(700, 4, 3, separation=0.4, stay=0.85, random_state=1).X


def assert_rises(history):
    assert np.diff(history).min() > -1e-9 * abs(history[-1])
    assert history[-1] > history[0]


@pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")
@pytest.mark.parametrize(
    ("options", "flaw"),
    [(options, "none") for options in OPTIONS]
    + [(options, "gaps") for options in OPTIONS if "lags" not in options]
    + [(options, "wild") for options in OPTIONS[2::2]],
    ids=str,
)
def test_the_objective_never_falls(hard, options, flaw):
    X = with_gaps(hard, 0.25 * (flaw == "gaps"))
    if flaw == "wild":
        X[[5, 300]] = 1e5
    options = {"transition_order": 1} | options
    model = MemTAGM(3, **options, n_init=1, max_iter=2, tol=0, random_state=0)
    model.fit(X, lengths=[300, 400]).set_params(warm_start=True, max_iter=25)
    assert_rises(model.fit(X, lengths=[300, 400]).objective_history_)
    assert model.n_iter_ == 25


@pytest.mark.parametrize("alpha", [1, 10])
def test_it_never_falls_with_more_columns_than_rows_in_a_state(alpha):
    planted = make_regimes(60, 40, 2, separation=0.2, stay=0.9, random_state=0)
    model = TAGM.from_params(*params_of(planted), alpha=alpha, warm_start=True, max_iter=8, tol=0)
    history = model.fit(planted.X).objective_history_
    assert np.diff(history).min() > -1e-9 * abs(history[-1])


@pytest.mark.parametrize("alpha", [0, 12.5])
def test_it_is_the_likelihood_less_the_penalty_once_for_each_state(X, alpha):
    model = TAGM(3, **PLAIN | {"alpha": alpha}, random_state=0).fit(X)
    penalty = alpha / 2 * np.abs(model.precisions_ * (1 - np.eye(5))).sum()
    assert model.objective_history_[-1] == pytest.approx(model.score(X) * len(X) - penalty, 1e-10)
    assert model.alpha_ == alpha


def test_converged_means_that_more_iterations_gain_little(hard):
    model = TAGM(3, alpha=10, timescale=1, tol=1e-6, max_iter=2_000, random_state=0).fit(hard)
    assert model.converged_
    assert len(model.objective_history_) == model.n_iter_ < 2_000
    last = model.objective_history_[-1]
    model.set_params(warm_start=True, max_iter=1, tol=0).fit(hard)
    assert -1e-8 < model.objective_history_[-1] - last < 1e-6 * len(hard)
    assert not model.converged_


@pytest.mark.parametrize("category", [ConvergenceWarning, TAGMWarning])
def test_running_out_of_iterations_is_said(hard, category):
    with pytest.warns(category, match="max_iter") as caught:
        model = TAGM(3, max_iter=2, tol=1e-12, random_state=0).fit(hard)
    assert (model.converged_, model.n_iter_) == (False, 2)
    assert caught[0].filename == __file__


def test_warm_fits_add_up(hard):
    options = {"alpha": 8, "timescale": 1, "tol": 0, "warm_start": True}
    start = params_of(make_regimes(10, 4, 3, random_state=5))
    once = TAGM.from_params(*start, **options, max_iter=6).fit(hard)
    twice = TAGM.from_params(*start, **options, max_iter=3).fit(hard).fit(hard)
    np.testing.assert_allclose(twice.objective_history_, once.objective_history_[3:], rtol=1e-10)


def test_stickiness_is_a_count_of_stays(planted):
    def stays(stickiness):
        options = PLAIN | {"stickiness": stickiness, "max_iter": 1, "tol": 0}
        model = TAGM.from_params(*params_of(planted), **options, warm_start=True)
        return model.fit(planted.X).transmat_.diagonal()

    visits = TAGM.from_params(*params_of(planted)).predict_proba(planted.X)[:-1].sum(axis=0)
    np.testing.assert_allclose(stays(200), (stays(0) * visits + 200) / (visits + 200), rtol=1e-4)


def test_ridge_is_a_share_of_each_columns_variance(X):
    X *= [1e-3, 1, 10, 1e4, 1]
    model = TAGM(1, alpha=0, ridge=0.5, random_state=0).fit(X)
    expected = np.cov(X.T, bias=True) + 0.5 * np.diag(X.var(axis=0))
    np.testing.assert_allclose(model.covariances_[0], expected, rtol=1e-5)


def test_bic_counts_the_edges_that_are_there(planted):
    X, k, d, params = planted.X, 3, 5, params_of(planted)
    precisions = planted.precisions.copy()
    state, i, j = np.argwhere(precisions == 0)[0]
    precisions[state, [i, j], [j, i]] = 1e-13
    model, denser = (TAGM.from_params(*params[:3], each) for each in (params[3], precisions))
    price = denser.bic(X) - model.bic(X)
    assert np.log(len(X) / k) - 1e-6 < price < np.log(len(X)) + 1e-6
    count = np.count_nonzero(np.triu(planted.precisions, 1)) + 2 * d * k + k * (k - 1)
    assert model.bic(X) == pytest.approx(count * price - 2 * len(X) * model.score(X))
