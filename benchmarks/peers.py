"""The other packages behind one interface, and the search that tunes them."""

import io
import logging
import os
import random
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import fast_ticc
import numpy as np
from hmmlearn.hmm import GaussianHMM
from joblib import cpu_count
from jumpmodels.jump import JumpModel
from regain.covariance import TimeGraphicalLasso
from scipy.special import softmax
from scipy.stats import multivariate_normal
from sklearn.cluster import KMeans
from sklearn.covariance import GraphicalLasso
from sklearn.linear_model import Ridge
from sklearn.mixture import GaussianMixture
from threadpoolctl import ThreadpoolController

Setting = dict[str, Any]

# fast-ticc stops only when no label changes, so a fit that cycles would run 1,000 rounds.
TICC_ROUNDS = 30
LIBRARIES = ThreadpoolController()

# Without this, fast-ticc ignores `num_processors`.
os.environ["CUPCAKE_ENABLE_MULTIPROCESSING"] = "1"
logging.getLogger("hmmlearn").setLevel(logging.ERROR)


class Graphs(NamedTuple):
    """Row n has the precision matrix `precisions[labels[n]]`."""

    labels: np.ndarray
    precisions: np.ndarray


def grid(**knobs: Iterable[Any]) -> list[Setting]:
    return [dict(zip(knobs, values, strict=True)) for values in product(*knobs.values())]


def standardised(X: np.ndarray) -> np.ndarray:
    return (X - X.mean(axis=0)) / X.std(axis=0)


def attempt(work: Callable[[], float]) -> float:
    """NaN marks a failure in the tables. Its cause goes to standard error."""
    try:
        return work()
    except Exception as error:
        print(f"failed: {error!r}", file=sys.stderr)
        return np.nan


def tuned(fit: Callable[..., Any], settings: list[Setting], score: Callable[[Any], float]) -> float:
    """The highest score of any setting, or NaN if all fail."""

    def scored(setting: Setting) -> float:
        with quietly():
            return score(fit(**setting))

    return np.fmax.reduce([attempt(partial(scored, setting)) for setting in settings])


@contextmanager
def quietly() -> Iterator[None]:
    """No chatter among the tables, and one library thread: more only slow problems this small."""
    with (
        LIBRARIES.limit(limits=1),
        warnings.catch_warnings(action="ignore"),
        redirect_stdout(io.StringIO()),
    ):
        yield


def k_means(X: np.ndarray, n_states: int, seed: int) -> np.ndarray:
    return KMeans(n_states, n_init=10, random_state=seed).fit_predict(X)


def mixture(X: np.ndarray, n_states: int, seed: int, covariance: str) -> np.ndarray:
    model = GaussianMixture(n_states, covariance_type=covariance, n_init=5, random_state=seed)
    return model.fit_predict(X)


def jump_model(X: np.ndarray, n_states: int, seed: int, penalty: float) -> np.ndarray:
    return JumpModel(n_states, float(penalty), n_init=5, random_state=seed).fit(X).labels_


def hmm(
    X: np.ndarray, n_states: int, seed: int, covariance: str = "full", sticky: bool = False
) -> GaussianHMM:
    """The likeliest of three starts. `sticky` starts from a chain that tends to stay."""

    def fit(start: int, implementation: str) -> tuple[float, GaussianHMM]:
        model = GaussianHMM(
            n_states,
            covariance,
            n_iter=100,
            tol=1e-4 * len(X),  # tagm's tolerance, which is per row
            init_params="mc" if sticky else "stmc",
            implementation=implementation,
            random_state=start,
        )
        if sticky:
            model.startprob_ = np.full(n_states, 1 / n_states)
            model.transmat_ = 0.9 * np.eye(n_states) + 0.1 / n_states
        return model.fit(X).score(X), model

    def fit_either_way(start: int) -> tuple[float, GaussianHMM]:
        try:
            return fit(start, "scaling")
        except ValueError:  # The faster passes can underflow.
            return fit(start, "log")

    return _best_start(fit_either_way, seed, 3)


def hmm_labels(X: np.ndarray, n_states: int, seed: int, **setting: Any) -> np.ndarray:
    return hmm(X, n_states, seed, **setting).predict(X)


def ticc(
    X: np.ndarray,
    n_states: int,
    seed: int,
    window: int,
    sparsity: float,
    switch_cost: float,
    n_starts: int = 1,
) -> Graphs:
    def fit(start: int) -> tuple[float, Any]:
        # fast-ticc takes no seed, and draws from both global generators.
        np.random.seed(start)  # noqa: NPY002
        random.seed(start)
        result = fast_ticc.ticc_labels(
            X, window, n_states, sparsity, switch_cost, TICC_ROUNDS, num_processors=cpu_count()
        )
        return -result.label_assignment_cost, result

    result = _best_start(fit, seed, n_starts)
    # The rows within half a window of either end get no label, so lend them the nearest.
    labels = np.array(result.point_labels)
    first, last = np.flatnonzero(labels >= 0)[[0, -1]]
    d = X.shape[1]
    return Graphs(
        labels[np.arange(len(X)).clip(first, last)],
        np.array(result.markov_random_fields)[:, :d, :d],
    )


def ticc_labels(X: np.ndarray, n_states: int, seed: int, **setting: Any) -> np.ndarray:
    return ticc(X, n_states, seed, **setting).labels


def static_lasso(X: np.ndarray, alpha: float) -> Graphs:
    return Graphs(np.zeros(len(X), int), GraphicalLasso(alpha).fit(X).precision_[None])


def chunked_lasso(X: np.ndarray, chunk_rows: int, alpha: float, beta: float) -> Graphs:
    chunks = np.arange(len(X)) // chunk_rows
    # regain weighs a chunk's likelihood by its rows, so the penalties must grow with them.
    model = TimeGraphicalLasso(
        alpha * chunk_rows, beta * chunk_rows, psi="l1", max_iter=200, compute_objective=False
    )
    return Graphs(chunks, model.fit(X, chunks).precision_)


def var_means(X: np.ndarray, n_train: int, order: int, ridge: float) -> np.ndarray:
    """One-step predictions of the rows after the training rows."""
    past = np.hstack([X[order - lag : -lag] for lag in range(1, order + 1)])
    model = Ridge(ridge * n_train * X[:n_train].var())
    return model.fit(past[: n_train - order], X[order:n_train]).predict(past[n_train - order :])


def hmm_means(X: np.ndarray, n_train: int, n_states: int, seed: int, **setting: Any) -> np.ndarray:
    """Like `var_means`. hmmlearn's probabilities look ahead, so the filter is written out."""
    model = hmm(X[:n_train], n_states, seed, **setting)
    states = zip(model.means_, model.covars_, strict=True)
    log_densities = np.column_stack([multivariate_normal(*state).logpdf(X) for state in states])
    ahead = [model.startprob_]
    for row in log_densities[:-1]:
        ahead.append(softmax(np.log(ahead[-1]) + row) @ model.transmat_)
    return np.array(ahead[n_train:]) @ model.means_


def _best_start(fit: Callable[[int], tuple[float, Any]], seed: int, n_starts: int) -> Any:
    """Starts compete on the peer's own objective. It fails only if every start does."""
    fits, errors = [], []
    for start in range(seed * n_starts, (seed + 1) * n_starts):
        try:
            fits.append(fit(start))
        except Exception as error:
            errors.append(error)
    if not fits:
        raise errors[0]
    return max(fits, key=lambda each: np.nan_to_num(each[0], nan=-np.inf))[1]
