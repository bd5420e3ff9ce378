"""The kernels that factorise by hand, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tagm._compute import cholesky
from tagm._graphs.likelihood_ratios import edge_likelihood_ratios
from tagm.datasets import make_regimes

SIZES = [1, 2, 5, 8, 9, 33, 70]


def sparse_precision(size):
    return make_regimes(10, size, 1, random_state=size).precisions[0]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("dense", [False, True])
def test_only_the_leading_upper_triangle_is_read(size, dense):
    matrix = np.linalg.inv(sparse_precision(size)) if dense else sparse_precision(size)
    factor, inverse = np.full((2, size + 3, size + 3), np.nan)
    factor[np.triu_indices(size)] = matrix[np.triu_indices(size)]
    assert cholesky.factorize(factor, size)
    assert_allclose(np.triu(factor[:size, :size]), np.linalg.cholesky(matrix).T, atol=1e-12)
    cholesky.invert(factor, size, inverse)
    assert_allclose(inverse[:size, :size], np.linalg.inv(matrix), atol=1e-10)


@pytest.mark.parametrize("size", SIZES)
def test_an_edge_earns_what_its_regression_loses_without_it(size):
    precision = sparse_precision(size)
    covariance = np.linalg.inv(precision)

    def residual(i, others):
        slopes = np.linalg.solve(covariance[np.ix_(others, others)], covariance[others, i])
        return covariance[i, i] - covariance[i, others] @ slopes

    expected = np.zeros((size, size))
    for i, j in np.argwhere(precision - np.diag(precision.diagonal())):
        others = np.setdiff1d(np.flatnonzero(precision[i]), i)
        expected[i, j] = np.log(residual(i, others[others != j]) / residual(i, others))
    assert_allclose(edge_likelihood_ratios(precision, covariance), expected, atol=1e-10)
