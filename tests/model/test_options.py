"""Which options combine, and that the rest are refused by name."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import assert_sound, params_of, random_params, with_gaps
from sklearn.metrics import adjusted_rand_score

from tagm import TAGM, IncTAGM, MemTAGM, TAGMRegressor

ESTIMATORS = {
    "batch": (TAGM, {}),
    "memory": (MemTAGM, {"emission_order": 2}),
    "stream": (IncTAGM, {}),
    "window": (IncTAGM, {"window": 200}),
    "regressor": (TAGMRegressor, {}),
}
EXTRAS = {
    "timescale": 2,
    "stickiness": 5,
    "ridge": 0.01,
    "alpha": 3,
    "standardize": False,
    "dof": 5,
}


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("extras", [{}, EXTRAS], ids=["defaults", "all given"])
@pytest.mark.parametrize(("lags", "share"), [(0, 0.1), (1, 0), (1, 0.1)])
def test_every_combination_works_or_is_refused(planted, name, extras, lags, share):
    kind, own = ESTIMATORS[name]
    model = kind(3, **own, **extras, lags=lags, n_init=2, random_state=0)
    X = with_gaps(planted.X, share)
    arguments = (X[:, :4], X[:, 4]) if kind is TAGMRegressor else (X,)
    if lags and kind is TAGMRegressor:
        with pytest.raises(ValueError, match=r"TAGMRegressor.*lags"):
            model.fit(*arguments)
        return
    model.fit(*arguments, lengths=[500, 400])
    assert adjusted_rand_score(planted.states, model.labels_) > 0.85
    if kind is IncTAGM:
        model.partial_fit(X[:20])
    assert np.isfinite(model.score(*(np.nan_to_num(each) for each in arguments)))
    assert np.isfinite(model.forecast(arguments[0], 2).quantile(0.9)).all()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("n_states", [0, 2.5, "3", None, True, [], [2, "x"], 201, range(1, 10**12)]),
        ("alpha", [-1, np.nan, np.inf, "big", None, []]),
        ("ridge", [-1, None, [1]]),
        ("timescale", [0.5, np.inf, None, 1e300]),
        ("stickiness", [-1, "yes"]),
        ("lags", [-1, 1.5, "many", 200, 600, 900, 10**9, 10**30]),
        ("dof", [0, -3, "auto"]),
        ("standardize", ["no", None]),
        ("n_init", [0]),
        ("max_iter", [0, 1.5]),
        ("tol", [-1, None]),
        ("random_state", [-1, "seed"]),
        ("n_jobs", [1.5, "all"]),
        ("transition_order", [0, 1.5, []]),
        ("emission_order", [0, None]),
        ("window", [0, 1, 10.5, "auto", 10**12]),
    ],
)
def test_a_bad_value_is_refused_by_name(X, name, values):
    kind = IncTAGM if name == "window" else MemTAGM
    for value in values:
        model = kind(**{"n_states": 2, "n_init": 1, name: value})
        with pytest.raises(ValueError, match=name):
            model.fit(X)
        assert not hasattr(model, "means_")


@pytest.mark.parametrize("orders", [(12, 1), (1, 12), (1_000, 1_000)])
def test_an_order_too_large_for_memory_is_refused_with_its_size(X, orders):
    with pytest.raises(ValueError, match=r"Order \d+ with 10 states.*GiB"):
        MemTAGM(10, *orders).fit(X)


def test_a_high_order_that_fits(X, planted):
    model = MemTAGM(3, 5, n_init=1, random_state=0).fit(X)
    assert model.transmat_.shape == (243, 3)
    assert adjusted_rand_score(planted.states, model.labels_) > 0.95
    assert_sound(model, X)


@pytest.mark.parametrize("change", [{"n_states": 4}, {"lags": 1}, {"transition_order": 1}])
def test_a_warm_start_cannot_change_the_shape(X, change):
    model = MemTAGM(3, warm_start=True, n_init=1, random_state=0).fit(X)
    with pytest.raises(ValueError, match="warm_start"):
        model.set_params(**change).fit(X)


def test_from_params_gives_its_parameters_back():
    params = random_params(3, 4)
    model = TAGM.from_params(*(part.tolist() for part in params))
    assert model.n_states == model.n_states_ == 3
    assert_allclose(model.startprob_, params.startprob)
    assert_allclose(model.transmat_, params.transmat)
    assert_array_equal(model.means_, params.means)
    assert_allclose(model.covariances_ @ params.precisions, np.tile(np.eye(4), (3, 1, 1)), 0, 1e-12)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("startprob", [0.5, 0.6]),
        ("startprob", [1.5, -0.5]),
        ("startprob", [1.0]),
        ("transmat", [[0.5, 0.5]]),
        ("transmat", [[0.9, 0.5], [0.1, 0.5]]),
        ("means", np.zeros((3, 2))),
        ("means", [[0, np.nan], [0, 0]]),
        ("precisions", np.eye(2)),
        ("precisions", np.ones((2, 2, 2))),
        ("precisions", [np.eye(3)] * 2),
        ("precisions", [[[1, 0.5], [0, 1]]] * 2),
    ],
)
def test_from_params_names_what_is_wrong(name, value):
    with pytest.raises(ValueError, match=name):
        TAGM.from_params(*random_params(2, 2)._replace(**{name: value}))


def test_from_params_refuses_what_contradicts_the_shapes(planted):
    with pytest.raises(ValueError, match="MemTAGM"):
        TAGM.from_params(*random_params(2, 2, r=2))
    for option in ({"n_states": 2}, {"lags": 1}):
        with pytest.raises(ValueError, match=next(iter(option))):
            TAGM.from_params(*params_of(planted), **option)


def test_progress_goes_to_standard_error_and_only_on_request(X, capsys):
    TAGM(2, n_init=1, random_state=0).fit(X)
    assert capsys.readouterr() == ("", "")
    TAGM(2, n_init=1, random_state=0, verbose=1).fit(X)
    out, err = capsys.readouterr()
    assert not out
    assert "iteration 1" in err
