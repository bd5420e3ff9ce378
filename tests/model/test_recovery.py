"""The default fit finds what was planted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import (
    assert_same_model,
    graph_correlation,
    matching,
    params_of,
    switching_autoregression,
    with_gaps,
)
from sklearn.metrics import adjusted_rand_score

from tagm import TAGM, MemTAGM
from tagm.datasets import make_regimes


@pytest.mark.parametrize(
    ("n", "d", "k", "separation", "stay"),
    [
        (2000, 10, 5, 0.7, 0.95),
        (2000, 10, 5, 0, 0.95),
        (1000, 60, 3, 0, 0.95),
        (600, 100, 3, 0.2, 0.95),
        (4000, 10, 10, 0.3, 0.95),
        (2000, 10, 3, 0.7, 0.2),
    ],
)
def test_labels_are_as_good_as_from_a_start_at_the_truth(n, d, k, separation, stay):
    planted = make_regimes(n, d, k, separation=separation, stay=stay, random_state=11)
    model = TAGM(k, random_state=0).fit(planted.X)
    oracle = TAGM.from_params(*params_of(planted), warm_start=True).fit(planted.X)
    found, best = (adjusted_rand_score(planted.states, each.labels_) for each in (model, oracle))
    assert best > 0.7
    assert found > best - 0.02


def test_parameters_and_graphs():
    planted = make_regimes(4000, 10, 3, random_state=2)
    model = TAGM(3, random_state=0).fit(planted.X)
    order = matching(planted.states, model.labels_)
    assert_allclose(model.means_[order], planted.means, atol=0.12)
    assert_allclose(model.transmat_[np.ix_(order, order)], planted.transmat, atol=0.025)
    assert_allclose(model.covariances_[order], np.linalg.inv(planted.precisions), atol=0.15)
    assert graph_correlation(planted.precisions, model.precisions_[order]) >= 0.9


def test_graphs_on_fewer_rows():
    scores = []
    for seed in range(4):
        planted = make_regimes(2000, 15, 3, random_state=seed)
        model = TAGM(3, random_state=0).fit(planted.X)
        order = matching(planted.states, model.labels_)
        scores.append(graph_correlation(planted.precisions, model.precisions_[order]))
    assert np.mean(scores) >= 0.9


def test_gradual_transitions():
    planted = make_regimes(2000, 8, 3, stay=0.99, transition_rows=10, random_state=0)
    labels, pure = TAGM(3, random_state=0).fit_predict(planted.X), planted.weights.max(axis=1) == 1
    assert adjusted_rand_score(planted.states[pure], labels[pure]) > 0.95


@pytest.mark.parametrize("k", [2, 3])
def test_second_order_chain(k):
    planted = make_regimes(6000, 5, k, order=2, stay=0.9, random_state=k)
    train, test = planted.X[:4000], planted.X[4000:]
    true = MemTAGM.from_params(*params_of(planted)).score(test)
    assert MemTAGM(k, random_state=0).fit(train).score(test) > true - 0.05
    assert TAGM(k, random_state=0).fit(train).score(test) < true - 0.15


def test_a_graph_for_each_history():
    truth = make_regimes(10, 4, 4, separation=0.3, degree=1.5, random_state=0)
    means = truth.means + 2 * np.array([[0], [1], [0], [1]])
    true = MemTAGM.from_params([0.5, 0.5], [[0.7, 0.3], [0.4, 0.6]], means, truth.precisions)
    X, states = true.sample(8000, random_state=0)
    model = MemTAGM(2, 1, 2, random_state=0).fit(X[:6000])
    assert model.score(X[6000:]) > true.score(X[6000:]) - 0.05
    order = matching(states[:6000], model.labels_)
    histories = (2 * order[:, None] + order).ravel()
    assert graph_correlation(truth.precisions, model.precisions_[histories]) >= 0.9


def test_orders_of_one_are_tagm(X, fitted):
    model = MemTAGM(3, 1, 1, random_state=0).fit(X)
    assert_same_model(model, fitted)
    assert_array_equal(model.labels_, fitted.labels_)


def test_lags_find_what_drives_what():
    X, states, slopes = switching_autoregression(4000)
    model = TAGM(2, lags=2, random_state=0).fit(pd.DataFrame(X, columns=list("abc")))
    assert adjusted_rand_score(states, model.labels_) > 0.85
    order = matching(states, model.labels_)
    assert_allclose(model.autoregression_[order, 0], slopes, atol=0.08)
    assert_allclose(model.autoregression_[:, 1], 0, atol=0.08)
    found = set(model.edges()[["state", "source", "target", "lag"]].itertuples(index=False))
    one, other = order
    true = {(one, "a", "b", 1), (one, "c", "c", 1), (other, "c", "a", 1), (other, "b", "b", 1)}
    assert found == true


def test_one_state_with_lags_is_least_squares_within_each_sequence():
    X, _, _ = switching_autoregression(400)
    parts = np.split(X, [100, 101, 104, 250])
    model = TAGM(1, lags=2, alpha=0, ridge=0, random_state=0).fit(parts)
    rows = np.array([[*p[t], *p[t - 1], *p[t - 2], 1] for p in parts for t in range(2, len(p))])
    solution = np.linalg.lstsq(rows[:, 3:], rows[:, :3])[0]
    assert_allclose(np.hstack(model.autoregression_[0]), solution[:-1].T, atol=1e-6)
    assert_allclose(model.intercepts_[0], solution[-1], atol=1e-6)
    residuals = rows[:, :3] - rows[:, 3:] @ solution
    assert_allclose(model.covariances_[0], np.cov(residuals.T, bias=True), atol=1e-6)
    assert model.labels_.shape == (400,)


def test_lags_never_cross_sequences():
    X, _, _ = switching_autoregression(600)
    model = TAGM(2, lags=2, n_init=2, random_state=0).fit(X)
    parts = np.split(X[:40], [10, 11, 13, 20])
    for method in (model.score_samples, model.predict_proba, model.predict):
        assert_allclose(method(parts), np.concatenate([method(part) for part in parts]), 1e-10)


def test_a_fifth_of_the_cells_missing():
    planted = make_regimes(2000, 10, 3, separation=1, random_state=4)
    X = with_gaps(planted.X, 0.2)
    model, gaps = TAGM(3, random_state=0).fit(X), np.isnan(X)
    assert adjusted_rand_score(planted.states, model.labels_) > 0.95

    def error(filled):
        return np.mean((np.asarray(filled) - planted.X)[gaps] ** 2)

    frame = pd.DataFrame(X)
    assert error(model.impute(X)) < 0.7 * error(frame.fillna(frame.mean()))
    assert error(model.impute(X)) < 0.7 * error(frame.interpolate(limit_direction="both"))


def test_gaps_that_depend_on_another_column_leave_no_bias():
    X = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 4000)
    X[X[:, 0] > 0, 1] = np.nan
    model = TAGM(1, alpha=0, ridge=0, tol=0, max_iter=200, random_state=0).fit(X)
    # The maximum is known: the first column's own moments, and a regression on complete rows.
    first, second = X[X[:, 0] <= 0].T
    slope, intercept = np.polyfit(first, second, 1)
    mean, variance, noise = X[:, 0].mean(), X[:, 0].var(), np.var(second - slope * first)
    assert_allclose(model.means_[0], [mean, intercept + slope * mean], atol=1e-4)
    expected = variance * np.outer([1, slope], [1, slope]) + np.diag([0, noise])
    assert_allclose(model.covariances_[0], expected, atol=1e-4)


def test_heavy_tails():
    planted = make_regimes(10, 8, 3, random_state=1)
    true = TAGM.from_params(*params_of(planted), dof=3)
    X, states = true.sample(5000, random_state=0)
    train, test = X[:3000], X[3000:]
    model = TAGM(3, dof=3, random_state=0).fit(train)
    assert adjusted_rand_score(states[:3000], model.labels_) > 0.95
    assert model.score(test) > true.score(test) - 0.05
    order = matching(states[:3000], model.labels_)
    assert graph_correlation(planted.precisions, model.precisions_[order]) >= 0.9


def test_many_short_sequences():
    planted = make_regimes(3000, 6, 3, separation=1.2, random_state=0)
    model = TAGM(3, random_state=0).fit(np.split(planted.X, 1000))
    assert adjusted_rand_score(planted.states, model.labels_) > 0.9


def test_more_rows_than_the_search_looks_at():
    planted = make_regimes(80_000, 4, 2, separation=1.2, random_state=1)
    model = TAGM(2, n_init=2, random_state=0).fit(planted.X)
    assert adjusted_rand_score(planted.states, model.labels_) > 0.95
    order = matching(planted.states, model.labels_)
    assert_allclose(model.means_[order], planted.means, atol=0.02)
