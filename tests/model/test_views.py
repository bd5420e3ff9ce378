"""Which view of a series a default fit takes: levels, windows or an autoregression."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import with_gaps
from scipy.signal import lfilter
from sklearn.metrics import adjusted_rand_score
from slow_series import autocorrelated

import tagm
from tagm import TAGM, IncTAGM, MemTAGM
from tagm._series.features import Features
from tagm._series.window_features import FilterBank, WindowMeans
from tagm.datasets import make_regimes

QUICK = {"n_init": 4, "random_state": 0}
TIME = np.arange(3_000)


def waveforms(seed=0):
    """A sine, a sawtooth and the sine again, alike in mean, spread and period."""
    states, phase = TIME // 1_000 % 2, TIME % 30 / 30
    wave = np.where(states, np.sqrt(12) * (phase - 29 / 60), np.sqrt(2) * np.sin(2 * np.pi * phase))
    return wave[:, None] + 0.2 * np.random.default_rng(seed).standard_normal((3_000, 1)), states


def short_stays(kind):
    """A chain that stays 20 rows, on rows with an autocorrelation of 0.9."""
    truth, rng = make_regimes(2_000, 4, 2, stay=0.95, random_state=0), np.random.default_rng(0)
    if kind == "shifted":
        return autocorrelated(2_000, 4, 0.9, rng) + 3 * truth.states[:, None], truth.states
    if kind == "driven":
        return lfilter([1], [1, -0.9], truth.X, axis=0), truth.states
    X, memory = rng.standard_normal((2_000, 4)), np.where(truth.states, 0.9, 0.1)
    for t in range(1, len(X)):
        X[t] = memory[t] * X[t - 1] + np.sqrt(1 - memory[t] ** 2) * X[t]
    return X, truth.states


def mean_stay(path):
    return len(path) / (1 + np.count_nonzero(np.diff(path)))


def test_a_change_of_waveform_is_found_unless_levels_are_asked_for():
    X, states = waveforms()
    model = TAGM(**QUICK).fit(X)
    assert model.n_states_ == 2
    assert adjusted_rand_score(states, model.labels_) > 0.9
    assert adjusted_rand_score(states, TAGM(2, lags=0, **QUICK).fit_predict(X)) < 0.2


def test_a_change_of_speed_is_found_where_positions_wander():
    rng, states = np.random.default_rng(0), TIME // 250 % 2
    X = (rng.standard_normal((3_000, 2)) * (1 + 2 * states[:, None])).cumsum(axis=0)
    with pytest.warns(tagm.TAGMWarning, match="trend"):
        assert adjusted_rand_score(states, TAGM(2, **QUICK).fit_predict(X)) > 0.85


@pytest.mark.parametrize("kind", ["shifted", "driven", "switching"])
def test_short_stays_on_slow_rows(kind):
    X, states = short_stays(kind)
    model = TAGM(**QUICK).fit(X)
    assert model.n_states_ == 2
    assert adjusted_rand_score(states, model.labels_) > 0.8
    assert mean_stay(model.labels_) == pytest.approx(20, rel=0.25)


@pytest.mark.parametrize("kind", ["slow", "slow and wide", "sine", "sawtooth"])
def test_one_stationary_process_is_one_state(kind):
    rng = np.random.default_rng(0)
    noise = 0.1 * rng.standard_normal((3_000, 1))
    X = {
        "slow": autocorrelated(3_000, 1, 0.9, rng),
        "slow and wide": autocorrelated(3_000, 3, 0.98, rng),
        "sine": np.sin(TIME / 7)[:, None] + noise,
        "sawtooth": (TIME % 40 / 10)[:, None] + noise,
    }[kind]
    assert TAGM(**QUICK).fit(X).n_states_ == 1


@pytest.mark.parametrize(("n_variables", "memory"), [(1, 0), (4, 0), (1, 0.8), (3, 0.8)])
def test_states_on_a_timetable_are_no_waveform(n_variables, memory):
    states = TIME[:1_500] // 50 % 2
    X = autocorrelated(1_500, n_variables, memory, np.random.default_rng(0)) + 6 * states[:, None]
    assert adjusted_rand_score(states, TAGM(2, **QUICK).fit_predict(X)) > 0.95


def test_independent_rows_give_the_plain_model():
    X = make_regimes(1_500, 2, 3, separation=2, stay=0.995, random_state=0).X
    auto, plain = (TAGM(3, timescale=t, **QUICK).fit(X) for t in ("auto", 1))
    assert (auto.timescale_, auto.lags_) == (1, 0)
    assert_array_equal(auto.precisions_, plain.precisions_)


@pytest.mark.parametrize("kind", [TAGM, MemTAGM, IncTAGM])
def test_windows_with_gaps_and_sequences_survive_a_file(kind, tmp_path):
    X, states = waveforms()
    parts = np.split(with_gaps(X, 0.05), [1_400])
    model = kind(2, **QUICK).fit(parts)
    assert adjusted_rand_score(states, model.labels_) > 0.85
    model.save(tmp_path / "model.tagm")
    assert_array_equal(tagm.load(tmp_path / "model.tagm").predict(parts), model.predict(parts))


def test_windows_are_causal_and_alike_on_dask_and_in_a_warm_fit():
    arrays = pytest.importorskip("dask.array")
    X, states = waveforms()
    model = TAGM(2, warm_start=True, **QUICK).fit(X)
    assert_allclose(model.filter(X[:1_200]), model.filter(X)[:1_200], atol=1e-9)
    spread = TAGM(2, **QUICK).fit(arrays.from_array(X, chunks=(700, 1)))
    assert_array_equal(spread.labels_, model.labels_)
    assert (model.fit(waveforms(1)[0]).labels_ == states).mean() > 0.95


def test_window_means_against_a_plain_loop():
    rows = with_gaps(np.random.default_rng(0).standard_normal((80, 2)), 0.1)
    bank, thresholds = FilterBank(2, 2), np.array([[-0.5], [0.5]])
    means = WindowMeans(
        16, 2, np.array([4.0]), thresholds, np.array([[2.0], [3.0]]), np.ones(12), 0, np.eye(5)
    )
    bands = bank(rows)
    assert_allclose(bands[:, 4:6], np.diff(rows, axis=0)[bank.delay - 1 : -bank.delay])
    shares = np.where(np.isnan(bands[:, 4:5]), np.nan, bands[:, 4:5] > thresholds.T)
    terms = np.c_[bands[:, :2], shares, np.tanh(bands[:, 2:4]).prod(axis=1)]
    expected = [np.nanmean(terms[first : first + 16], axis=0) for first in range(len(terms) - 15)]
    assert_allclose(means(bands), expected, atol=1e-12)
    both = Features((bank, means))
    assert_allclose(both(rows[20:]), both(rows)[20:], atol=1e-12)


@pytest.mark.parametrize("named", ["level", "rhythm"])
def test_examples_choose_between_two_views(named):
    level, rhythm = TIME // 1_500, TIME // 375 % 2
    rng = np.random.default_rng(0)
    wave = np.sin(np.cumsum(np.where(rhythm, 0.9, 0.3))) + 0.2 * rng.standard_normal(3_000)
    X = np.c_[4 * level + autocorrelated(3_000, 1, 0.5, rng)[:, 0], wave]
    states, known = {"level": level, "rhythm": rhythm}[named], np.full(3_000, -1)
    for first in range(100, 3_000, 375):
        known[first : first + 100] = 1 - states[first]
    known[[110, 500, 2_020]] = states[[110, 500, 2_020]]  # Wrong ones.
    assert (TAGM(2, **QUICK).fit(X, known=known).labels_ == 1 - states).mean() > 0.9


def test_examples_outside_the_usual_sample_are_seen():
    truth = make_regimes(150_000, 2, 2, separation=4, stay=0.999, random_state=0)
    known = np.full(150_000, -1)
    for state in 0, 1:
        known[3_000 + np.flatnonzero(truth.states[3_000:] == state)[:5]] = 1 - state
    model = TAGM(2, n_init=1, lags=0, random_state=0).fit(truth.X, known=known)
    assert (model.labels_ == 1 - truth.states).mean() > 0.99


def test_a_division_of_blocks_is_not_beaten_by_a_coarser_one_with_exact_switches():
    rng, states = np.random.default_rng(0), np.arange(30_000) // 250 % 3
    X = 1.5 * rng.normal(size=(3, 10))[states] + autocorrelated(30_000, 10, 0.8, rng)
    assert adjusted_rand_score(states, TAGM(**QUICK).fit_predict(X)) > 0.95
