"""A warm start carries on from the model as it is."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracles import params_of

import tagm
from tagm import TAGM, IncTAGM

pytestmark = pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")


@pytest.mark.parametrize("alpha", ["auto", 1.0])
def test_again_after_a_state_was_dropped(planted, alpha, tmp_path):
    start = params_of(planted)
    start = start._replace(means=start.means + np.array([[0], [0], [1e3]]))
    model = TAGM.from_params(*start, alpha=alpha, warm_start=True)
    for _ in range(3):
        model.fit(planted.X).save(tmp_path / "model")
        model = tagm.load(tmp_path / "model")
        assert model.n_states_ == 2
    with pytest.raises(ValueError, match="cannot change n_states"):
        model.set_params(n_states=5).fit(planted.X)


@pytest.mark.parametrize("given", [False, True])
def test_again_after_a_state_was_opened(planted, given):
    X, options = np.vstack([planted.X, planted.X[:200] * 0.5 + 9]), {"max_states": 4}
    if given:
        model = IncTAGM.from_params(*params_of(planted), warm_start=True, **options)
    else:
        model = IncTAGM(3, warm_start=True, random_state=0, **options).fit(X[:600])
    assert model.partial_fit(X[600:]).n_states_ == 4
    assert [model.fit(X).n_states_ for _ in range(3)] == [4, 4, 4]


def test_the_floors_stay(planted):
    """Without its floor, a flag that is constant within a state decides every row alone."""
    flag = (planted.states == 0) ^ (np.random.default_rng(0).random(len(planted.X)) < 0.02)
    X = np.c_[planted.X, flag]
    model = TAGM(3, warm_start=True, random_state=0).fit(X)
    floors, proba = model._fitted.segmentation.family.objective.floor, model.predict_proba(X)
    assert_allclose(model.fit(X)._fitted.segmentation.family.objective.floor, floors)
    assert_allclose(model.predict_proba(X), proba, atol=0.05)
