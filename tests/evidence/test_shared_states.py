"""Sequences with their own gains, and states that only sort the sequences."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import with_gaps
from scipy import signal
from sklearn.metrics import adjusted_rand_score

import tagm
from tagm import TAGM, TAGMWarning
from tagm._estimators.base import fitted_model


def subjects(shares=(0.2, 0.8, 0.5, 0.3), seed=0):
    """Each spends its share of the time in the state that lies 3 higher, before its gains."""
    rng = np.random.default_rng(seed)
    paths = [(np.arange(400) % 100 >= 100 * (1 - share)).astype(int) for share in shares]
    offsets, gains = rng.normal(0, 6, (len(shares), 3)), rng.lognormal(0, 0.8, (len(shares), 3))
    parts = [
        gain * (rng.standard_normal((400, 3)) + 3 * path[:, None]) + offset
        for path, offset, gain in zip(paths, offsets, gains, strict=True)
    ]
    return parts, np.concatenate(paths), offsets, gains


@pytest.fixture(scope="module")
def model():
    return TAGM(baseline="scaled", random_state=0).fit(subjects()[0])


def test_offsets_and_gains_are_learned_with_the_states(model):
    parts, states, offsets, gains = subjects()
    assert model.n_states_ == 2
    assert adjusted_rand_score(states, model.labels_) > 0.98
    assert_array_equal(model.predict(parts), model.labels_)
    baseline = fitted_model(model).baseline
    found = np.exp(baseline.offsets[:, 3:])
    assert_allclose(found, gains / np.exp(np.log(gains).mean(axis=0)), rtol=0.1)
    for state, level in enumerate([0, 3]):
        means = baseline.pivot + model.offsets_ + found * (model.means_[state] - baseline.pivot)
        assert_allclose((means - offsets) / gains, level, atol=0.35)


def test_a_new_sequence_is_answered_in_its_own_units(model):
    [X], states, [offsets], [gains] = subjects([0.7], seed=5)
    assert (model.predict(X) == states).mean() > 0.98
    assert (model.filter(X).argmax(axis=1) == states)[150:].mean() > 0.95
    assert_allclose((model.forecast(X, 1).mean[0] - offsets) / gains, 3, atol=0.6)


def test_gaps_and_a_stuck_column():
    parts, states, *_ = subjects(seed=1)
    parts[0][:, 0] = 7.0
    found = TAGM(2, baseline="scaled", random_state=0).fit([with_gaps(p, 0.1) for p in parts])
    assert adjusted_rand_score(states, found.labels_) > 0.9


@pytest.mark.parametrize("baseline", ["shared", "sequence"])
def test_the_notice_names_the_remedy_and_the_second_alternative_is_it(baseline, tmp_path):
    rng, path = np.random.default_rng(0), np.arange(300) // 75 % 2
    X = rng.standard_normal((4, 300, 3))
    X[:, :, 1] = np.where(path, 0.8, -0.8) * X[:, :, 0] + 0.6 * X[:, :, 1]
    parts = list(X * np.array([1, 4, 0.25, 12])[:, None, None])
    with pytest.warns(TAGMWarning, match="set baseline='scaled': then they share 2 states"):
        model = TAGM(baseline=baseline, n_init=2, random_state=0).fit(parts)
    _, shared = model.alternatives(parts, 2)
    assert (model.baseline, shared.baseline) == (baseline, "scaled")
    assert adjusted_rand_score(np.tile(path, 4), shared.labels_) > 0.85
    shared.save(tmp_path / "m.tagm")
    assert_array_equal(tagm.load(tmp_path / "m.tagm").predict(parts), shared.labels_)


def test_where_no_baseline_would_help_none_is_advised():
    rng = np.random.default_rng(0)
    X = signal.lfilter([0.6], [1, -0.8], rng.standard_normal((10, 300, 3)), axis=1)
    X[:, :, 1] = np.resize([0.95, -0.95], (10, 1)) * X[:, :, 0] + 0.3 * X[:, :, 1]
    parts = list((X - X.mean(axis=1, keepdims=True)) / X.std(axis=1, keepdims=True))
    with pytest.warns(TAGMWarning, match="tell the sequences apart") as said:
        TAGM(random_state=0).fit(parts)
    assert not any("baseline" in str(each.message) for each in said)


def test_states_that_are_shared_get_no_notice():
    X = tagm.datasets.make_regimes(900, 3, 2, separation=3, random_state=0).X
    with warnings.catch_warnings(action="error"):
        assert TAGM(2, random_state=0).fit(X, lengths=[300] * 3).n_states_ == 2
