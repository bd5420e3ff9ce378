"""The jump model, the alternatives, names for states, and one answer from the same data."""

import warnings
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import multivariate_normal
from sklearn.metrics import adjusted_rand_score
from slow_series import autocorrelated, slow_regimes

import tagm
from tagm import TAGM, TAGMWarning
from tagm._search.jumps import JumpModel

TIME = np.arange(3_000)


@pytest.mark.parametrize("seed", range(3))
def test_a_step_of_the_jump_model_finds_the_cheapest_of_all_paths(seed):
    rng, first = np.random.default_rng(seed), np.arange(10) // 5
    rows, is_start = rng.normal(size=(10, 2)), np.isin(np.arange(10), [0, 7])
    jumps = JumpModel.of(
        rows, np.arange(10), is_start, np.full(2, 1e-12), n_variables=2, switch_cost=0.7
    )
    own = [rows[first == state] for state in (0, 1)]
    costs = [-multivariate_normal(x.mean(axis=0), np.cov(x.T, ddof=0)).logpdf(rows) for x in own]

    def cost(path):
        switches = np.count_nonzero(np.diff(path) * ~is_start[1:])
        return sum(costs[state][t] for t, state in enumerate(path)) + 0.7 * switches

    best = min(product((0, 1), repeat=10), key=cost)
    assert adjusted_rand_score(best, jumps.improved(first, 1).labels) == 1


@pytest.fixture(scope="module")
def two_rhythms():
    """Two columns follow shifts, and two others follow seasons."""
    shifts, seasons = TIME // 70 % 2, TIME // 1_000 % 2
    X = autocorrelated(3_000, 4, 0.7, np.random.default_rng(0))
    X += 4 * np.c_[shifts, shifts, seasons, seasons]
    return X, TAGM(random_state=0).fit(X), shifts, seasons


def test_alternatives_differ_and_hold_a_coarser_truth(two_rhythms):
    X, model, shifts, seasons = two_rhythms
    first, *others = found = model.alternatives(X)
    assert first is model
    assert adjusted_rand_score(2 * seasons + shifts, model.labels_) > 0.95
    for number, other in enumerate(others):
        assert_array_equal(other.predict(X), other.labels_)
        # EM refines them after they are chosen, which can bring two nearer.
        assert all(
            adjusted_rand_score(other.labels_, e.labels_) < 0.97 for e in found[: number + 1]
        )
    scores = [adjusted_rand_score(y, each.labels_) for y in (shifts, seasons) for each in others]
    assert max(scores) > 0.9
    assert len(model.alternatives(X, 1)) == 1


def test_a_loaded_model_has_the_same_alternatives(two_rhythms, tmp_path):
    X, model, *_ = two_rhythms
    model.save(tmp_path / "m.tagm")
    again = tagm.load(tmp_path / "m.tagm").alternatives(X, 2)[1]
    assert_array_equal(again.labels_, model.alternatives(X, 2)[1].labels_)


def test_noise_has_no_alternatives():
    X = autocorrelated(2_000, 3, 0.9, np.random.default_rng(0))
    assert [each.n_states_ for each in TAGM(random_state=0).fit(X).alternatives(X)] == [1]


@pytest.mark.filterwarnings("ignore:The choice of states was close")
@pytest.mark.parametrize(
    "change",
    [lambda X: -X, lambda X: X.astype(np.float32), lambda X: X[:, ::-1] * 1e3 + 5],
    ids=["sign", "float32", "units"],
)
def test_the_same_data_gives_the_same_states(change):
    X = np.round(np.exp(slow_regimes()[0] / 8), 1)
    first, second = TAGM(random_state=0).fit(X), TAGM(random_state=1).fit(change(X))
    assert first.n_states_ == second.n_states_
    assert adjusted_rand_score(first.labels_, second.labels_) > 0.98


def test_a_close_choice_is_said_to_be_close(monkeypatch):
    X = tagm.datasets.make_regimes(2_000, 4, separation=3, random_state=0).X
    with warnings.catch_warnings(action="error"):
        TAGM(random_state=0).fit(X)
    monkeypatch.setattr("tagm._search.tuning.TUNING.close", 1e6)
    with pytest.warns(TAGMWarning, match=r"close: another division, into \d states"):
        TAGM(random_state=0).fit(X)


SLOW_NOISE = {
    "skewed": lambda rng: np.exp(autocorrelated(3_000, 2, 0.9, rng)),
    "one skewed": lambda rng: np.exp(autocorrelated(3_000, 1, 0.8, rng)),
    "skewed shocks": lambda rng: autocorrelated(3_000, 3, 0.9, rng, rng.gamma(1, size=(3_000, 3))),
    "heavy": lambda rng: autocorrelated(3_000, 3, 0.8, rng, rng.standard_t(5, (3_000, 3))),
    "rounded": lambda rng: np.round(2 * autocorrelated(3_000, 3, 0.95, rng)),
}


@pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")
@pytest.mark.parametrize("kind", SLOW_NOISE)
def test_slow_noise_of_any_shape_is_nearly_always_one_state(kind):
    drawn = (SLOW_NOISE[kind](np.random.default_rng(10 * seed)) for seed in range(4))
    assert sum(TAGM(random_state=0).fit(X).n_states_ == 1 for X in drawn) >= 3


@pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")
@pytest.mark.parametrize(
    ("n_variables", "memory", "stay", "is_timed", "dof"),
    [
        (1, 0.5, 12, True, 100),
        (1, 0.8, 40, False, 100),
        (1, 0.5, 40, False, 4),
        (2, 0.5, 12, True, 4),
        (4, 0.8, 40, True, 4),
        (4, 0.8, 40, False, 4),
    ],
)
def test_two_far_levels_under_slow_noise_are_two_states(n_variables, memory, stay, is_timed, dof):
    rng = np.random.default_rng(0)
    on = (TIME // stay if is_timed else np.cumsum(rng.random(3_000) < 1 / stay)) % 2
    shocks = rng.standard_t(dof, (3_000, n_variables)) * np.sqrt(1 - 2 / dof)
    X = autocorrelated(3_000, n_variables, memory, rng, shocks) + 6 * on[:, None]
    assert adjusted_rand_score(on, TAGM(random_state=0).fit_predict(X)) > 0.9


def test_a_machine_on_a_schedule_has_regimes():
    on = (TIME + 17) % 24 < 11
    X = autocorrelated(3_000, 4, 0.7, np.random.default_rng(0)) + on[:, None] * [5, 3, 4, 0]
    assert adjusted_rand_score(on, TAGM(random_state=0).fit_predict(X)) > 0.95


def test_states_are_renamed_by_number_or_name(two_rhythms, tmp_path):
    X, model, *_ = two_rhythms
    model.save(tmp_path / "m.tagm")
    model = tagm.load(tmp_path / "m.tagm").rename_states({0: "off", 1: "on"})
    assert model.rename_states({"off": "on", "on": "off"}) is model
    assert model.state_names_.tolist() == ["on", "off", "2", "3"]
    assert model.segments(X)["state_name"][0] == "on"
    for names, cause in [({9: "x"}, "9"), ({2: "on"}, "'on'"), ({"idle": "x"}, "idle")]:
        with pytest.raises(ValueError, match=cause):
            model.rename_states(names)
    assert model.state_names_.tolist() == ["on", "off", "2", "3"]
