"""A difference between edges is claimed only where the test supports it."""

import re
from itertools import combinations

import numpy as np
import pytest
from plot.scenes import planted
from report.pages import page_of, story, words_of

from tagm._estimators.base import RegimeEstimator
from tagm._report.differences import edge_tests
from tagm._report.graphs import MAX_EDGES, graphs_to_draw

REAL = RegimeEstimator.edge_differences
CLAIM = "left and right: 0.80 here, against 0 in State 0"


@pytest.fixture
def answer(monkeypatch):
    """Makes the test give every pair this q-value, and returns the calls to it."""

    def answering(q_value, sign=1):
        calls = []

        def tested(model, first, second, X):
            calls.append((first, second, X))
            table = REAL(model, first, second)
            return table.assign(effect=sign * table["difference"], q_value=q_value)

        monkeypatch.setattr(RegimeEstimator, "edge_differences", tested)
        return calls

    return answering


def test_the_real_test_finds_the_planted_difference_and_no_other():
    page = page_of(*story())
    assert CLAIM in words_of(page, "states")
    assert "1 of 6 pairs differs" in words_of(page, "edges")


@pytest.mark.parametrize(
    ("q_value", "expected"),
    [(0.049, CLAIM), (0.05, "No difference passed the test"), (np.nan, "Not tested")],
)
def test_a_difference_is_claimed_only_below_the_rate(answer, q_value, expected):
    answer(q_value)
    page = page_of(*story())
    assert expected in words_of(page, "states")
    assert ("How the edges differ" in page) == (expected == CLAIM)
    assert ('class="positive"' in page) == (expected == CLAIM)  # The others are pale.


def test_no_difference_is_claimed_where_the_graphs_go_against_the_test(answer):
    answer(0.001, sign=-1)
    assert "No difference passed the test" in words_of(page_of(*story()), "states")


def test_the_rate_is_shared_among_the_pairs_of_states(answer):
    model, X, states = planted(600, 4, 3)
    answer(0.02)
    assert edge_tests(model, [X], states, [0, 1]).n_differences
    assert not edge_tests(model, [X], states, [0, 1, 2]).n_differences


def test_the_cost_is_bounded(answer):
    model, X, states = planted(100_000, 4, 6)
    calls = answer(0.5)
    tests = edge_tests(model, [X[:30_100], X[30_100:]], states, [5, 4, 3, 2, 1, 0])
    assert [each[:2] for each in tests.contrasts] == list(combinations(range(5, -1, -1), 2))[:11]
    sample = calls[0][2]
    assert len(calls) == 11 and sum(map(len, sample)) == tests.n_rows <= 20_000
    assert all(frame.equals(X.loc[frame.index[0] : frame.index[-1]]) for frame in sample)


def test_fifty_columns_are_all_named_and_the_graphs_lead_with_what_differs():
    model, X, states = planted(2_000, 50, 2)
    tests = edge_tests(model, [X], states, [0, 1])
    graphs, edges = graphs_to_draw(model, [0, 1], tests), model.edges()
    for state, arcs in graphs.arcs.items():
        own = edges[edges["state"] == state]
        strengths = {
            frozenset(row[:2]): row[2]
            for row in own[["source", "target", "partial_correlation"]].to_numpy()
        }
        drawn = {frozenset(X.columns[graphs.columns[end]] for end in arc[:2]): arc for arc in arcs}
        assert len(drawn) == MAX_EDGES < len(own)
        assert all(arc.strength == pytest.approx(strengths[ends]) for ends, arc in drawn.items())
        differing = [each for _, each in tests.largest_of(state) if each.first]
        largest = {frozenset(X.columns[list(each[:2])]) for each in differing[:MAX_EDGES]}
        assert largest and {ends for ends, arc in drawn.items() if arc.differs} == largest
    listed = re.search(r"<ol>(.*?)</ol>", page_of(model, X, states=states))[1]
    assert re.findall(r"<bdi>(.*?)</bdi>", listed) == X.columns[graphs.columns].tolist()
