"""Slow, plain answers to compare tagm with. Nothing here uses tagm's code."""

from itertools import product
from typing import NamedTuple

import numpy as np
from hmmlearn.hmm import GaussianHMM
from scipy import stats
from scipy.optimize import linear_sum_assignment
from scipy.special import logsumexp
from sklearn.metrics import matthews_corrcoef

# The settings that leave the paper's model with nothing added.
PLAIN = {"alpha": 0, "ridge": 0, "stickiness": 0, "timescale": 1, "standardize": False}
FITTED = "startprob_", "transmat_", "means_", "precisions_", "covariances_"


class Params(NamedTuple):
    startprob: np.ndarray
    transmat: np.ndarray
    means: np.ndarray
    precisions: np.ndarray


def params_of(planted):
    return Params(planted.startprob, planted.transmat, planted.means, planted.precisions)


def random_params(k, d, r=1, m=1, seed=0):
    """Dense and overlapping states, so that no probability is near 0 or 1."""
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((k**m, d, d + 3))
    return Params(
        rng.dirichlet(np.full(k ** max(r, m), 2.0)),
        rng.dirichlet(np.full(k, 2.0), k**r),
        rng.standard_normal((k**m, d)),
        np.linalg.inv(factors @ factors.mT / (d + 3) + 0.2 * np.eye(d)),
    )


def with_gaps(X, share, seed=0):
    return np.where(np.random.default_rng(seed).random(X.shape) < share, np.nan, X)


def log_density(row, mean, covariance, dof=None):
    """Of the cells that were seen."""
    seen = ~np.isnan(row)
    if not seen.any():
        return 0.0
    arguments = row[seen], mean[seen], covariance[np.ix_(seen, seen)]
    if dof is None:
        return stats.multivariate_normal.logpdf(*arguments)
    return stats.multivariate_t.logpdf(*arguments, df=dof)


def log_densities(X, params, dof=None):
    states = list(zip(params.means, np.linalg.inv(params.precisions), strict=True))
    return np.array([[log_density(row, *state, dof) for state in states] for row in X])


def conditional(row, mean, covariance):
    """The row with its gaps at their expected values, and the covariance that is left."""
    gap = np.isnan(row)
    slopes = covariance[np.ix_(gap, ~gap)] @ np.linalg.inv(covariance[np.ix_(~gap, ~gap)])
    filled, left = row.copy(), np.zeros_like(covariance)
    filled[gap] = mean[gap] + slopes @ (row - mean)[~gap]
    left[np.ix_(gap, gap)] = covariance[np.ix_(gap, gap)] - slopes @ covariance[np.ix_(~gap, gap)]
    return filled, left


class Enumeration:
    """Every path of a tiny chain of any order, with its probability.

    A path begins with the history of the first row. A run of states is numbered in base K, oldest
    first.
    """

    def __init__(self, startprob, transmat, densities):
        n, k = len(densities), transmat.shape[1]
        order, r, m = (
            round(np.log(size) / np.log(k))
            for size in (len(startprob), len(transmat), densities.shape[1])
        )
        paths = np.array(list(product(range(k), repeat=n + order - 1)))

        def runs(length, stop):
            return paths[:, stop - length : stop] @ k ** np.arange(length)[::-1]

        self.states, self.histories = paths[:, order - 1 :], runs(order, order)
        self.emitters = np.column_stack([runs(m, order + t) for t in range(n)])
        contexts = [runs(r, order + t) for t in range(n - 1)]
        with np.errstate(divide="ignore"):
            prior = np.log(startprob)[self.histories]
            for t, context in enumerate(contexts):
                prior += np.log(transmat)[context, self.states[:, t + 1]]
        so_far = prior[:, None] + densities[np.arange(n), self.emitters].cumsum(axis=1)
        totals = logsumexp(so_far, axis=0)
        causal = np.exp(so_far - totals)
        self.weights = causal[:, -1]

        self.log_evidence = np.diff(totals, prepend=0.0)
        self.filtered = np.einsum("pt,ptk->tk", causal, np.eye(k)[self.states])
        self.smoothed = np.einsum("p,ptk->tk", self.weights, np.eye(k)[self.states])
        self.emitted = np.einsum("p,pte->te", self.weights, np.eye(k**m)[self.emitters])
        self.best = self.states[so_far[:, -1].argmax()]
        self.initial_counts = np.bincount(self.histories, self.weights)
        self.transition_counts = np.zeros(transmat.shape)
        for t, context in enumerate(contexts):
            np.add.at(self.transition_counts, (context, self.states[:, t + 1]), self.weights)

    @classmethod
    def of(cls, X, params, dof=None, timescale=1):
        return cls(params.startprob, params.transmat, log_densities(X, params, dof) / timescale)


