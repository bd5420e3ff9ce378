"""Tests of the edges that differ between states, and the edges' intervals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from studies import graph, rows, true_model

import tagm
from tagm import TAGM, TAGMWarning

STATES = np.arange(4_000) // 1_000 % 2


def tables(n_draws, second):
    model, rng = true_model(), np.random.default_rng(0)
    draws = (rows(rng, STATES, [graph(), graph(second)]) for _ in range(n_draws))
    return pd.concat([model.edge_differences(0, 1, X) for X in draws], keys=range(n_draws))


def test_no_difference_is_seldom_found():
    found = tables(40, 0.2)
    assert 0.01 < (found["p_value"] < 0.05).mean() < 0.09
    assert (found["q_value"] < 0.05).groupby(level=0).any().mean() <= 0.1


def test_a_difference_is_found_and_measured():
    planted = tables(10, -0.2).query("source == 0 and target == 1")
    assert (planted["q_value"] < 0.05).mean() >= 0.8
    assert planted["effect"].mean() == pytest.approx(-0.4, abs=0.06)


def test_q_values_are_those_of_benjamini_and_hochberg():
    table = tables(1, -0.2).sort_values("p_value", ascending=False)
    expected = np.minimum.accumulate(table["p_value"] * 6 / np.arange(6, 0, -1))
    assert_allclose(table["q_value"], expected)


def test_with_many_sequences_one_odd_subject_is_no_evidence():
    rng, states = np.random.default_rng(0), np.arange(1_000) // 500
    edges = [-0.6, -0.6, *[0.2] * 8]
    X = [rows(rng, states, [graph(), graph(edge)]) for edge in edges]
    table = true_model().edge_differences(0, 1, X).set_index(["source", "target"])
    assert table.loc[(0, 1), "effect"] < -0.1
    assert table.loc[(0, 1), "q_value"] > 0.05


def test_a_state_with_too_few_rows_is_not_tested():
    X = rows(np.random.default_rng(0), (np.arange(300) > 292).astype(int), [graph()] * 2)
    with pytest.warns(TAGMWarning, match="no pair was tested"):
        assert true_model().edge_differences(0, 1, X)["q_value"].isna().all()


def test_intervals_cover_the_true_edges():
    rng, covered, widths = np.random.default_rng(0), [], []
    for _ in range(12):
        model = true_model(warm_start=True, timescale=10, lags=0)
        edges = model.fit(rows(rng, STATES, [graph()] * 2)).edges().query("target == source + 1")
        true = -graph()[edges["source"], edges["target"]]
        covered += ((edges["low"] < true) & (true < edges["high"])).tolist()
        widths += (edges["high"] - edges["low"]).tolist()
    assert np.mean(covered) > 0.87
    assert np.median(widths) < 0.3


def test_lagged_edges_have_intervals_that_are_saved(tmp_path):
    X = rows(np.random.default_rng(0), np.zeros(1_000, int), [graph()])
    edges = (model := TAGM(1, lags=1).fit(X)).edges()
    assert list(edges.columns[-2:]) == ["low", "high"]
    assert (edges["lag"] == 1).sum() >= 4
    assert edges["partial_correlation"].between(edges["low"], edges["high"], "neither").all()
    model.save(tmp_path / "m.tagm")
    pd.testing.assert_frame_equal(tagm.load(tmp_path / "m.tagm").edges(), edges)
