"""Flags, counts, limits, totals, skewed noise and pulses leave the planted states as they are."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score

import tagm
from tagm import TAGM, TAGMWarning
from tagm.datasets import make_regimes

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::tagm.TAGMWarning"),
]

N = 1000
ALTERNATING = np.arange(N) // 50 % 2

UNRELATED = {
    "coin": lambda rng: rng.random(N) < 0.5,
    "flags": lambda rng: rng.random((N, 3)) < rng.uniform(0.005, 0.2, 3),
    "slow flag": lambda rng: np.cumsum(rng.random(N) < 0.02) % 2,
    "one-hot": lambda rng: np.eye(4)[rng.integers(4, size=N)],
    "rating": lambda rng: rng.integers(1, 6, N),
    "count": lambda rng: rng.poisson(rng.uniform(0.2, 4), N),
    "zero-inflated": lambda rng: rng.poisson(8, N) * (rng.random(N) < 0.3),
    "saturating": lambda rng: rng.normal(size=N).clip(-1.5, 0.5),
    "resting": lambda rng: rng.exponential(size=N) * (rng.random(N) < 0.3),
    "total": lambda rng: rng.normal(size=(N, 2)) @ [[1, 0, 1], [0, 1, 1]],
    "skewed": lambda rng: rng.lognormal(size=N),
    "heavy-tailed": lambda rng: rng.standard_t(2, N),
}


def fit(X, n_states="auto", **options):
    return TAGM(n_states, **options, random_state=0, n_jobs=1).fit(X)


def assert_finds(X, states, least=0.9):
    """With the number of states given, and without."""
    count = len(set(states))
    for n_states in ("auto", count):
        model = fit(X, n_states)
        assert model.n_states_ == count
        assert adjusted_rand_score(states, model.labels_) > least


def two_levels(noise, shift=1.5):
    return noise + shift * ALTERNATING[:, None]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module", params=range(3))
def reference(request):
    seed = request.param
    X = make_regimes(N, 5, 2 + seed, separation=1.2, random_state=seed).X
    return seed, X, fit(X)


@pytest.mark.parametrize("kind", UNRELATED)
def test_a_column_that_is_independent_of_the_states_changes_nothing(reference, kind):
    seed, X, before = reference
    rng = np.random.default_rng([seed, *kind.encode()])
    place = rng.integers(X.shape[1] + 1)
    after = fit(np.c_[X[:, :place], UNRELATED[kind](rng), X[:, place:]])
    assert after.n_states_ == before.n_states_ == 2 + seed
    assert adjusted_rand_score(before.labels_, after.labels_) > 0.95


def test_discrete_columns_can_hold_the_states_alone(rng):
    flags = rng.random((N, 3)) < 0.15 + 0.7 * ALTERNATING[:, None]
    assert_finds(np.c_[rng.normal(size=(N, 2)), flags], ALTERNATING)
    assert_finds(rng.poisson(np.array([[0.3, 4], [3, 1]])[ALTERNATING]), ALTERNATING)


def test_a_switch_that_the_sensors_follow_is_used(rng):
    X = np.c_[two_levels(rng.normal(size=(N, 3)), 0.8), ALTERNATING]
    assert_finds(X, ALTERNATING, least=0.99)


def test_a_switch_that_nothing_follows_is_named(frame, rng):
    with pytest.warns(TAGMWarning, match="'door'.*no other column changes"):
        fit(frame.assign(door=np.cumsum(rng.random(len(frame)) < 0.02) % 2), 3)


def test_a_flag_that_is_set_only_on_a_wild_row(rng):
    X = np.c_[rng.normal(size=(200, 2)), np.zeros(200)]
    X[50] = 100, 0, 1
    with pytest.warns(TAGMWarning, match="Column 2: constant apart from the outliers"):
        assert fit(X).n_states_ == 1


@pytest.mark.parametrize("limits", [(None, 1.8), (0, None), (-0.5, 2)], ids=str)
def test_the_end_of_a_range_is_no_state(rng, limits):
    assert_finds(two_levels(rng.normal(size=(N, 4))).clip(*limits), ALTERNATING)


def test_resting_at_zero_is_a_state_that_does_not_blur_the_others(rng):
    states = np.arange(N) // 60 % 3
    X = rng.normal(size=(N, 2)) * [5, 2] + np.array([[0, 0], [100, 50], [120, 55]])[states]
    assert_finds(X * (states > 0)[:, None], states)


@pytest.mark.parametrize(
    ("derive", "sources"),
    [
        (lambda frame: frame.sum(axis=1), "columns 'a', 'b', 'c', 'd', 'e'"),
        (lambda frame: frame[["a", "c", "d"]].mean(axis=1).round(1), "columns 'a', 'c', 'd'"),
        (lambda frame: 0.2 * frame["b"] + 7 * frame["e"] + 3, "columns 'b', 'e'"),
    ],
    ids=["total", "rounded average", "weighted"],
)
def test_a_derived_column_is_named_and_gets_no_edges(frame, fitted, derive, sources):
    frame.insert(0, "derived", derive(frame))
    with pytest.warns(TAGMWarning, match=f"'derived' is a linear function of {sources}\\."):
        model = fit(frame)
    assert adjusted_rand_score(fitted.labels_, model.labels_) > 0.99
    assert "derived" not in model.edges()[["source", "target"]].to_numpy()


def test_of_two_copies_the_one_with_gaps_goes(frame):
    frame["copy"] = frame["a"]
    frame.iloc[::3, 0] = np.nan
    with pytest.warns(TAGMWarning, match="'a' is a linear function of column 'copy'"):
        fit(frame, 3)


@pytest.mark.parametrize("noise", ["lognormal", "exponential", "uniform"])
def test_the_shape_of_a_distribution_is_no_regime(rng, noise):
    assert fit(getattr(rng, noise)(size=(N, 2))).n_states_ == 1


@pytest.mark.parametrize("shift", [2, 15])
@pytest.mark.parametrize("noise", [("lognormal",), ("exponential",), ("standard_t", 3)], ids=str)
def test_states_with_skewed_or_heavy_noise(rng, noise, shift):
    assert_finds(two_levels(getattr(rng, noise[0])(*noise[1:], size=(N, 3)), shift), ALTERNATING)


def test_a_chain_needs_memory_unless_the_number_is_given():
    fast, none = (make_regimes(N, 4, 2, separation=2, stay=p, random_state=1) for p in (0.3, 0.5))
    assert_finds(fast.X, fast.states)
    assert fit(none.X).n_states_ == 1
    assert adjusted_rand_score(none.states, fit(none.X, 2).labels_) > 0.9


@pytest.mark.parametrize(
    ("length", "period", "height"), [(1, 70, 30), (1, 10, -20), (2, 90, 13), (4, 300, 1000)]
)
def test_pulses_that_recur_are_a_state(rng, length, period, height):
    states = np.arange(N) % period >= period - length
    assert_finds(rng.normal(size=(N, 2)) + height * states[:, None], states, least=0.99)


def test_a_code_for_a_failed_reading_stays_wild_however_often_it_recurs(X, planted):
    X[20::60, 1] = -9999
    with pytest.warns(TAGMWarning, match="Outliers in rows 20, 80"):
        assert adjusted_rand_score(planted.states, fit(X, 3).labels_) > 0.9


@pytest.mark.parametrize(("separation", "stay"), [(0, 0.98), (0.7, 0.95), (5, 0.9), (3, 0.2)])
def test_gaussian_states_give_the_plain_model(separation, stay):
    X = make_regimes(N, 5, 3, separation=separation, stay=stay, random_state=0).X
    assert_array_equal(fit(X, 3).precisions_, fit(X, 3, timescale=1).precisions_)


def test_all_kinds_at_once_with_gaps_in_a_file_and_on_dask(rng, tmp_path):
    X = two_levels(rng.lognormal(size=(N, 4)))
    X = np.c_[X, X.sum(axis=1), UNRELATED["flags"](rng), UNRELATED["rating"](rng)]
    X[rng.random(X.shape) < 0.05] = np.nan
    model = fit(pd.DataFrame(X))
    assert adjusted_rand_score(ALTERNATING, model.labels_) > 0.9
    assert_allclose(model.means_[0], np.nanmean(X[model.labels_ == 0], axis=0), rtol=0.15, atol=0.1)
    model.save(tmp_path / "model.tagm")
    assert_array_equal(tagm.load(tmp_path / "model.tagm").predict(X), model.labels_)
    assert_array_equal(fit(da.from_array(X, chunks=(300, -1))).labels_, model.labels_)
