"""Whatever is public is kept for good, so each name is listed here on purpose."""

import pkgutil

import pytest
from sklearn.base import BaseEstimator

import tagm

SHARED = """
    align rename_states state_names_
    alpha_ converged_ covariances_ edge_differences edges feature_names_in_ fit forecast labels_
    means_ n_features_in_ n_iter_ n_states_ objective_history_ precisions_ predict save score
    lags_ seasons_ selection_ startprob_ timescale_ to_networkx transmat_
"""
SERIES = """
    autoregression_ backtest bic edge_stability filter fit_predict from_params impute intercepts_
    compare_groups validate
    alternatives anomalies offsets_ visits predict_proba sample score_samples segments
    events sensitivity
"""
MEMBERS = {
    "TAGM": SHARED + SERIES,
    "MemTAGM": SHARED + SERIES + "emission_order_ transition_order_",
    "IncTAGM": SHARED + SERIES + "partial_fit update",
    "TAGMRegressor": SHARED + "coef_ intercept_ joint_",
}


def public(names):
    return {name for name in names if not name.startswith("_")}


def test_the_package():
    others = {"Backtest", "Forecast", "TAGMWarning", "datasets", "graphical_lasso", "load", "plot"}
    assert set(tagm.__all__) == public(dir(tagm)) == {*MEMBERS, *others, "read_table"}
    assert public(vars(tagm)) <= set(tagm.__all__)
    assert public(each.name for each in pkgutil.iter_modules(tagm.__path__)) <= {"datasets", "plot"}
    assert not hasattr(tagm, "np")


@pytest.mark.parametrize("name", tagm.__all__)
def test_each_name_exists_and_is_documented(name):
    assert getattr(tagm, name).__doc__


@pytest.mark.parametrize("name", ["datasets", "plot"])
def test_subpackages_show_only_what_they_list(name):
    module = getattr(tagm, name)
    assert public(dir(module)) == set(module.__all__)
    assert not public(each.name for each in pkgutil.iter_modules(getattr(module, "__path__", [])))


@pytest.mark.parametrize("name", MEMBERS)
def test_members_of_the_estimators(name, X):
    model = getattr(tagm, name)(2, n_init=1, random_state=0).fit(X[:, 1:], X[:, 0])
    own = public([*dir(type(model)), *vars(model)]) - {*dir(BaseEstimator), *model.get_params()}
    routing = {each for each in own if each.endswith("_request")}  # scikit-learn makes these.
    assert own - routing == set(MEMBERS[name].split())


def test_members_of_a_forecast(X, fitted):
    assert public(dir(fitted.forecast(X))) == {
        "combine",
        "covariance",
        "mean",
        "quantile",
        "sample",
        "state_proba",
        "to_frame",
    }


@pytest.mark.parametrize("name", [*MEMBERS, "Forecast", "TAGMWarning"])
def test_pickles_name_no_private_module(name):
    assert getattr(tagm, name).__module__ == "tagm"
