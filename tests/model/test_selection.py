"""Choosing the number of states, the orders and the penalty."""

import warnings

import numpy as np
import pytest

from tagm import TAGM, MemTAGM, TAGMWarning
from tagm.datasets import make_regimes


def test_the_planted_number_of_states_is_found_nine_times_in_ten():
    counts = [2, 3, 4, 5, 6, 7, 8, 2, 3, 4]
    found = [
        TAGM(random_state=0).fit(make_regimes(200 * k, 8, k, random_state=seed).X).n_states_
        for seed, k in enumerate(counts)
    ]
    assert np.equal(found, counts).sum() >= 9, found


@pytest.mark.parametrize(("n", "d"), [(1000, 6), (60, 3), (500, 1)])
def test_one_regime_gives_one_state(n, d):
    assert TAGM(random_state=0).fit(make_regimes(n, d, 1, random_state=0).X).n_states_ == 1


def test_independent_columns_get_no_edges():
    X = np.random.default_rng(0).standard_normal((1000, 12))
    assert len(TAGM(1, random_state=0).fit(X).edges()) <= 1


@pytest.mark.parametrize("candidates", [range(2, 6), [5, 1, 3], np.array([2, 3, 4])])
def test_the_table_holds_every_candidate(X, candidates):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = TAGM(candidates, random_state=0).fit(X)
    table = model.selection_
    assert set(table["n_states"]) == set(candidates)
    [winner] = table[table["chosen"]].itertuples()
    assert winner.n_states == model.n_states_ == 3
    assert winner.bic == table["bic"].min() == pytest.approx(model.bic(X), rel=1e-3)
    assert winner.alpha == pytest.approx(model.alpha_)
    assert 0.9 < winner.agreement <= 1


def test_candidates_for_alpha(X):
    alphas = [0, 3, 10, 1000]
    model = TAGM(3, alpha=alphas, random_state=0).fit(X)
    table = model.selection_.sort_values("alpha")
    assert table["alpha"].tolist() == alphas
    assert table["n_edges"].is_monotonic_decreasing
    assert table["n_edges"].iloc[[0, -1]].tolist() == [30, 0]
    assert model.alpha_ == table.loc[table["bic"].idxmin(), "alpha"]


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"n_states": [1, 2]}, "n_states"),
        ({"n_states": [4, 5]}, "n_states"),
        ({"n_states": 3, "alpha": [100, 1000]}, "alpha"),
    ],
)
def test_a_winner_at_the_edge_is_said(X, options, name):
    with pytest.warns(TAGMWarning, match=f"{name}.*edge of the range"):
        TAGM(**options, random_state=0).fit(X)


@pytest.mark.parametrize("order", [1, 2])
def test_the_order_of_the_chain(order):
    X = make_regimes(1500, 4, 2, separation=1, order=order, stay=0.9, random_state=1).X
    model = MemTAGM(2, "auto", [1, 2], n_init=2, random_state=0).fit(X)
    assert (model.transition_order_, model.emission_order_) == (order, 1)
    assert set(model.selection_["transition_order"]) == {1, 2, 3}


def test_states_and_order_together():
    X = make_regimes(1500, 5, 3, separation=1.2, order=2, stay=0.9, random_state=0).X
    model = MemTAGM(random_state=0).fit(X)
    assert (model.n_states_, model.transmat_.shape) == (3, (9, 3))
