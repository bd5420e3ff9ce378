"""The graphical lasso, against its optimality conditions and scikit-learn."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import PLAIN, lasso_violation, params_of
from scipy.linalg import block_diag
from sklearn.covariance import graphical_lasso as sklearn_lasso

from tagm import TAGM, graphical_lasso
from tagm.datasets import make_regimes


def covariance(n, d, seed=0):
    X = make_regimes(n, d, 1, random_state=seed).X
    return np.atleast_2d(np.cov(X.T, bias=True))


def assert_optimal(sample, alpha, precision):
    assert_array_equal(precision, precision.T)
    spread = np.sqrt(sample.diagonal())
    assert np.linalg.eigvalsh(precision * np.outer(spread, spread))[0] > 0
    assert lasso_violation(sample, alpha, precision) < 1e-6


@pytest.mark.parametrize(("n", "d"), [(50, 1), (50, 2), (200, 10), (300, 60), (10, 40), (2, 12)])
@pytest.mark.parametrize("alpha", [0.005, 0.1, 0.5])
def test_optimality_conditions(n, d, alpha):
    sample = covariance(n, d)
    assert_optimal(sample, alpha, graphical_lasso(sample, alpha))


@pytest.mark.parametrize(("d", "alpha"), [(5, 0.02), (12, 0.1), (30, 0.2)])
def test_agrees_with_scikit_learn(d, alpha):
    sample = covariance(300, d)
    _, expected = sklearn_lasso(sample, alpha, tol=1e-10, enet_tol=1e-12, max_iter=1_000)
    found = graphical_lasso(sample, alpha)
    assert_allclose(found, expected, atol=1e-6)
    assert_array_equal(found != 0, np.abs(expected) > 1e-9)


def test_two_variables_have_a_closed_form():
    found = graphical_lasso([[6, 2], [2, 1]], 0.1)
    assert_allclose(found, np.linalg.inv([[6, 1.9], [1.9, 1]]), rtol=1e-7)


def test_no_penalty_is_the_inverse_and_a_large_one_is_diagonal():
    sample = covariance(100, 8)
    assert_allclose(graphical_lasso(sample, 0), np.linalg.inv(sample), atol=1e-7)
    assert_allclose(graphical_lasso(sample, 5), np.diag(1 / sample.diagonal()), rtol=1e-12)


def test_matrix_of_penalties():
    sample = covariance(200, 8)
    alpha = np.triu(np.random.default_rng(0).choice([0, 0.05, 0.3, np.inf], (8, 8)), 1)
    alpha += alpha.T
    found = graphical_lasso(sample, alpha + 7 * np.eye(8))
    assert_optimal(sample, alpha, found)
    assert not found[np.isinf(alpha)].any()
    assert found[alpha == 0].all()


def test_components_are_solved_apart():
    blocks = [covariance(100, d, d) for d in (4, 1, 6)]
    order = np.random.default_rng(0).permutation(11)
    shuffle = np.ix_(order, order)
    expected = block_diag(*(graphical_lasso(block, 0.05) for block in blocks))
    assert_allclose(graphical_lasso(block_diag(*blocks)[shuffle], 0.05), expected[shuffle], 1e-6)


def test_units_do_not_matter():
    sample, units = covariance(200, 7), np.outer(*[10.0 ** np.arange(-9, 12, 3)] * 2)
    found = graphical_lasso(sample * units, 0.1 * units)
    assert_allclose(found * units, graphical_lasso(sample, 0.1), rtol=1e-6)


@pytest.mark.parametrize("correlation", [0.99, 0.999999, 1.0])
@pytest.mark.parametrize("alpha", [1e-3, 0.1])
def test_collinear_variables(correlation, alpha):
    sample = correlation + (1 - correlation) * np.eye(8)
    assert_optimal(sample, alpha, graphical_lasso(sample, alpha))


@pytest.mark.parametrize("seed", range(6))
def test_low_rank_with_uneven_scales(seed):
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((15, 1 + seed)) * 10 ** rng.uniform(-1, 1, (15, 1))
    sample = factors @ factors.T
    assert_optimal(sample, 0.05, graphical_lasso(sample, 0.05))


def test_any_start_gives_the_same_answer_and_no_input_is_changed():
    sample = covariance(100, 12)
    cold = graphical_lasso(sample, 0.1)
    for start in (graphical_lasso(sample, 0.3), np.linalg.inv(covariance(30, 12, 1)), 1e4 * cold):
        kept = start.copy()
        assert_allclose(graphical_lasso(sample, 0.1, start=start), cold, atol=1e-6)
        assert_array_equal(start, kept)
    assert_array_equal(sample, covariance(100, 12))


@pytest.mark.parametrize(
    ("sample", "alpha", "message"),
    [
        (np.ones((2, 3)), 0.1, "square"),
        (np.empty((0, 0)), 0.1, "empty"),
        ([[1, 0.5], [0.1, 1]], 0.1, "symmetric"),
        ([[1, np.nan], [np.nan, 1]], 0.1, r"\[0, 1\]"),
        ([[1, 0], [0, 0]], 0.1, "Variable 1"),
        ([[1, 2], [2, 1]], 0.1, "negative eigenvalue"),
        (np.ones((2, 2)), 0, "singular"),
        (np.eye(2), -1, "negative"),
        (np.eye(2), np.ones((3, 3)), "2 by 2"),
    ],
)
def test_refusals(sample, alpha, message):
    with pytest.raises(ValueError, match=message):
        graphical_lasso(sample, alpha)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("timescale", [1, 3])
def test_the_m_step_is_a_lasso_with_alpha_over_the_states_rows(planted, standardize, timescale):
    X, alpha = planted.X, 15
    options = PLAIN | {"alpha": alpha, "standardize": standardize, "timescale": timescale}
    model = TAGM.from_params(*params_of(planted), **options, warm_start=True, max_iter=1, tol=0)
    weights = model.predict_proba(X)
    model.fit(X)
    units = np.outer(X.std(axis=0), X.std(axis=0)) if standardize else 1
    precisions = model._fitted.segmenter.model.emissions.precisions
    assert (precisions == 0).any()
    for weight, precision in zip(weights.T, precisions, strict=True):
        sample = np.cov(X.T, aweights=weight, bias=True)
        assert_optimal(sample, alpha * units * timescale / weight.sum(), precision)


@pytest.mark.parametrize("forbidding", [np.inf, 1e300, 10.0])
def test_a_start_may_hold_edges_that_are_now_forbidden(forbidding):
    rng = np.random.default_rng(0)
    sample = np.corrcoef(rng.standard_normal((8, 30)) + rng.standard_normal(30))
    banned = np.triu(rng.random((8, 8)) < 0.5, 1)
    alpha = np.where(banned | banned.T, forbidding, 0.01)
    warm = graphical_lasso(sample, alpha, start=graphical_lasso(sample, 0.01))
    assert not warm[banned].any()
    np.testing.assert_allclose(warm, graphical_lasso(sample, alpha), atol=1e-6)
