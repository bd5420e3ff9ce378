"""What the user knows: examples, a shortest stay, and the numbers of an earlier model."""

from itertools import groupby, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import with_gaps
from slow_series import autocorrelated, slow_regimes

import tagm
from tagm import TAGM, IncTAGM, MemTAGM, TAGMRegressor, TAGMWarning
from tagm._chain.durations import decode_long_stays
from tagm._chain.model import Chain

NAMES = np.array(["rest", "walk", "=run"], object)


def inner_runs(path):
    return [len(list(run)) for _, run in groupby(path)][1:-1]


def some_examples(states, labels, unknown=None):
    known = np.full(len(states), unknown, object)
    for state, label in labels.items():
        known[np.flatnonzero(states == state)[5:25]] = label
    return known


@pytest.mark.parametrize("seed", range(30))
def test_the_shortest_stay_against_every_path(seed):
    rng = np.random.default_rng(seed)
    k, order, duration = rng.integers([2, 1, 2], [4, 3, 6]).tolist()
    n_rows, n_emitters = int(rng.integers(1, 8)), k ** int(rng.integers(1, order + 1))
    chain = Chain(rng.dirichlet([1] * k**order), rng.dirichlet([1] * k, k**order), n_emitters)
    densities = 3 * rng.standard_normal((n_rows, n_emitters))

    def best_score(path):
        scores = []
        for history in range(path[0], k**order, k):
            score = np.log(chain.initial_probs[history]) + densities[0, history % n_emitters]
            for t, state in enumerate(path[1:], 1):
                score += np.log(chain.transition_matrix[history, state])
                history = (history * k + state) % k**order
                score += densities[t, history % n_emitters]
            scores.append(score)
        return max(scores)

    allowed = [
        p for p in product(range(k), repeat=n_rows) if min(inner_runs(p), default=9) >= duration
    ]
    found = tuple(decode_long_stays(chain, densities, np.array([n_rows]), duration).tolist())
    assert found in allowed
    assert best_score(found) == pytest.approx(max(map(best_score, allowed)))


@pytest.mark.parametrize("kind", [TAGM, MemTAGM, IncTAGM])
def test_min_duration_holds_in_every_sequence(frame, kind, tmp_path):
    frame[:] = with_gaps(frame.to_numpy(), 0.1)
    parts = [frame[:400], frame[400:]]
    model = kind(3, min_duration="12h", n_init=1, random_state=0).fit(parts)
    model.save(tmp_path / "model.tagm")
    assert_array_equal(tagm.load(tmp_path / "model.tagm").predict(parts), model.labels_)
    assert min(min(inner_runs(path)) for path in np.split(model.labels_, [400])) == 12
    stay = np.mean(
        1 / (1 - model.transmat_[[0, 4, 8] if kind is MemTAGM else [0, 1, 2], [0, 1, 2]])
    )
    assert stay == pytest.approx(model.segments(parts)["n_rows"].mean(), rel=0.25)


@pytest.mark.parametrize("value", [0, 2.5, "soon", "5", "-1h", "5min"])
def test_a_bad_min_duration(X, value):
    with pytest.raises(ValueError, match="min_duration"):
        TAGM(2, min_duration=value).fit(X)


@pytest.mark.parametrize("unknown", [None, np.nan, -1])
def test_names_reach_the_tables_and_the_file(planted, frame, unknown, tmp_path):
    known = some_examples(planted.states, dict(enumerate(NAMES)), unknown)
    TAGM(random_state=0).fit(frame, known=known).save(tmp_path / "model.tagm")
    model = tagm.load(tmp_path / "model.tagm")
    assert (model.state_names_[model.labels_] == NAMES[planted.states]).mean() > 0.97
    for table in (model.segments(frame), model.edges().iloc[:, :-2], model.visits(frame)):
        assert table.columns[-1] == "state_name"
        assert_array_equal(table["state_name"], model.state_names_[table["state"]])
    number = model.state_names_.tolist().index("walk")
    assert model.to_networkx("walk").edges == model.to_networkx(number).edges


@pytest.mark.parametrize("labels", [{0: 2, 1: 0, 2: 1}, {0: 2}])
def test_numbers_are_kept_and_more_states_are_found(planted, labels):
    model = TAGM(random_state=0).fit(planted.X, known=some_examples(planted.states, labels, -1))
    assert model.n_states_ == 3
    for state, number in labels.items():
        assert (model.labels_[planted.states == state] == number).mean() > 0.95


def test_all_rows_known_gives_each_groups_own_mean(X):
    known = np.arange(900) // 100 % 2
    model = TAGM(random_state=0).fit([X[:300], X[300:]], known=[known[:300], known[300:]])
    assert_array_equal(model.labels_, known)
    assert_allclose(model.means_, [X[known == k].mean(axis=0) for k in (0, 1)], atol=1e-6)


