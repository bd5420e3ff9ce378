"""The graphical lasso on nearly collinear variables, against its optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import lasso_violation
from scipy.linalg import block_diag

from tagm import graphical_lasso
from tagm._graphs.descent import SOLVED
from tagm._graphs.newton import newton
from tagm._graphs.solver import solve_lasso


def drifting(n_rows, d, lags, seed=0, noise=0.01):
    """Columns that follow three random walks, with their past, and a mask of the past's pairs."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_rows + lags, 3)).cumsum(axis=0) @ rng.standard_normal((3, d))
    X += noise * rng.standard_normal(X.shape)
    sample = np.corrcoef(np.hstack([X[lags - age : len(X) - age] for age in range(lags + 1)]).T)
    free = np.eye(len(sample), dtype=bool)
    free[d:, d:] = True
    return (sample + sample.T) / 2 + 1e-6 * np.eye(len(sample)), free


def assert_solved(sample, penalty, precision=None):
    precision = np.eye(len(sample)) if precision is None else precision
    covariance = np.linalg.inv(precision)
    assert solve_lasso(sample, penalty, precision, covariance, 1e-7) == SOLVED
    assert_array_equal(precision, precision.T)
    assert np.linalg.eigvalsh(precision)[0] > 0
    assert lasso_violation(sample, penalty, precision) < 1e-6
    assert_allclose(covariance, np.linalg.inv(precision), atol=1e-6)
    return precision


@pytest.mark.parametrize("n_rows", [12, 500])
@pytest.mark.parametrize("lags", [0, 1, 2])
@pytest.mark.parametrize("alpha", [0.1, 1e-3, 1e-5])
def test_with_an_unpenalised_past(n_rows, lags, alpha):
    sample, free = drifting(n_rows, 11, lags)
    assert_solved(sample, np.where(free, 0, alpha))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("lags", [0, 2])
@pytest.mark.parametrize("tiny", [0.0, 1e-6, 1e-3])
def test_refitting_on_ever_fewer_edges(seed, lags, tiny):
    sample, free = drifting(300, 14, lags, seed)
    luck = np.triu(np.random.default_rng(seed).random(sample.shape), 1)
    precision = None
    for share in (0.6, 0.3, 0.1):
        penalty = np.where(free, 0, np.where(luck + luck.T < share, tiny, np.inf))
        precision = assert_solved(sample, penalty, precision)
        assert not precision[np.isinf(penalty)].any()


def test_the_unpenalised_block_may_lie_anywhere_beside_other_components():
    sample, free = drifting(300, 8, 2)
    alpha = np.where(free, 0, 1e-3)
    alone, order = graphical_lasso(sample, alpha), np.random.default_rng(0).permutation(48)
    shuffle, apart = np.ix_(order, order), 1 - block_diag(*np.ones((2, 24, 24)))
    both = block_diag(sample, 100 * sample)[shuffle]
    penalty = (block_diag(alpha, 100 * alpha) + apart)[shuffle]
    found = assert_solved(both, penalty)
    assert_array_equal(found != 0, block_diag(alone, alone)[shuffle] != 0)


def test_a_singular_unpenalised_block_is_refused():
    sample, free = drifting(300, 4, 1)
    sample[-1], sample[:, -1] = sample[-2], sample[:, -2]
    sample[-1, -1] = sample[-2, -2]
    with pytest.raises(ValueError, match="singular"):
        graphical_lasso(sample, np.where(free, 0, 0.1))


@pytest.mark.parametrize("lags", [0, 1])
def test_newton_steps_alone_solve_it_from_no_edges(lags):
    sample, free = drifting(300, 9, lags, noise=1.0)
    penalty, precision = np.where(free, 0, 0.01), np.eye(len(sample))
    precision[9:, 9:] = np.linalg.inv(sample[9:, 9:])
    assert newton(
        sample, penalty[:9], precision, np.empty_like(sample), precision.copy(), 1e-9, 999
    )
    assert lasso_violation(sample, penalty, precision) < 1e-8
