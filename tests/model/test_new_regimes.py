"""A stream that may open states for regimes which it has never seen."""

import copy
import pickle
import warnings
from functools import cache

import numpy as np
import pytest
from noise import autocorrelated_noise
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_same_model, with_gaps

import tagm
from tagm import IncTAGM, TAGMWarning
from tagm._online.learner import Learner

D, STAY, FITTED_ROWS = 4, 100, 1_200


def planted(kind, memory=0.0, n_known=2, n_rows=2_300):
    """Known states take turns, and from the end of the fitted rows on, one more joins them."""
    turns = np.arange(n_rows) // STAY
    later = turns - FITTED_ROWS // STAY
    states = np.where(later < 0, turns % n_known, later % (n_known + 1))
    X, new = autocorrelated_noise(n_rows, D, memory), states == n_known
    X[(states == 1) & ~new, :2] += 4
    if kind == "level":
        X[new, 2:] -= 4
    elif kind == "graph":
        X[new, 1::2] = 0.9 * X[new, ::2] + np.sqrt(1 - 0.9**2) * X[new, 1::2]
    elif kind != "none":
        X[new] *= {"wide": 3, "quiet": 0.3}[kind]
    return X, states


@cache
def _started(memory, n_known, gaps, options):
    X = with_gaps(planted("none", memory, n_known)[0][:FITTED_ROWS], gaps)
    return IncTAGM(n_known, n_init=1, random_state=0, **{"max_states": 5, **dict(options)}).fit(X)


def started(memory=0.0, n_known=2, gaps=0.0, **options):
    return copy.deepcopy(_started(memory, n_known, gaps, tuple(options.items())))


def notices(model, X):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TAGMWarning)
        model.partial_fit(X)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("kind", "memory", "n_known", "gaps", "options"),
    [
        *((kind, 0.0, 2, 0.0, {}) for kind in ("level", "wide", "quiet", "graph")),
        *((kind, 0.85, 2, 0.0, {}) for kind in ("level", "graph")),
        ("quiet", 0.85, 1, 0.0, {}),
        ("graph", 0.0, 1, 0.0, {}),
        ("level", 0.0, 2, 0.1, {}),
        ("graph", 0.0, 2, 0.0, {"dof": 5}),
        ("graph", 0.7, 1, 0.0, {"lags": 1}),
        ("level", 0.0, 2, 0.0, {"window": 900}),
    ],
    ids=str,
)
def test_a_new_regime_gets_one_state_and_spoils_none(kind, memory, n_known, gaps, options):
    X, states = planted(kind, memory, n_known)
    model, seen = started(memory, n_known, gaps, **options), with_gaps(X, gaps)
    before, first = copy.deepcopy(model), FITTED_ROWS + n_known * STAY
    assert not notices(model, seen[FITTED_ROWS:first])
    [notice] = notices(model, seen[first : first + (90 if memory else 60)])
    assert notice.startswith(f"Opened state {n_known} at row ")
    assert not notices(model, seen[first + (90 if memory else 60) :])
    assert np.mean((model.predict(X) == n_known) == (states == n_known)) > 0.93
    assert_allclose(model.means_[:n_known], before.means_, atol=0.4 if memory else 0.15)
    assert_allclose(model.covariances_[:n_known], before.covariances_, atol=0.4 if memory else 0.25)
    assert model.score(X[:FITTED_ROWS]) > before.score(X[:FITTED_ROWS]) - 0.08
    assert model.score(X[states == n_known]) > before.score(X[states == n_known])


def test_given_parameters_can_gain_a_state():
    X, _ = planted("level")
    model = IncTAGM.from_params([1], [[1]], np.zeros((1, D)), [np.eye(D)], max_states=4)
    assert len(notices(model, X[FITTED_ROWS:])) == 2
    assert_allclose(model.means_, [[0, 0, 0, 0], [4, 4, 0, 0], [0, 0, -4, -4]], atol=0.25)


