"""Sequences with their own offsets."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import with_gaps
from sklearn.metrics import adjusted_rand_score

import tagm
from tagm import TAGM, IncTAGM, TAGMRegressor, TAGMWarning
from tagm._estimators.base import stream_of


def subjects(shares=(0.1, 0.9, 0.5, 0.2, 0.8, 0.9), seed=0):
    """Each spends its share of the time in the state that lies 3 higher."""
    rng = np.random.default_rng(seed)
    paths = [(np.arange(400) % 100 >= 100 * (1 - share)).astype(int) for share in shares]
    offsets = rng.normal(0, 4, (len(shares), 3))
    parts = [
        rng.standard_normal((400, 3)) + 3 * p[:, None] + o
        for p, o in zip(paths, offsets, strict=True)
    ]
    return parts, np.concatenate(paths), offsets


@pytest.fixture(scope="module")
def model():
    return TAGM(baseline="sequence", random_state=0).fit(subjects()[0])


def test_offsets_are_learned_with_the_states(model):
    parts, states, offsets = subjects()
    assert model.n_states_ == 2
    assert adjusted_rand_score(states, model.labels_) > 0.98
    assert_allclose(model.offsets_ + model.means_[0], offsets, atol=0.2)
    assert_array_equal(model.predict(parts), model.labels_)


def test_no_sequence_is_balanced_and_some_cells_are_missing():
    parts, states, _ = subjects((0.1, 0.9, 0.15, 0.85), seed=1)
    found = TAGM(baseline="sequence", random_state=0).fit([with_gaps(p, 0.1) for p in parts])
    assert adjusted_rand_score(states, found.labels_) > 0.95


def test_states_that_differ_in_their_graph_alone_and_the_notice():
    rng, path = np.random.default_rng(0), np.arange(300) // 50 % 2
    X = rng.standard_normal((6, 300, 3))
    X[:, :, 1] = np.where(path, 0.8, -0.8) * X[:, :, 0] + 0.6 * X[:, :, 1]
    parts = list(X + rng.normal(0, 2, (6, 1, 3)))
    with pytest.warns(TAGMWarning, match="baseline='sequence'"):
        TAGM(2, random_state=0).fit(parts)
    labels = TAGM(2, baseline="sequence", random_state=0).fit_predict(parts)
    assert adjusted_rand_score(np.tile(path, 6), labels) > 0.85


def test_a_new_sequence_is_answered_in_its_own_units(model):
    [X], states, [offsets] = subjects([0.7], seed=5)
    assert (model.predict(X) == states).mean() > 0.99
    assert (model.filter(X).argmax(axis=1) == states)[100:].mean() > 0.97
    assert_allclose(model.forecast(X[:390]).mean[0], offsets + 3, atol=0.3)
    assert_allclose(model.backtest(X).mean[390], model.forecast(X[:390]).mean[0])
    assert_allclose(
        model.backtest(X[:40], 2).quantile(0.9)[24], model.forecast(X[:23], 2).quantile(0.9)[1]
    )
    X[250] = np.nan
    filled = model.impute(X)
    assert_allclose(filled[250], offsets + 3, atol=0.3)
    assert_array_equal(filled[:250], X[:250])


@pytest.mark.parametrize("seed", [0, 5], ids=["fitted", "new"])
def test_causal_methods_stay_causal_and_a_stream_agrees(model, seed, tmp_path):
    X = subjects(seed=seed)[0][0][:70]
    changed = np.r_[X[:45], X[45:] + 9]
    for ask in (model.filter, model.score_samples, lambda rows: model.backtest(rows).mean):
        assert_allclose(ask(changed)[:45], ask(X)[:45], atol=1e-9)
    answers, follower = [], model
    for part in np.split(X, [20]):
        follower.save(tmp_path / "model.tagm")
        follower = tagm.load(tmp_path / "model.tagm")
        answers += [stream_of(follower).advance(row, is_start=False, learn=False) for row in part]
    assert_allclose([each.surprise for each in answers], -model.score_samples(X), atol=1e-8)


def test_a_stream_and_a_warm_fit_carry_on():
    parts, states, _ = subjects()
    model = IncTAGM(2, baseline="sequence", random_state=0).fit([*parts[:-1], parts[-1][:200]])
    means = model.means_
    assert [model.update(row).argmax() for row in parts[-1][200:]] == pytest.approx(
        states[-200:], abs=1
    )
    assert_allclose(model.means_, means, atol=0.1)
    model.set_params(warm_start=True).fit(parts[:3])
    assert_allclose(model.means_, means, atol=0.2)
    assert (model.labels_ == states[:1_200]).mean() > 0.99


def test_visits_and_the_sequences_names():
    parts, _, _ = subjects((0.25, 0.0))
    frame = pd.concat(
        {
            name: pd.DataFrame(part - part[:50].mean(axis=0), pd.date_range("2024", periods=400))
            for name, part in zip(["ann", "bob"], parts, strict=True)
        }
    )
    model = TAGM.from_params(
        [0.5, 0.5], [[0.99, 0.01], [0.01, 0.99]], [[0] * 3, [3] * 3], [np.eye(3)] * 2
    )
    table = model.visits(frame)
    assert table.columns.tolist() == [
        "sequence",
        "state",
        "share",
        "n_visits",
        "mean_duration",
        "sequence_name",
    ]
    assert table["sequence_name"].tolist() == ["ann", "ann", "bob", "bob"]
    assert_allclose(
        table.iloc[:, 2:5], [[0.75, 4, 75], [0.25, 4, 25], [1, 1, 400], [0, 0, np.nan]], rtol=0.03
    )
    assert model.segments(frame)["sequence_name"].iloc[-1] == "bob"


def test_dask_gives_the_same_offsets(model):
    blocks = pytest.importorskip("dask.array").from_array(
        np.concatenate(subjects()[0]), chunks=(700, 3)
    )
    found = TAGM(baseline="sequence", random_state=0).fit(blocks, lengths=[400] * 6)
    assert_allclose(found.offsets_, model.offsets_, atol=1e-8)
    assert_array_equal(found.labels_, model.labels_)


def test_refusals(X):
    with pytest.raises(ValueError, match="'sequence' or 'scaled'"):
        TAGM(baseline="subject").fit(X)
    with pytest.raises(ValueError, match=r"TAGMRegressor.*baseline"):
        TAGMRegressor(baseline="sequence").fit(X[:, 1:], X[:, 0])


def test_partial_fit_finds_a_sequences_offsets_by_its_name():
    parts, _, _ = subjects((0.5, 0.4))
    times = pd.date_range("2024", periods=400)
    named = {name: pd.DataFrame(part, times) for name, part in zip("ab", parts, strict=True)}
    model = IncTAGM(2, baseline="sequence", random_state=0).fit(pd.concat(named))
    means = model.means_
    assert_allclose(model.partial_fit(pd.concat({"a": named["a"][100:]})).means_, means, atol=0.1)


def test_the_notice_for_two_sequences_of_several_states():
    X = tagm.datasets.make_regimes(1_200, 4, 3, separation=3, random_state=0).X
    with pytest.warns(TAGMWarning, match="baseline='sequence'"):
        TAGM(random_state=0).fit([X[:600], X[600:] + 15])


@pytest.mark.parametrize("opening", [[np.nan], [0.0], [0.0] * 3, [np.nan, 1.0, 2.0]], ids=str)
def test_a_new_sequence_that_opens_like_a_fitted_one(opening):
    X = tagm.datasets.make_regimes(2400, 5, 2, random_state=0).X
    fitted, new = [X[:600] + 0, X[600:1200] + 3, X[1200:1800] + 6], X[1800:] - 3
    fitted[0][: len(opening)] = new[: len(opening)] = np.array(opening)[:, None]
    model = tagm.TAGM(2, baseline="sequence", random_state=0).fit(fitted)
    assert model.anomalies(new)["alarm"][50:].mean() < 0.05
    assert np.mean(model.predict(new)[50:] == model.predict(new[50:])) > 0.98
    own = model.score_samples(fitted[0])
    fitted[0][300] += 50  # A later change does not make it another sequence.
    assert np.array_equal(model.score_samples(fitted[0])[:300], own[:300])
    assert model.score_samples(fitted[0])[320:] == pytest.approx(own[320:], abs=1e-3)
