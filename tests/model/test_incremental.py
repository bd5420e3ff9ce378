"""Learning row by row, with and without a window."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import (
    PLAIN,
    assert_same_model,
    graph_correlation,
    lasso_violation,
    matching,
    params_of,
    sticky_states,
    switching_autoregression,
    with_gaps,
)
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score

from tagm import TAGM, IncTAGM
from tagm._online.learner import Learner
from tagm.datasets import make_regimes


def started(X, n_states=3, **options):
    return IncTAGM(n_states, **options, n_init=2, random_state=0).fit(X)


def follow(model, X):
    return np.array([model.update(row) for row in X])


def test_the_batch_start_is_tagm(X, fitted):
    assert_same_model(IncTAGM(3, random_state=0).partial_fit(X), fitted)
    with pytest.raises(NotFittedError):
        IncTAGM(3).update(X[0])


@pytest.mark.parametrize("window", [None, 120])
@pytest.mark.parametrize(
    ("options", "share"),
    [({}, 0), ({"alpha": 5, "timescale": 2}, 0), ({"dof": 4}, 0.15), ({"lags": 2}, 0)],
    ids=str,
)
def test_cuts_change_nothing(X, window, options, share):
    X = with_gaps(X[:650], share)
    start = started(X[:400], window=window, **options)
    whole, cut, single = (copy.deepcopy(start) for _ in range(3))
    whole.partial_fit(X[400:])
    for part in np.split(X[400:], [1, 2, 50, 199, 201]):
        cut.partial_fit(part)
    follow(single, X[400:])
    assert_same_model(cut, whole)
    assert_same_model(single, whole)
    assert (whole.means_ != start.means_).any()
    assert (whole.transmat_ != start.transmat_).any()
    assert (whole.precisions_ != start.precisions_).any()


@pytest.mark.parametrize("options", [{}, {"timescale": 4}, {"lags": 2}, {"window": 50}], ids=str)
def test_update_carries_the_filter_on(options):
    X = make_regimes(301, 3, 3, separation=0.3, random_state=0).X
    model = started(X[:300], **options)
    expected = model.filter(X)[-1]
    assert_allclose(model.update(X[300]), expected, atol=1e-10)


def test_means_and_covariances_are_the_weighted_ones():
    X = make_regimes(700, 3, 2, random_state=0).X
    model = started(X[:400], 2, **PLAIN)
    weights = np.vstack([model.predict_proba(X[:400]), follow(model, X[400:])])
    for state, weight in enumerate(weights.T):
        assert_allclose(model.means_[state], np.average(X, 0, weight), atol=1e-4)
        assert_allclose(model.covariances_[state], np.cov(X.T, aweights=weight, ddof=0), atol=3e-3)


def test_graphs_stay_solutions_of_the_lasso(X):
    model = started(X[:300], 1, **PLAIN | {"alpha": 60}).partial_fit(X[300:])
    assert lasso_violation(np.cov(X.T, bias=True), 60 / len(X), model.precisions_[0]) < 2e-3


def test_transitions_are_the_counts_and_a_new_sequence_is_no_transition():
    rng = np.random.default_rng(0)
    states = sticky_states(600, 3, 0.7, rng)
    X = rng.standard_normal((600, 2)) + 30 * states[:, None]
    model = IncTAGM(3, **PLAIN, random_state=0).fit(X[:200], lengths=[10] * 20)
    model.partial_fit(X[200:], lengths=[10] * 40)
    labels, counts = model.predict(X, [1] * 600), np.zeros((3, 3))
    later = np.setdiff1d(np.arange(1, 600), [*range(10, 200, 10), *range(210, 600, 10)])
    np.add.at(counts, (labels[later - 1], labels[later]), 1)
    assert adjusted_rand_score(states, labels) == 1
    assert_allclose(model.transmat_, counts / counts.sum(axis=1, keepdims=True), atol=1e-9)


def test_it_ends_near_the_batch_fit():
    planted = make_regimes(23_000, 10, 5, random_state=0)
    train, test = planted.X[:20_000], planted.X[20_000:]
    model = IncTAGM(5, random_state=0).fit(train[:1_000]).partial_fit(train[1_000:2_000])
    size = len(pickle.dumps(model))
    model.partial_fit(train[2_000:])
    batch = TAGM(5, n_init=2, random_state=0).fit(train)
    assert model.score(test) > batch.score(test) - 0.05
    order = matching(planted.states[20_000:], model.predict(test))
    assert graph_correlation(planted.precisions, model.precisions_[order]) > 0.9
    assert len(pickle.dumps(model)) < 1.05 * size


@pytest.mark.parametrize(("offset", "n_rows"), [(0, 130), (0, 1_037), (1e9, 537)])
def test_window_statistics_equal_a_recomputation(offset, n_rows):
    X = make_regimes(300 + n_rows, 3, 2, stay=0.8, random_state=0).X + offset
    model = started(X[:300], 2, window=100)
    weights, rows = follow(model, X[300:])[-100:], X[-100:]
    statistics = model._state.learner.statistics
    assert_allclose(statistics.counts, weights.sum(axis=0), atol=1e-9)
    assert_allclose(statistics.transition_counts.sum(axis=0), weights.sum(axis=0), atol=1e-9)
    for weight, mean, moments in zip(weights.T, model.means_, statistics.moments, strict=True):
        centred = np.c_[rows - mean, np.ones(100)]
        assert_allclose(moments, (weight * centred.T) @ centred, atol=1e-8)


@pytest.mark.parametrize("window", [60, 400])
def test_a_window_with_one_state_is_the_rolling_mean_and_covariance(X, window):
    model = started(X[:200], 1, window=window, **PLAIN)
    for stop in range(237, 900, 37):
        model.partial_fit(X[stop - 37 : stop])
        rows = X[:stop][-window:]
        assert_allclose(model.means_[0], rows.mean(axis=0), atol=1e-10)
        assert_allclose(model.covariances_[0], np.cov(rows.T, bias=True), atol=5e-3)


def test_a_huge_row_leaves_no_trace_once_it_is_out_of_the_window(X):
    X[310, 0] = 1e9
    model = started(X[:300], 1, window=100, **PLAIN | {"alpha": 1}).partial_fit(X[300:420])
    assert_allclose(model.covariances_[0].diagonal(), X[320:420].var(axis=0), rtol=0.03)


def test_a_window_follows_a_drift():
    """Both states move, by twice the distance between them."""
    planted = make_regimes(2_500, 4, 2, separation=1.5, random_state=1)
    progress = np.maximum(np.arange(2_500) - 500, 0)[:, None] / 1_000
    X, scores = planted.X + progress * np.diff(planted.means, axis=0), {}
    for window in (None, 150):
        labels = follow(started(X[:500], 2, window=window), X[500:]).argmax(axis=1)
        scores[window] = adjusted_rand_score(planted.states[-800:], labels[-800:])
    assert scores[150] > 0.9 > 0.5 > scores[None]


@pytest.mark.parametrize("separation", [0.7, 2])
def test_a_state_that_returns_is_recognised(separation):
    planted = make_regimes(6_000, 6, 3, separation=separation, random_state=0)
    model = started(planted.X[:900], window=200)
    label = matching(planted.states[:900], model.labels_)[2]
    rest, absent = planted.X[900:], planted.states[900:] == 2
    model.partial_fit(rest[~absent][:1_200])
    assert_allclose(model.means_[label], planted.means[2], atol=0.6)
    assert np.mean(follow(model, rest[absent][:60]).argmax(axis=1) == label) > 0.9


@pytest.mark.parametrize("window", [None, 300])
def test_gaps_in_a_stream(window):
    planted = make_regimes(1_200, 6, 3, separation=1.5, random_state=0)
    X = with_gaps(planted.X, 0.2)
    X[1_000:1_010] = np.nan
    model = started(X[:600], window=window)
    labels = follow(model, X[600:]).argmax(axis=1)
    assert adjusted_rand_score(planted.states[600:], labels) > 0.9
    assert model.score(planted.X) > TAGM.from_params(*params_of(planted)).score(planted.X) - 0.6


def test_an_empty_row_only_advances_the_chain(X):
    model = started(X)
    means, expected = model.means_, model.forecast(X).state_proba[0]
    assert_allclose(model.update(np.full(5, np.nan)), expected)
    assert_allclose(model.means_, means, atol=1e-12)


@pytest.mark.parametrize("window", [None, 100])
def test_a_sensor_that_dies_or_sticks(X, planted, window):
    model = started(X[:400], window=window)
    X[400:, 0], X[400:, 1] = np.nan, X[399, 1]
    proba = follow(model, X[400:])
    assert_allclose(proba.sum(axis=1), 1)
    assert np.linalg.eigvalsh(model.precisions_).min() > 0
    assert np.isfinite(model.score(planted.X))


@pytest.mark.parametrize("window", [None, 1_000])
def test_heavy_tails_in_a_stream(window):
    true = TAGM.from_params(*params_of(make_regimes(9, 4, 2, random_state=0)), dof=3)
    X, _ = true.sample(3_500, random_state=0)
    model = started(X[:300], 2, dof=3, window=window).partial_fit(X[300:2_500])
    assert model.score(X[2_500:]) > true.score(X[2_500:]) - 0.07


@pytest.mark.parametrize("window", [None, 1_200])
def test_lags_in_a_stream(window):
    X, states, slopes = switching_autoregression(2_500)
    model = started(X[:700], 2, lags=1, window=window).partial_fit(X[700:])
    order = matching(states, model.predict(X))
    assert_allclose(model.autoregression_[order, 0], slopes, atol=0.12)


@pytest.mark.parametrize("options", [{}, {"window": 400}, {"lags": 1}, {"dof": 4}], ids=str)
@pytest.mark.parametrize("size", [1e3, 1e200])
def test_a_wild_row_has_no_say(X, options, size):
    clean = started(X[:600], **options)
    model = copy.deepcopy(clean)
    clean.partial_fit(X[600:700])
    X[650, 1] = size
    model.partial_fit(X[600:700])
    assert_allclose(model.means_, clean.means_, atol=0.1)
    assert_allclose(model.covariances_, clean.covariances_, atol=0.25)


def test_a_row_with_a_wild_past_has_no_say():
    X, _, _ = switching_autoregression(700)
    clean = started(X[:600], 2, lags=1)
    model = copy.deepcopy(clean)
    clean.partial_fit(X[600:])
    X[650] = 1e3
    assert_allclose(model.partial_fit(X[600:]).autoregression_, clean.autoregression_, atol=0.1)


@pytest.mark.parametrize("window", [None, 50])
@pytest.mark.parametrize(
    ("row", "message"),
    [
        (np.array([0, 0, np.inf, 0, 0]), "column 2"),
        ([0, "x", 0, 0, 0], "column 1"),
        (np.zeros(4), "4 features"),
        (np.zeros((2, 5)), "one row"),
        ([], "feature"),
    ],
)
def test_a_rejected_row_changes_nothing(X, window, row, message):
    model = started(X[:300], window=window)
    twin = copy.deepcopy(model)
    with pytest.raises(ValueError, match=message):
        model.update(row)
    assert_array_equal(follow(model, X[300:360]), follow(twin, X[300:360]))
    assert_same_model(model, twin)


def test_a_rejected_or_interrupted_batch_changes_nothing(X, monkeypatch):
    model = started(X[:300], window=40)
    twin, infinite, learn = copy.deepcopy(model), X[300:400].copy(), Learner.learn
    infinite[-1, 0] = np.inf
    with pytest.raises(ValueError, match="Row 99"):
        model.partial_fit(infinite)

    def interrupt(learner, row, *others):
        if (row == X[560]).all():
            raise KeyboardInterrupt
        return learn(learner, row, *others)

    monkeypatch.setattr(Learner, "learn", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.partial_fit(X[500:600])
    assert_same_model(model.partial_fit(X[300:330]), twin.partial_fit(X[300:330]))


@pytest.mark.parametrize("window", [None, 100])
@pytest.mark.parametrize("size", [1e9, 1e200])
def test_a_run_of_huge_rows_is_refused_or_survived(X, window, size):
    model = started(X[:400], window=window)
    for _ in range(8):
        try:
            model.update(np.full(5, size))
        except ValueError:
            break
    assert_allclose(follow(model, X[400:650]).sum(axis=1), 1)
    assert np.isfinite(model.means_).all()
    assert model.score(X) > -12


def test_forms_of_row(frame):
    start, row = started(frame[:300]), frame.iloc[300].copy()
    row["b"] = np.nan
    expected, backwards = copy.deepcopy(start).update(row.to_numpy()), row[::-1]
    forms = row.tolist(), backwards, dict(backwards) | {"b": None}, pd.DataFrame([backwards])
    for form in forms:
        assert_array_equal(copy.deepcopy(start).update(form), expected)


def test_a_buffer_can_be_reused(X):
    model = started(X[:300], lags=1, window=30)
    twin, buffer = copy.deepcopy(model), np.empty(5)
    for buffer[:] in X[300:360]:
        model.update(buffer)[:] = 0
    assert_same_model(model, twin.partial_fit(X[300:360]))


def test_asking_does_not_move_the_stream(X):
    model = started(X[:300])
    twin = copy.deepcopy(model)
    model.predict(X), model.forecast(X[:50], 3), model.edge_stability(X, 2), model.sample(5)
    assert_array_equal(follow(model, X[300:320]), follow(twin, X[300:320]))


@pytest.mark.parametrize("window", [None, 300])
def test_a_stream_can_begin_from_given_parameters(planted, window):
    params = params_of(planted)
    model = IncTAGM.from_params(*params._replace(means=params.means + 0.5), window=window)
    assert np.mean(follow(model, planted.X).argmax(axis=1) == planted.states) > 0.97
    assert np.abs(model.means_ - planted.means).mean() < 0.15


def test_the_window_cannot_change_in_mid_stream(X):
    model = started(X[:300], window=50).set_params(window=60)
    with pytest.raises(ValueError, match="window has changed"):
        model.update(X[300])