@pytest.mark.parametrize("memory", [0.0, 0.85])
def test_bursts_of_outliers_open_nothing(memory):
    X, rng = planted("none", memory, n_rows=3_000)[0][FITTED_ROWS:], np.random.default_rng(0)
    X[100:112] += 30 * rng.standard_normal((12, D))
    X[500:512] = 8
    X[900:903, 0] = 1e200
    X[1_000:1_100, 1] = -99_999
    X[1_300::9] *= 10
    assert not notices(started(memory), X)


@pytest.mark.filterwarnings("ignore:Outliers")
@pytest.mark.parametrize(
    ("memory", "dof", "options"), [(0, 0, {}), (0.9, 0, {"lags": 0}), (0, 3, {"timescale": 1})]
)
def test_stationary_rows_open_nothing_and_take_no_room(memory, dof, options):
    X = autocorrelated_noise(5_000, 3, memory)
    if dof:
        X /= np.sqrt(np.random.default_rng(1).chisquare(dof, (len(X), 1)) / dof)
    model = IncTAGM(1, max_states=3, **options).fit(X[:1_000])
    assert not notices(model, X[1_000:2_000])
    size = len(pickle.dumps(model))
    assert not notices(model, X[2_000:])
    assert len(pickle.dumps(model)) < size + 12_000  # A batch of rows that await learning.


def test_the_limit_is_said_once_and_can_be_raised():
    X, model = planted("level")[0][FITTED_ROWS:], started().set_params(max_states=2)
    twin = copy.deepcopy(model)
    [notice] = notices(model, X)
    assert notice.startswith("No more states can be opened")
    assert model.n_states_ == 2
    notices(twin, X[:260])
    assert notices(twin.set_params(max_states=3), X[260:])[0].startswith("Opened state 2")


@pytest.mark.filterwarnings("ignore:Opened state")
@pytest.mark.parametrize(("kind", "memory"), [("level", 0.0), ("graph", 0.85)])
def test_a_checkpoint_continues_exactly(kind, memory, tmp_path):
    X = planted(kind, memory)[0][FITTED_ROWS:][:620]
    whole, cut = started(memory).partial_fit(X), started(memory)
    for part in np.split(X, [3, 215, 250, 301, 555]):
        cut.partial_fit(part).save(tmp_path / "model")
        cut = tagm.load(tmp_path / "model")
    assert cut.n_states_ == 3
    assert_same_model(cut, whole)
    assert_array_equal(cut.update(X[0]), whole.update(X[0]))
    assert cut.score(X) == whole.score(X)


@pytest.mark.filterwarnings("ignore:Opened state")
@pytest.mark.parametrize("options", [{}, {"window": 900}], ids=str)
def test_an_interrupted_batch_opens_nothing(options, monkeypatch):
    X, learn = planted("level")[0][FITTED_ROWS:], Learner.learn
    model, twin = (started(**options).partial_fit(X[:200]) for _ in range(2))

    def interrupt(learner, row, *others):
        if (row == X[210]).all():
            raise KeyboardInterrupt
        return learn(learner, row, *others)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Learner, "learn", interrupt)
        model.partial_fit(X[200:])
    assert model.n_states_ == 2
    assert_same_model(model.partial_fit(X[200:600]), twin.partial_fit(X[200:600]))


def test_rows_held_back_are_learned_when_max_states_is_unset():
    X, _ = planted("none")
    model, plain = started().partial_fit(X[:500]), started().set_params(max_states=None)
    model.set_params(max_states=None).partial_fit(X[500:510])
    assert_same_model(model, plain.partial_fit(X[:510]), 1e-10)


@pytest.mark.parametrize("value", [0, 1, 2.5, True, "many", 10**6])
def test_a_bad_limit_is_refused(value):
    with pytest.raises(ValueError, match="max_states"):
        IncTAGM(2, max_states=value).fit(planted("none")[0])
