"""The estimators follow scikit-learn's protocol."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracles import assert_same_model
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from tagm import TAGM, IncTAGM, MemTAGM, TAGMRegressor

KINDS = [TAGM, MemTAGM, IncTAGM, TAGMRegressor]

ASSUME_INDEPENDENT_ROWS = {
    "check_methods_sample_order_invariance": "a row's answer depends on its neighbours",
    "check_methods_subset_invariance": "a row's answer depends on its neighbours",
}


@pytest.mark.filterwarnings("ignore::tagm.TAGMWarning")
@parametrize_with_checks(
    [kind(2, n_init=1, max_iter=10) for kind in KINDS],
    expected_failed_checks=lambda _: ASSUME_INDEPENDENT_ROWS,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", KINDS)
def test_clone_and_pickle(kind, X):
    inputs, y = X[:, :4], X[:, 4]
    model = kind([2, 3, 4], dof=9, n_init=2, random_state=1).fit(inputs, y)
    fresh = clone(model)
    assert fresh.get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        fresh.predict(inputs)
    for other in (fresh.fit(inputs, y), pickle.loads(pickle.dumps(model)), copy.deepcopy(model)):
        assert_same_model(other, model)
        assert_array_equal(other.predict(inputs), model.predict(inputs))


@pytest.mark.parametrize("kind", KINDS)
def test_an_unfitted_model_says_so(kind, tmp_path):
    model = kind()
    assert not hasattr(model, "means_")
    for call in (model.edges, lambda: model.save(tmp_path / "m"), lambda: model.forecast([[1]])):
        with pytest.raises(NotFittedError, match=kind.__name__):
            call()


def test_pipeline(frame, planted):
    pipeline = make_pipeline(StandardScaler(), TAGM(3, random_state=0))
    pipeline.set_output(transform="pandas").fit(frame, tagm__lengths=[400, 500])
    assert adjusted_rand_score(planted.states, pipeline.predict(frame)) > 0.95
    assert set(pipeline[-1].edges()["source"]) <= set(frame.columns)


def test_grid_search_prefers_the_planted_count(X):
    search = GridSearchCV(
        TAGM(n_init=2, random_state=0), {"n_states": [1, 2, 3]}, cv=TimeSeriesSplit(2)
    )
    assert search.fit(X).best_params_ == {"n_states": 3}


def test_labels_passed_as_y_are_ignored(X, planted, fitted):
    assert_same_model(TAGM(3, random_state=0).fit(X, planted.states + 1), fitted)


def test_cross_validation_of_the_regressor(X):
    model = TAGMRegressor(3, n_init=2, random_state=0)
    scores = cross_val_score(model, X[:, 1:], X[:, 0], cv=TimeSeriesSplit(2), error_score="raise")
    assert scores.min() > 0


def test_fitted_attributes_cannot_put_the_model_out_of_step(X, fitted):
    model = copy.deepcopy(fitted)
    for name in ("startprob_", "transmat_", "means_", "precisions_", "covariances_"):
        getattr(model, name)[...] = np.nan
        with pytest.raises(AttributeError):
            setattr(model, name, 0)
    assert model.score(X) == fitted.score(X)
