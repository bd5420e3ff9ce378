"""Data that breaks other libraries gives a sound model, or an error that says where."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_model, assert_sound, graph_correlation, params_of
from scipy.sparse import csr_array
from sklearn.metrics import adjusted_rand_score

from tagm import TAGM, IncTAGM, MemTAGM, TAGMWarning
from tagm.datasets import make_regimes

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::tagm.TAGMWarning"),
]


def fit(X, n_states=3, **options):
    model = TAGM(n_states, **options, random_state=0).fit(X)
    assert_sound(model, X)
    return model


def test_clean_data_gets_no_warning(frame):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fit(frame).converged_


def test_the_covariance_that_defeats_other_lassos():
    X = np.random.default_rng(0).standard_normal((200, 2))
    X = np.linalg.qr(X - X.mean(axis=0))[0] @ np.linalg.cholesky([[6, 2], [2, 1]]).T * 200**0.5
    model = fit(X, 1, alpha=0.1 * 200, standardize=False, ridge=0, timescale=1)
    assert_allclose(model.covariances_[0], [[6, 1.9], [1.9, 1]], rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"alpha": 3}, {"dof": 4}], ids=str)
def test_more_columns_than_rows(options):
    planted = make_regimes(40, 60, 2, separation=1.5, stay=0.9, random_state=0)
    assert adjusted_rand_score(planted.states, fit(planted.X, 2, **options).labels_) == 1


def test_more_columns_than_rows_with_no_penalty():
    fit(make_regimes(40, 60, 2, random_state=0).X, 2, alpha=0)


@pytest.mark.parametrize("options", [{}, {"alpha": 10, "lags": 1, "dof": 4}], ids=str)
@pytest.mark.parametrize(
    ("units", "offset"),
    [([1e-12, 1e-3, 1, 1e6, 1e15], 0), (1e-40, 0), (1e40, 0), (1, 1e9), (-1, [0, 1e9, 0, -1e7, 5])],
)
def test_units_and_offsets_change_nothing(X, units, offset, options):
    plain, moved = fit(X, n_init=2, **options), fit(X * units + offset, n_init=2, **options)
    units = np.broadcast_to(units, 5)
    assert_array_equal(moved.labels_, plain.labels_)
    assert_allclose((moved.means_ - offset) / units, plain.means_, atol=1e-3)
    assert_allclose(moved.precisions_ * np.outer(units, units), plain.precisions_, atol=5e-3)
    shift = np.log(np.abs(units)).sum()
    assert moved.score(X * units + offset) + shift == pytest.approx(plain.score(X), abs=1e-4)


@pytest.mark.parametrize("dtype", [np.float32, np.float16, np.int64, np.int8, np.uint8, ">f8"])
def test_other_number_types(X, dtype):
    X = (8 * X + 60).astype(dtype)
    assert_same_model(fit(X, n_init=2), fit(X.astype(float), n_init=2))


@pytest.mark.parametrize("value", [0, 0.1, -7e12])
def test_a_constant_column_is_named_and_harmless(frame, fitted, value):
    with pytest.warns(TAGMWarning, match="'stuck'.*constant"):
        model = fit(frame.assign(stuck=value))
    assert adjusted_rand_score(fitted.labels_, model.labels_) > 0.99
    assert "stuck" not in model.edges()[["source", "target"]].to_numpy()
    assert_allclose(model.means_[:, -1], value)


@pytest.mark.parametrize("n_states", [1, 3, "auto"])
def test_every_column_constant(n_states):
    assert len(set(fit(np.ones((60, 2)), n_states).labels_)) == 1


def test_a_column_that_is_constant_in_one_state(X, planted):
    X[planted.states == 1, 2] = 0.0
    assert adjusted_rand_score(planted.states, fit(X).labels_) > 0.95


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5])
def test_a_switch_that_is_unrelated_to_the_states(X, planted, share):
    switch = np.random.default_rng(0).random(len(X)) < share
    assert adjusted_rand_score(planted.states, fit(np.c_[X, switch]).labels_) > 0.9


def test_a_sensor_that_sticks_for_a_while(X):
    X[300:450, 0] = X[300, 0]
    fit(X)


@pytest.mark.parametrize("options", [{}, {"alpha": 10}, {"alpha": 0}, {"lags": 1}], ids=str)
def test_collinear_columns(X, planted, options):
    model = fit(np.c_[X, X[:, 0], X[:, 1] - 2 * X[:, 2]], **options)
    assert adjusted_rand_score(planted.states, model.labels_) > 0.95
    assert model.converged_


def test_a_singular_state_with_no_ridge_suggests_one(X):
    with pytest.raises(ValueError, match=r"singular.*ridge"):
        TAGM(3, alpha=0, ridge=0, random_state=0).fit(np.c_[X, X[:, 0]])


@pytest.mark.parametrize("size", [100, -9999, 1e12, 1e200])
@pytest.mark.parametrize("columns", [slice(None), 1], ids=["row", "cell"])
def test_wild_rows_take_no_state_and_flatten_no_scale(X, fitted, size, columns):
    outliers = [0, 250, 251, 899]
    X[outliers, columns] = size
    with pytest.warns(TAGMWarning, match="rows 0, 250, 251, 899"):
        model = TAGM(3, random_state=0).fit(X)
    labels, expected = np.delete(model.labels_, outliers), np.delete(fitted.labels_, outliers)
    assert adjusted_rand_score(expected, labels) > 0.98
    order = [np.bincount(labels[expected == state]).argmax() for state in range(3)]
    assert_allclose(model.means_[order], fitted.means_, atol=0.05)
    assert_allclose(model.covariances_[order], fitted.covariances_, atol=0.15)
    assert graph_correlation(fitted.precisions_, model.precisions_[order]) > 0.85


@pytest.mark.parametrize("size", [20, 60, 1e6])
@pytest.mark.parametrize("options", [{}, {"dof": 4}, {"lags": 1}], ids=str)
def test_a_wild_row_does_not_add_a_state(X, planted, size, options):
    X[400] = size
    model = fit(X, [2, 3, 4], n_init=3, **options)
    assert model.n_states_ == 3
    assert adjusted_rand_score(planted.states, model.labels_) > 0.95


def test_a_brief_far_regime_is_not_wild(X):
    X[500:530] += 200
    labels = fit(X, 4).labels_
    assert_array_equal(np.flatnonzero(labels == labels[500]), np.arange(500, 530))


@pytest.mark.parametrize("kind", [TAGM, MemTAGM, IncTAGM])
@pytest.mark.parametrize(("n", "k"), [(300, 8), (12, 6), (2, 1)])
def test_more_states_than_the_data_holds(kind, n, k):
    X = make_regimes(n, 3, 2, separation=2, random_state=0).X
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = kind(k, random_state=0).fit(X)
    assert_sound(model, X)
    assert model.predict_proba(X).sum(axis=0).min() > 1
    assert (model.n_states_ < k) == any("dropped" in str(each.message) for each in caught)


def test_fewer_distinct_rows_than_states():
    X = np.repeat([[0.0, 1], [1, 0], [0, 1], [1, 0]], 25, axis=0)
    labels = fit(X, 5).labels_
    assert not set(labels[X[:, 0] == 0]) & set(labels[X[:, 0] == 1])


def test_a_state_that_empties_is_dropped_with_a_warning(planted):
    start = params_of(planted)
    start = start._replace(means=start.means + np.array([[0], [0], [1e3]]))
    model = TAGM.from_params(*start, alpha=5, warm_start=True)
    with pytest.warns(TAGMWarning, match="1 of 3 states"):
        model.fit(planted.X)
    assert model.n_states_ == 2
    assert_sound(model, planted.X)


def test_long_stretches_with_nothing_seen(X, planted):
    X[:20] = X[400:500] = X[-5:] = np.nan
    seen = ~np.isnan(X[:, 0])
    assert adjusted_rand_score(planted.states[seen], fit(X).labels_[seen]) > 0.95


def test_columns_that_are_barely_seen_or_never_together(X, planted):
    extra = np.full(len(X), np.nan)
    extra[[3, 700]] = 1.0, 2.0
    X[::2, 0] = X[1::2, 1] = np.nan
    assert adjusted_rand_score(planted.states, fit(np.c_[X, extra]).labels_) > 0.9


@pytest.mark.parametrize("value", [np.inf, -np.inf, "oops"])
def test_a_bad_cell_is_named(frame, fitted, value):
    frame = frame.astype({"c": object}) if value == "oops" else frame
    frame.iloc[17, 2] = value
    with pytest.raises(ValueError, match="Row 17, column 'c'"):
        TAGM(2).fit(frame)
    with pytest.raises(ValueError, match="Row 17, column 2"):
        fitted.predict(frame.to_numpy())


def test_an_infinity_in_a_later_piece_is_named():
    X = np.zeros((70_000, 2))
    X[69_000, 1] = np.inf
    with pytest.raises(ValueError, match="Row 69000, column 1"):
        TAGM(2).fit(X)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "empty"),
        (np.empty((0, 3)), "empty"),
        (pd.DataFrame(), "empty"),
        (np.empty((9, 0)), "0 feature"),
        ([np.ones((9, 2)), np.empty((0, 2))], "Sequence 1 .*empty"),
        ([np.ones((9, 2)), np.ones((9, 3))], "Sequence 1 .*3 features"),
        (np.eye(3), "Too few rows.*3"),
        (np.arange(9.0), r"reshape\(-1, 1\)"),
        (np.ones((2, 9, 3)), r"list\(X\)"),
        ([[1, 2], [3]], "differ in length"),
        (np.ones((9, 2), complex), "Complex"),
        ("sensors.csv", "read_table"),
        (np.ones((9, 5_001)), "5,001 columns"),
        (pd.DataFrame({"a": range(9), "b": np.nan}), "'b' is empty"),
        (pd.DataFrame({"a": range(9), "b": None}), "'b' is empty"),
        (pd.DataFrame({"a": range(9), "b": list("xyzxyzxyz")}), "Row 0, column 'b'.*'x'"),
        (pd.DataFrame({"a": range(9), "b": pd.Categorical(list("xyzxyzxyz"))}), "column 'b'"),
        (pd.DataFrame({"a": range(9), "b": pd.to_timedelta(range(9))}), "Column 'b'"),
        (pd.DataFrame(np.eye(9)[:, :2], columns=["a", "a"]), "named 'a'"),
        (pd.DataFrame({"a": range(9), "b": np.arange(9) * 1e200}), "'b' is too large"),
        (pd.DataFrame({"a": range(9), "b": np.arange(9) * 1e-200}), "'b' is too .*small"),
    ],
)
def test_refused_input(data, message):
    with pytest.raises(ValueError, match=message):
        TAGM(2).fit(data)


def test_a_sparse_matrix_is_refused():
    with pytest.raises(TypeError, match="toarray"):
        TAGM(2).fit(csr_array(np.eye(9)))


def test_the_wrong_number_of_columns(X, fitted):
    with pytest.raises(ValueError, match=r"4 features.*expecting 5"):
        fitted.predict(X[:, :4])


def test_a_failed_fit_leaves_the_earlier_one(X, fitted):
    model = fit(X)
    with pytest.raises(ValueError, match="empty"):
        model.fit(np.c_[X, np.full(len(X), np.nan)])
    assert_same_model(model, fitted)


@pytest.mark.parametrize("width", [3, 25])
def test_under_heavy_tails_every_far_row_pulls_alike(width):
    """The t's weight falls as the products grow, so past some distance nothing changes."""
    X = np.random.default_rng(0).standard_normal((300, width))
    variances = []
    for size in (1e4, 1e8, 1e60, 1e200):
        X[100, 0] = size
        variances.append(TAGM(1, alpha=0, dof=4, tol=1e-10).fit(X).covariances_[0, 0, 0])
    assert variances[1:3] == pytest.approx([variances[0]] * 2, rel=1e-3)
    assert 0.8 * variances[0] < variances[3] < variances[0]