def test_known_rows_beyond_the_sample_count_in_the_means():
    X, known = np.random.default_rng(0).standard_normal((80_000, 2)), np.arange(80_000) // 50 % 2
    model = TAGM(2, n_init=1, random_state=0).fit(X, known=known)
    assert_allclose(model.means_, [X[known == k].mean(axis=0) for k in (0, 1)], atol=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_the_objective_is_finite_with_examples(seed):
    states, known = np.arange(1_200) // 200 % 2, np.full(1_200, -1)
    X = autocorrelated(1_200, 6, 0.9, np.random.default_rng(seed)) + 1.5 * states[:, None]
    known[50:150], known[250:350] = 0, 1
    assert np.isfinite(TAGM(2, random_state=0).fit(X, known=known).objective_history_).all()


def test_examples_follow_a_frame_that_runs_backwards(planted, frame):
    known = some_examples(planted.states, {0: 0, 1: 1, 2: 2})
    with pytest.warns(TAGMWarning):
        model = TAGM(3, random_state=0).fit(frame[::-1], known=known[::-1])
    assert (model.labels_ == planted.states[::-1]).mean() > 0.97


def test_the_regressor_and_a_warm_fit_take_examples(planted):
    known = some_examples(planted.states, dict(enumerate(NAMES)))
    X, y = planted.X[:, :4], planted.X[:, 4]
    model = TAGMRegressor(3, warm_start=True, random_state=0).fit(X, y, known=known)
    names = model.state_names_
    assert_array_equal(model.fit(X, y, known=known).state_names_, names)
    assert (names[model.labels_] == NAMES[planted.states]).mean() > 0.97
    with pytest.raises(ValueError, match="no state 'fly'"):
        model.fit(X, y, known=["fly"] * 900)


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ([0] * 899, "899"),
        ([0.5] * 900, "0.5"),
        ([2] * 900, "from 0 to 1"),
        (["a", "b", "c"] * 300, "3 different"),
        ("label", "each row"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_examples(X, known, message):
    with pytest.raises(ValueError, match=message):
        TAGM(2).fit(X, known=known)


@pytest.mark.parametrize("kind", [TAGM, MemTAGM, IncTAGM])
def test_align_on_a_moving_window(planted, frame, kind):
    known = some_examples(planted.states[:600], dict(enumerate(NAMES[::-1])))
    reference = TAGM(3, random_state=0).fit(frame[:600], known=known)
    first = np.flatnonzero(reference.labels_ == 2)[0]
    window = frame[first : first + 600].iloc[:, ::-1]
    model = kind(3, n_init=2, random_state=0).fit(window)
    score = model.score(window)
    assert model.align(reference) is model
    assert_array_equal(model.state_names_, reference.state_names_)
    assert (model.labels_ == reference.predict(window)).mean() > 0.97
    assert_array_equal(model.labels_, model.predict(window))
    assert model.score(window) == pytest.approx(score)


def test_align_moves_the_description_and_the_predictor():
    X, _ = slow_regimes(1_500)
    reference, model = (TAGM(2, n_init=2, random_state=0).fit(rows) for rows in (X, X[100:]))
    before = model.backtest(X).mean
    assert_allclose(model.align(reference).means_, reference.means_, atol=0.3)
    assert_allclose(model.backtest(X).mean, before, atol=1e-9)


def test_align_with_other_numbers_of_states():
    def given(*levels):
        k = len(levels)
        return TAGM.from_params(
            [1 / k] * k, np.full((k, k), 1 / k), np.c_[list(levels)], np.ones((k, 1, 1))
        )

    assert given(20, 50, 0, 10).align(given(0, 10, 20)).means_[:, 0].tolist() == [0, 10, 20, 50]
    with pytest.warns(TAGMWarning, match="lower number"):
        assert given(10, 20).align(given(0, 10, 20)).means_[:, 0].tolist() == [20, 10]
    with pytest.warns(TAGMWarning, match="nothing like state 1"):
        assert given(90, 0).align(given(0, 10)).means_[:, 0].tolist() == [0, 90]
    with pytest.raises(ValueError, match="same columns"):
        given(0).align(TAGM(1).fit(pd.DataFrame(np.random.default_rng(0).random((30, 2)))))


def swinging(n=2_000):
    """The second regime swings between two phases of about five rows."""
    rng = np.random.default_rng(0)
    states = np.repeat(np.resize([0, 1], n), rng.integers(150, 300, n))[:n]
    swing = 3 * np.sign(np.sin(np.arange(n) / 1.5)) * states
    return np.c_[swing, states, 0 * states] + rng.normal(size=(n, 3)), states


def test_min_duration_joins_phases_that_are_briefer():
    X, states = swinging()
    assert TAGM(random_state=0).fit(X).n_states_ == 3
    model = TAGM(min_duration=30, random_state=0).fit(X)
    assert model.n_states_ == 2
    assert (model.labels_ == states).mean() > 0.98


def test_a_state_that_min_duration_empties_is_named():
    with pytest.warns(TAGMWarning, match="never lasts the 30 rows"):
        TAGM(3, min_duration=30, timescale=1, random_state=0).fit(swinging()[0])
