"""The graphs, as tables and as NetworkX objects."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracles import matching, params_of, random_params, switching_autoregression

from tagm import TAGM, MemTAGM
from tagm.datasets import make_regimes


def with_partial_correlations(*states):
    """A model of columns a to d, from a mapping of pairs for each state."""
    k, precisions = len(states), np.tile(np.eye(4), (len(states), 1, 1))
    for precision, edges in zip(precisions, states, strict=True):
        for pair, value in edges.items():
            i, j = map("abcd".index, pair)
            precision[i, j] = precision[j, i] = -value
    units, means = np.array([1, 4, 0.5, 64]), pd.DataFrame(np.eye(k, 4), columns=list("abcd"))
    chances = np.full((k, k), 1 / k)
    return TAGM.from_params(chances[0], chances, means, precisions * np.outer(units, units))


@pytest.mark.parametrize("alpha", ["auto", 0, 20, 1e6])
def test_edges_are_exactly_the_non_zeros(X, alpha):
    model = TAGM(3, alpha=alpha, n_init=2, random_state=0).fit(X)
    table = model.edges()
    assert list(table)[:5] == ["state", "source", "target", "lag", "partial_correlation"]
    found = table[["state", "source", "target"]].to_numpy().tolist()
    assert sorted(found) == np.argwhere(np.triu(model.precisions_, 1)).tolist()
    assert not table["lag"].any()


def test_partial_correlation_is_that_of_the_residuals(X):
    table = TAGM(1, alpha=0, ridge=0).fit(X).edges()
    for edge in table.itertuples():
        pair = [edge.source, edge.target]
        others = np.c_[np.delete(X, pair, axis=1), np.ones(len(X))]
        residuals = X[:, pair] - others @ np.linalg.lstsq(others, X[:, pair])[0]
        assert edge.partial_correlation == pytest.approx(np.corrcoef(residuals.T)[0, 1], abs=1e-6)
    assert len(table) == 10


def test_edges_are_named_and_strongest_first():
    table = with_partial_correlations({"ab": 0.2, "cd": -0.5}, {}, {"bd": 0.1}).edges()
    assert table.iloc[:, :5].to_numpy().tolist() == [
        [0, "c", "d", 0, -0.5],
        [0, "a", "b", 0, 0.2],
        [2, "b", "d", 0, 0.1],
    ]


def test_differences():
    model = with_partial_correlations(
        {"ab": 0.3, "ac": 0.2, "ad": -0.1, "bc": 0.25, "cd": 0.1},
        {"ab": -0.3, "ad": -0.4, "bc": 0.2, "bd": 0.35, "cd": 0.1},
    )
    table = model.edge_differences(0, 1)
    assert list(zip(table["source"] + table["target"], table["change"], strict=True)) == [
        ("ab", "changes sign"),
        ("bd", "appears"),
        ("ad", "strengthens"),
        ("ac", "disappears"),
        ("bc", "weakens"),
    ]
    assert table["difference"].tolist() == pytest.approx([-0.6, 0.35, -0.3, -0.2, -0.05])
    assert model.edge_differences(1, 1).empty


def test_networkx():
    model = with_partial_correlations({"ab": 0.2}, {"bc": -0.5})
    graph = model.to_networkx(np.int64(1))
    assert type(graph) is nx.Graph
    assert list(graph) == list("abcd")
    about = {"lag": 0, "partial_correlation": -0.5, "weight": 0.5}
    assert list(graph.edges(data=True)) == [("b", "c", about)]


def test_networkx_with_lags_runs_from_past_to_present():
    rng = np.random.default_rng(0)
    a, b, c = rng.standard_normal((3, 1_500))
    frame = pd.DataFrame({"a": a, "b": b - np.roll(a, 2), "c": c, "d": c + rng.permutation(a)})
    graph = TAGM(1, lags=2).fit(frame).to_networkx(0)
    assert set(graph.edges(data="lag")) == {("a", "b", 2), ("c", "d", 0), ("d", "c", 0)}
    assert graph["a"]["b"][0]["partial_correlation"] < -0.4


def test_each_history_has_its_graph():
    precisions = np.tile(np.eye(3), (4, 1, 1))
    precisions[1, 0, 1] = precisions[1, 1, 0] = precisions[2, 1, 2] = precisions[2, 2, 1] = 0.4
    model = MemTAGM.from_params(*random_params(2, 3, 1, 2)._replace(precisions=precisions))
    table = model.edges()[["state", "history", "source", "target"]]
    assert table.to_numpy().tolist() == [[0, (1, 0), 1, 2], [1, (0, 1), 0, 1]]
    assert list(model.to_networkx((0, 1)).edges) == [(0, 1)]
    assert model.edge_differences((0, 0), (1, 0))["change"].tolist() == ["appears"]
    with pytest.raises(ValueError, match=r"like \(0, 0\)"):
        model.to_networkx(0)


@pytest.mark.parametrize("state", [3, -1, 0.5, "0"])
def test_a_state_that_does_not_exist(fitted, state):
    with pytest.raises(ValueError, match="0 to 2"):
        fitted.to_networkx(state)
    with pytest.raises(ValueError, match="0 to 2"):
        fitted.edge_differences(0, state)


def test_true_edges_are_more_stable_than_false_ones():
    planted = make_regimes(1_500, 8, 2, separation=1.5, degree=2, random_state=0)
    model = TAGM(2, alpha=25, random_state=0).fit(planted.X)
    table = model.edge_stability(planted.X, 40)
    pd.testing.assert_frame_equal(table.drop(columns="stability"), model.edges())
    truth = planted.precisions[np.argsort(matching(planted.states, model.labels_))]
    real = truth[table["state"], table["source"], table["target"]] != 0
    assert table["stability"][real].min() > 0.95
    assert table["stability"][~real].mean() < 0.8


def test_stability_is_seeded_and_leaves_the_model_alone(X, fitted):
    before = fitted.precisions_
    one, other = (fitted.edge_stability(X[:200], 10, random_state=4) for _ in range(2))
    pd.testing.assert_frame_equal(one, other)
    np.testing.assert_array_equal(fitted.precisions_, before)
    assert 0 < one["stability"].mean() < 1


def test_stability_with_lags():
    X, _, _ = switching_autoregression(1_500)
    table = TAGM(2, lags=1, n_init=2, random_state=0).fit(X).edge_stability(X, 10)
    assert (table["stability"][table["partial_correlation"].abs() > 0.3] == 1).sum() == 4


def test_stability_of_a_given_model(planted):
    table = TAGM.from_params(*params_of(planted)).edge_stability(planted.X, 10, random_state=0)
    assert table["stability"].median() == 1


@pytest.mark.parametrize("n_rows", [25, 100])
def test_two_parts_of_a_near_total_are_joined_though_uncorrelated(n_rows):
    a, b, other, noise = np.random.default_rng(0).normal(size=(4, n_rows))
    a -= a.mean()
    b -= a * (a @ b) / (a @ a)
    X = np.c_[a, 0.3 * b, a + 0.3 * b + 0.05 * noise, other]
    precision = TAGM(1, timescale=1).fit(X).precisions_[0]
    assert -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1]) < -0.6
