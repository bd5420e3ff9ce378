"""What a given chain forbids stays forbidden."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tagm import TAGM

LEFT_TO_RIGHT = np.array([[0.9, 0.1, 0], [0, 0.9, 0.1], [0, 0, 1]])


@pytest.mark.parametrize("options", [{}, {"stickiness": 50}, {"timescale": 3}, {"alpha": 1.0}])
def test_zeros_stay_through_a_warm_fit(options):
    rng = np.random.default_rng(0)
    runs = list(rng.normal(size=(10, 120, 2)) + 3 * (np.arange(120) // 40)[:, None])
    model = TAGM.from_params(
        [1, 0, 0], LEFT_TO_RIGHT, [[0, 0], [3, 3], [6, 6]], [np.eye(2)] * 3,
        warm_start=True, **options,
    ).fit(runs)  # fmt: skip
    assert_array_equal(model.transmat_ == 0, LEFT_TO_RIGHT == 0)
    assert_array_equal(model.startprob_, [1, 0, 0])
    assert_allclose(model.transmat_[0, 1], 1 / 40, rtol=0.2)
    assert model.converged_
    assert (np.diff(model.predict(np.r_[runs[0], runs[1][:10]])) >= 0).all()
