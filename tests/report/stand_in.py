"""A test of edges whose result is known: a difference passes if it is large."""

import numpy as np

from tagm._estimators.base import RegimeEstimator

REAL = RegimeEstimator.edge_differences


def edge_differences(model, first, second, X=None):
    table = REAL(model, first, second)
    if X is None:
        return table
    q_values = np.where(table["difference"].abs() > 0.3, 1e-6, 0.5)
    return table.assign(p_value=q_values, q_value=q_values)
