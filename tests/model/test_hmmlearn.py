"""With nothing added, the model is hmmlearn's GaussianHMM."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import PLAIN, Params, first_order, hmmlearn_model, params_of, random_params

from tagm import TAGM, MemTAGM
from tagm.datasets import make_regimes

# Past 32,768 rows, or fewer if they are wide, a series is cut into pieces.
CASES = {
    "one sequence": (500, 4, 3, None),
    "one column": (500, 1, 2, None),
    "unequal sequences": (500, 4, 3, [1, 200, 2, 297]),
    "many sequences": (120, 2, 2, [3] * 40),
    "many states": (2_000, 3, 11, None),
    "long": (70_001, 2, 3, None),
    "sequences across pieces": (70_000, 2, 2, [17_500, 1, 17_498, 30_000, 5_001]),
    "wide": (6_000, 50, 2, None),
}


def case(name):
    """Rows, their lengths, and parameters some way from the truth."""
    n, d, k, lengths = CASES[name]
    planted = make_regimes(n, d, k, separation=1.5 / d**0.5, random_state=3)
    noise = random_params(k, d)
    params = Params(
        noise.startprob,
        0.7 * planted.transmat + 0.3 * noise.transmat,
        planted.means + 0.1 * noise.means,
        0.8 * planted.precisions + 0.2 * np.eye(d),
    )
    return planted.X, lengths, params


def check_inference(model, peer, X, lengths=None):
    k = model.n_states_
    log_likelihood, posteriors = peer.score_samples(X, lengths)
    assert model.score(X, lengths=lengths) * len(X) == pytest.approx(log_likelihood, rel=1e-9)
    assert model.score_samples(X, lengths).sum() == pytest.approx(log_likelihood, rel=1e-9)
    folded = posteriors.reshape(len(X), -1, k).sum(axis=1)
    assert_allclose(model.predict_proba(X, lengths), folded, atol=1e-6, rtol=0)
    assert_allclose(model.filter(X, lengths)[-1], folded[-1], atol=1e-6, rtol=0)
    assert_array_equal(model.predict(X, lengths), peer.predict(X, lengths) % k)


@pytest.mark.parametrize("name", CASES)
def test_likelihood_posteriors_and_path(name):
    X, lengths, params = case(name)
    check_inference(TAGM.from_params(*params), hmmlearn_model(params), X, lengths)


@pytest.mark.parametrize("name", CASES)
def test_em_steps(name):
    X, lengths, params = case(name)
    model = TAGM.from_params(*params, **PLAIN, warm_start=True, tol=0, max_iter=3)
    model.fit(X, lengths=lengths)
    peer = hmmlearn_model(params, 3).fit(X, lengths)
    assert_allclose(model.startprob_, peer.startprob_, atol=1e-6, rtol=0)
    assert_allclose(model.transmat_, peer.transmat_, atol=1e-6, rtol=0)
    assert_allclose(model.means_, peer.means_, atol=1e-6, rtol=0)
    assert_allclose(model.covariances_, peer.covars_, atol=1e-6, rtol=0)
    after_each_step = [*list(peer.monitor_.history)[1:], peer.score(X, lengths)]
    assert_allclose(model.objective_history_, after_each_step, rtol=1e-8)


@pytest.mark.parametrize(
    "transmat",
    [
        [[1 - 2e-6, 1e-6, 1e-6], [1e-6, 1 - 2e-6, 1e-6], [1e-6, 1e-6, 1 - 2e-6]],
        [[0.9999, 0.0001, 0], [0, 0.9999, 0.0001], [0, 0, 1]],
        [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
        np.eye(3),
    ],
    ids=["slow", "left to right", "cycle", "never moves"],
)
@pytest.mark.parametrize("distance", [0.01, 3])
def test_chains_that_do_not_forget_across_pieces(transmat, distance):
    rng = np.random.default_rng(0)
    means = distance * np.array([[0.0], [1], [-1]])
    params = Params(np.array([0.5, 0.3, 0.2]), np.array(transmat, float), means, np.ones((3, 1, 1)))
    X = rng.standard_normal((66_000, 1)) + means[np.repeat([0, 2, 1, 2], 16_500)]
    check_inference(TAGM.from_params(*params), hmmlearn_model(params), X)


@pytest.mark.parametrize(("k", "r", "m"), [(2, 2, 1), (2, 1, 2), (2, 3, 2)])
def test_higher_order_is_a_chain_over_histories(k, r, m):
    params = random_params(k, 2, r, m)
    X = np.random.default_rng(0).standard_normal((34_000, 2))
    check_inference(MemTAGM.from_params(*params), hmmlearn_model(first_order(params)), X)


def test_lengths_may_come_second(planted):
    model, lengths = TAGM.from_params(*params_of(planted)), [400, 500]
    assert model.score(planted.X, lengths) == model.score(planted.X, lengths=lengths)
    assert model.score(planted.X, lengths) != model.score(planted.X)