def first_order(params):
    """The same model as an ordinary chain over histories."""
    n, k = len(params.startprob), params.transmat.shape[1]
    transmat = np.zeros((n, n))
    for history, state in product(range(n), range(k)):
        chance = params.transmat[history % len(params.transmat), state]
        transmat[history, (history * k + state) % n] = chance
    emitters = np.arange(n) % len(params.means)
    return Params(params.startprob, transmat, params.means[emitters], params.precisions[emitters])


def hmmlearn_model(params, n_iter=1):
    """With every prior set to nothing."""
    model = GaussianHMM(
        len(params.means), "full", min_covar=0, covars_prior=0, covars_weight=0, means_weight=0,
        n_iter=n_iter, tol=-np.inf, init_params="",
    )  # fmt: skip
    model.n_features = params.means.shape[1]
    model.startprob_, model.transmat_, model.means_ = params[:3]
    covariances = np.linalg.inv(params.precisions)
    model.covars_ = (covariances + covariances.mT) / 2
    return model


def lasso_violation(covariance, alpha, precision):
    """How far the graphical lasso's optimality conditions are from holding, as a correlation."""
    units = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    penalty = np.where(np.eye(len(covariance)), 0.0, alpha / units)
    gradient = np.linalg.inv(precision * units) - covariance / units
    on_edges = np.abs(gradient - np.copysign(penalty, precision))
    return np.where(precision != 0, on_edges, np.abs(gradient) - penalty).max()


def matching(truth, labels):
    """For each true state, the label that covers it best."""
    table = np.zeros((truth.max() + 1, max(truth.max(), labels.max()) + 1))
    np.add.at(table, (truth, labels), 1)
    return linear_sum_assignment(table, maximize=True)[1]


def graph_correlation(true, found):
    """The Matthews correlation of the edges of two stacks of precisions."""
    rows, columns = np.triu_indices(true.shape[-1], 1)
    return matthews_corrcoef(*((each[:, rows, columns] != 0).ravel() for each in (true, found)))


def sticky_states(n, k, stay, rng):
    return np.cumsum((rng.random(n) > stay) * rng.integers(1, max(k, 2), n)) % k


def switching_autoregression(n, seed=0):
    """Two states that differ only in what drives what: rows, states and slopes."""
    rng = np.random.default_rng(seed)
    slopes = np.zeros((2, 3, 3))
    slopes[0, 1, 0], slopes[0, 2, 2], slopes[1, 0, 2], slopes[1, 1, 1] = 0.9, 0.6, -0.9, -0.6
    states, X = sticky_states(n, 2, 0.99, rng), rng.standard_normal((n, 3))
    for t in range(1, n):
        X[t] += slopes[states[t]] @ X[t - 1]
    return X, states, slopes


def assert_same_model(one, other, tolerance=0.0):
    for name in FITTED:
        np.testing.assert_allclose(
            getattr(one, name), getattr(other, name), tolerance, tolerance, False, name
        )


def assert_sound(model, X):
    """What must hold of any fitted model, whatever it was given."""
    for name in (*FITTED, "objective_history_"):
        assert np.isfinite(getattr(model, name)).all(), name
    np.testing.assert_allclose(model.startprob_.sum(), 1)
    np.testing.assert_allclose(model.transmat_.sum(axis=1), 1)
    for precision in model.precisions_:
        np.testing.assert_array_equal(precision, precision.T)
        spread = np.sqrt(precision.diagonal())
        assert np.linalg.eigvalsh(precision / np.outer(spread, spread))[0] > 0
    np.testing.assert_allclose(model.predict_proba(X).sum(axis=1), 1)
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    assert np.isfinite(model.score_samples(X)).all()
