"""What a fit reports is true of the rows in each state."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import with_gaps
from slow_series import autocorrelated, slow_regimes

from tagm import TAGM, MemTAGM

pytestmark = pytest.mark.filterwarnings("ignore:.*a trend")


def spreads(model):
    return np.sqrt(np.einsum("kii->ki", model.covariances_))


def pairs(model, state=0):
    edges = model.edges().query("state == @state")
    return dict(
        zip(zip(edges.source, edges.target, strict=True), edges.partial_correlation, strict=True)
    )


@pytest.mark.parametrize("options", [{}, {"lags": 0}, {"timescale": 8}, {"alpha": 2}], ids=str)
def test_means_spreads_and_stays_are_those_of_the_path(options):
    X, _ = slow_regimes()
    model = TAGM(2, random_state=0, **options).fit(X)
    own = [X[model.labels_ == state] for state in (0, 1)]
    assert_allclose(model.means_, [rows.mean(axis=0) for rows in own], atol=0.02)
    assert_allclose(spreads(model), [rows.std(axis=0) for rows in own], rtol=0.02)
    assert_allclose(1 / (1 - model.transmat_.diagonal()), 100, rtol=0.15)


def test_a_state_that_is_never_left_lasts_as_long_as_its_segment():
    rng = np.random.default_rng(0)
    X = np.c_[rng.standard_normal((600, 7)), autocorrelated(600, 1, 0.3, rng)]
    X[400:, :3] += 4
    model = TAGM(2, random_state=0).fit(X)
    assert model.timescale_ == 1
    assert_allclose(1 / (1 - model.transmat_.diagonal()), [400, 200], rtol=0.1)


@pytest.mark.parametrize("share", [0, 0.15])
def test_the_planted_edge_and_spreads(share):
    X, _ = slow_regimes(6_000)
    model = TAGM(2, random_state=0).fit(with_gaps(X, share))
    assert pairs(model, 0) == {}
    assert pairs(model, 1) == pytest.approx({(0, 1): 0.7}, abs=0.07)
    assert_allclose(spreads(model), [[1] * 3, [2] * 3], rtol=0.1)


def test_a_state_that_is_never_left_lasts_as_long_as_it_did():
    X, _ = slow_regimes(1_000, stay=500)
    model = TAGM(2, timescale=8, random_state=0).fit(X)
    assert_allclose(1 / (1 - model.transmat_.diagonal()), 500, rtol=0.05)


def test_a_chain_with_memory_counts_its_path():
    X, _ = slow_regimes()
    model = MemTAGM(2, timescale=8, n_init=2, random_state=0).fit(X)
    assert_allclose(model.transmat_[[0, 3], [1, 0]], 0.01, rtol=0.15)


def test_a_machine_that_reads_zero_when_idle():
    rng, on = np.random.default_rng(1), np.arange(2_000) % 200 >= 140
    a, b = rng.standard_normal((2, 2_000))
    X = np.c_[100 + 5 * a, 50 + 2 * (0.9 * a + 0.436 * b)] * on[:, None]
    model = TAGM(random_state=0).fit(X)
    assert_array_equal(model.labels_, on)
    assert_allclose(spreads(model)[1], [5, 2], rtol=0.1)
    assert spreads(model)[0].max() < 0.1
    assert (pairs(model, 0), pairs(model, 1)) == ({}, pytest.approx({(0, 1): 0.9}, abs=0.03))


def test_numbers_that_are_given_are_obeyed():
    X, _ = slow_regimes()
    model = TAGM(2, ridge=0.5, stickiness=3_000, timescale=4, random_state=0).fit(X)
    own = X[model.labels_ == 0].var(axis=0)
    assert_allclose(spreads(model)[0] ** 2, own + 0.5 * X.var(axis=0), rtol=0.01)
    assert 1 / (1 - model.transmat_[0, 0]) == pytest.approx((1_500 + 3_000) / 15, rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_drift_neither_makes_nor_hides_edges(seed):
    rng, n = np.random.default_rng(seed), 3_000
    noise, walks = rng.standard_normal((2, n, 8))
    walks = 0.1 * walks.cumsum(axis=0)
    X = np.c_[
        noise[:, 0] + walks[:, 0],
        0.8 * noise[:, 0] + 0.6 * noise[:, 1],  # Shares the noise of the first.
        walks[:, 2],
        walks[:, 2] + 0.3 * noise[:, 3],  # A second sensor of the third.
        walks[:, 4:6],
        noise[:, 6:] + np.linspace(0, 10, n)[:, None],  # Share a trend, and nothing else.
    ]
    model = TAGM(1, random_state=0).fit(X)
    found = pairs(model)
    assert min(found.pop((0, 1)), found.pop((2, 3))) > 0.5
    assert len(found) <= 1
    assert_allclose(spreads(model)[0], X.std(axis=0), rtol=0.01)


@pytest.mark.parametrize(
    ("n_rows", "width", "memory"), [(12, 10, 0), (31, 60, 0), (100, 60, 0), (400, 20, 0.9)]
)
def test_independent_columns_have_almost_no_edges(n_rows, width, memory):
    series = (autocorrelated(n_rows, width, memory, np.random.default_rng(s)) for s in range(8))
    assert np.mean([len(TAGM(1, lags=0).fit(X).edges()) for X in series]) <= 2


def test_edge_stability_resamples_the_description():
    X, _ = slow_regimes()
    table = TAGM(2, random_state=0).fit(X).edge_stability(X, 10)
    assert table.query("state == 1 and source == 0 and target == 1").stability.item() == 1
