"""Least squares from sums of products. Every regression and autoregression is fitted here."""

import numpy as np

from tagm._types import Floats


def ridge_slopes(
    gram: Floats, cross: Floats, penalty: Floats, prior: Floats | None = None
) -> Floats:
    """The slopes B that minimise `|y - x @ B|^2 + (B - prior)' @ penalty @ (B - prior)`.

    `gram` is `x' @ x` and `cross` is `x' @ y`. Leading axes, such as states or folds, are kept.
    """
    if prior is None:
        return np.asarray(np.linalg.solve(gram + penalty, cross))
    return prior + np.linalg.solve(gram + penalty, cross - gram @ prior)


def residuals(targets: Floats, regressors: Floats) -> Floats:
    """Of least squares, with just enough ridge for collinear regressors."""
    ridge = (1e-9 * len(targets) + 1e-12) * np.eye(regressors.shape[1])
    slopes = ridge_slopes(regressors.T @ regressors, regressors.T @ targets, ridge)
    return targets - regressors @ slopes
