"""Inference and EM against a sum over every path of a tiny chain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import (
    PLAIN,
    Enumeration,
    conditional,
    log_densities,
    log_density,
    random_params,
    switching_autoregression,
    with_gaps,
)

from tagm import TAGM, MemTAGM

ORDERS = [(1, 1), (2, 1), (1, 2), (2, 2), (3, 1), (3, 2), (2, 3)]


def rows(n, d=3, seed=1):
    return 1.3 * np.random.default_rng(seed).standard_normal((n, d))


def check(model, X, truth, tolerance=1e-9):
    assert_allclose(model.score_samples(X), truth.log_evidence, tolerance, tolerance)
    assert model.score(X) == pytest.approx(truth.log_evidence.mean(), tolerance)
    assert_allclose(model.filter(X), truth.filtered, atol=tolerance)
    assert_allclose(model.predict_proba(X), truth.smoothed, atol=tolerance)
    assert_array_equal(model.predict(X), truth.best)


@pytest.mark.parametrize(("k", "d", "n"), [(2, 1, 9), (3, 3, 7), (5, 9, 5), (9, 2, 4), (3, 2, 1)])
def test_first_order(k, d, n):
    params, X = random_params(k, d), rows(n, d)
    check(TAGM.from_params(*params), X, Enumeration.of(X, params))


@pytest.mark.parametrize(("r", "m"), ORDERS)
@pytest.mark.parametrize(("k", "n"), [(2, 8), (3, 5), (3, 1)])
def test_higher_order(k, n, r, m):
    params, X = random_params(k, 3, r, m), rows(n)
    model = MemTAGM.from_params(*params)
    assert (model.transition_order_, model.emission_order_, model.n_states_) == (r, m, k)
    check(model, X, Enumeration.of(X, params))


@pytest.mark.parametrize(("r", "m"), [(1, 1), (2, 2)])
@pytest.mark.parametrize("dof", [None, 0.5, 4])
@pytest.mark.parametrize("share", [0, 0.4])
def test_gaps_and_heavy_tails(share, dof, r, m):
    params, X = random_params(2, 3, r, m), with_gaps(rows(8), share)
    if share:
        X[[0, 4]] = np.nan
    check(MemTAGM.from_params(*params, dof=dof), X, Enumeration.of(X, params, dof))


@pytest.mark.parametrize(
    "transmat",
    [
        [[0.6, 0.4, 0], [0, 0.7, 0.3], [0, 0, 1]],
        [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
        np.eye(3),
        [[1, 1e-300, 0], [0, 1, 1e-200], [0.5, 0, 0.5]],
    ],
    ids=["left to right", "cycle", "never moves", "all but zero"],
)
@pytest.mark.parametrize("start", [[1, 0, 0], [0.2, 0.5, 0.3]])
@pytest.mark.parametrize("distance", [1, 40])
def test_zeros_in_the_transitions(transmat, start, distance):
    """Far apart, the state that fits a row best is often one that cannot be reached."""
    params = random_params(3, 3)
    params = params._replace(
        startprob=np.array(start, float),
        transmat=np.array(transmat, float),
        means=distance * params.means,
    )
    X = rows(7) + params.means[[2, 0, 1, 1, 0, 2, 2]]
    check(TAGM.from_params(*params), X, Enumeration.of(X, params))


@pytest.mark.parametrize("size", [50, 1e3])
@pytest.mark.parametrize("row", [0, 3, 6])
@pytest.mark.parametrize("r", [1, 2])
def test_a_row_that_underflows_every_density(size, row, r):
    params, X = random_params(3, 3, r), rows(7)
    X[row] = size
    check(MemTAGM.from_params(*params), X, Enumeration.of(X, params), 1e-8)


@pytest.mark.parametrize("size", [1e10, 1e100, 1e200, 1.7e308])
@pytest.mark.parametrize("dof", [None, 4])
def test_any_finite_row_leaves_probabilities(size, dof):
    params, X = random_params(3, 3), rows(7)
    X[3] = size, -size, size
    model = TAGM.from_params(*params, dof=dof)
    assert_allclose(model.filter(X)[:3], Enumeration.of(X[:3], params, dof).filtered)
    assert_allclose(model.filter(X).sum(axis=1), 1)
    assert_allclose(model.predict_proba(X).sum(axis=1), 1)
    assert np.isfinite(np.delete(model.score_samples(X), 3)).all()


@pytest.mark.parametrize("size", [1e4, 1e10, 1e100])
def test_a_wild_row_does_not_blind_the_path_after_it(size):
    params = random_params(3, 3)
    params = params._replace(means=20 * params.means)
    states = np.array([0, 1, 2, 0, 2, 1, 1, 2, 0])
    X = rows(9) + params.means[states]
    X[3] = size
    assert_array_equal(np.delete(TAGM.from_params(*params).predict(X), 3), np.delete(states, 3))


def test_timescale_tempers_the_states_but_not_the_score():
    params, X = random_params(3, 3), rows(7)
    model, truth = TAGM.from_params(*params, timescale=3.5), Enumeration.of(X, params, None, 3.5)
    truth.log_evidence = Enumeration.of(X, params).log_evidence
    check(model, X, truth)


@pytest.mark.parametrize(("r", "m"), [(1, 1), (2, 2)])
def test_sequences_are_independent(r, m):
    params, parts = random_params(2, 3, r, m), np.split(rows(12), [5, 6, 8])
    model, truths = MemTAGM.from_params(*params), [Enumeration.of(X, params) for X in parts]
    joined = truths[0]
    for name in ("log_evidence", "filtered", "smoothed", "best"):
        setattr(joined, name, np.concatenate([getattr(truth, name) for truth in truths]))
    check(model, parts, joined)


@pytest.mark.parametrize("dof", [None, 5])
@pytest.mark.parametrize("lags", [1, 2])
def test_lags(lags, dof):
    series, _, _ = switching_autoregression(600)
    model = TAGM(2, lags=lags, dof=dof, timescale=1, n_init=2, random_state=0).fit(series)
    X = series[100:109]
    densities = np.empty((len(X), 2))
    for t, row in enumerate(X):
        if t < lags:  # With no full past, a row is judged as it would be on its own.
            densities[t] = np.log(model.filter([row]) / model.startprob_) + model.score([row])
            continue
        past = X[t - lags : t][::-1]
        centres = model.intercepts_ + np.einsum("kpij,pj->ki", model.autoregression_, past)
        densities[t] = [log_density(row, centres[k], model.covariances_[k], dof) for k in (0, 1)]
    check(model, X, Enumeration(model.startprob_, model.transmat_, densities))


@pytest.mark.parametrize("dof", [None, 4])
@pytest.mark.parametrize("m", [1, 2])
def test_imputation_is_the_posterior_mean(m, dof):
    params, X = random_params(2, 3, 1, m), with_gaps(rows(8), 0.4)
    X[5] = np.nan
    weights = Enumeration.of(X, params, dof).emitted
    states = list(zip(params.means, np.linalg.inv(params.precisions), strict=True))
    filled = [[conditional(row, *state)[0] for state in states] for row in X]
    imputed = MemTAGM.from_params(*params, dof=dof).impute(X)
    assert_allclose(imputed, np.einsum("te,tei->ti", weights, filled), atol=1e-10)
    assert_array_equal(imputed[~np.isnan(X)], X[~np.isnan(X)])


@pytest.mark.parametrize(("r", "m"), [(1, 1), (2, 1), (1, 2), (3, 2)])
@pytest.mark.parametrize(("share", "dof"), [(0, None), (0.25, None), (0, 4), (0.25, 4)])
def test_one_em_step(r, m, share, dof):
    params, complete = random_params(2, 3, r, m), rows(60)
    X = with_gaps(complete, share)
    X[:, 0] = np.where(np.isnan(X).all(axis=1), complete[:, 0], X[:, 0])
    parts = np.split(X, 10)
    truths = [Enumeration.of(part, params, dof) for part in parts]
    model = MemTAGM.from_params(*params, **PLAIN, dof=dof, warm_start=True, max_iter=1, tol=0)
    model.fit(parts)

    transition_counts = sum(truth.transition_counts for truth in truths)
    assert_allclose(
        model.transmat_,
        transition_counts / transition_counts.sum(axis=1, keepdims=True),
        atol=1e-10,
    )
    assert_allclose(model.startprob_, np.mean([truth.initial_counts for truth in truths], axis=0))
    for emitter, weights in enumerate(np.concatenate([truth.emitted for truth in truths]).T):
        mean, precision = params.means[emitter], params.precisions[emitter]
        pairs = [conditional(row, mean, np.linalg.inv(precision)) for row in X]
        filled, left = map(np.array, zip(*pairs, strict=True))
        moment_weights = weights
        if dof:
            distances = np.einsum("ti,ij,tj->t", filled - mean, precision, filled - mean)
            moment_weights = weights * (dof + (~np.isnan(X)).sum(axis=1)) / (dof + distances)
        mean = moment_weights @ filled / moment_weights.sum()
        scatter = (moment_weights * (filled - mean).T) @ (filled - mean) + np.tensordot(
            weights, left, 1
        )
        assert_allclose(model.means_[emitter], mean, atol=1e-9)
        assert_allclose(model.covariances_[emitter], scatter / weights.sum(), atol=1e-6)


@pytest.mark.parametrize("d", [1, 2, 3, 4, 7, 8, 9, 16, 17, 33, 70])
@pytest.mark.parametrize("sparse", [False, True])
def test_densities_at_every_width(d, sparse):
    params, X = random_params(1, d), rows(67, d)
    if sparse:
        band = np.eye(d) + 0.4 * (np.eye(d, k=1) + np.eye(d, k=-1))
        params = params._replace(precisions=band[None])
    X[::5] = with_gaps(X[::5], 0.3)
    assert_allclose(
        TAGM.from_params(*params).score_samples(X), log_densities(X, params)[:, 0], 1e-10, 1e-10
    )
