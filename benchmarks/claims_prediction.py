"""One-step prediction. Models are fitted on the first rows, and then only filter."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from claims_planted import HMM_GRID
from peers import grid, tuned

import tagm
from tagm.datasets import make_regimes

N_STATES = 3
PLANTED_ROWS = 2000
RETURNS_TRAINING_ROWS = 6000
LAGGED = "tagm, `lags=1`"
RIVALS = ["training mean", "last value", "VAR", "hmmlearn"]


def planted(n_seeds: int) -> pd.DataFrame:
    cases: dict[str, Callable[[int], np.ndarray]] = {
        "planted": lambda seed: make_regimes(PLANTED_ROWS, random_state=seed).X,
        "planted, autoregressive": _autoregressive,
    }
    runs = [
        {"case": name} | _errors(draw(seed), PLANTED_ROWS // 2, seed)
        for name, draw in cases.items()
        for seed in range(n_seeds)
    ]
    return pd.DataFrame(runs).set_index("case")


def returns(folder: Path, n_seeds: int) -> pd.DataFrame:
    X = 100 * pd.read_csv(returns_file(folder), index_col=0).to_numpy()
    runs = [_errors(X, RETURNS_TRAINING_ROWS, seed) for seed in range(n_seeds)]
    return pd.DataFrame(runs, index=pd.Index(["S&P returns, %"] * n_seeds, name="case"))


def returns_file(folder: Path) -> Path:
    return folder / "unlabelled" / "sp500_20_returns.csv.gz"


def _autoregressive(seed: int) -> np.ndarray:
    """In each state, a variable follows its own last value and that of one other."""
    rng = np.random.default_rng(seed)
    shocks = make_regimes(PLANTED_ROWS, random_state=rng)
    X, d = shocks.X.copy(), shocks.X.shape[1]
    # A row of weights sums to less than 1 in size, so no order of states can explode.
    slopes = [
        np.diag(rng.uniform(0.2, 0.7, d))
        + np.roll(np.diag(rng.choice([-0.25, 0.25], d)), rng.integers(1, d), axis=1)
        for _ in range(N_STATES)
    ]
    for row in range(1, len(X)):
        X[row] += slopes[shocks.states[row]] @ X[row - 1]
    return X


def _errors(X: np.ndarray, n_train: int, seed: int) -> dict[str, float]:
    def error(means: np.ndarray) -> float:
        return np.sqrt(np.mean((X[n_train:] - means) ** 2))

    def least_error(fit: Callable[..., np.ndarray], settings: list[peers.Setting]) -> float:
        return -tuned(partial(fit, X, n_train), settings, lambda means: -error(means))

    return {
        "tagm": error(_tagm_means(X, n_train, seed)),
        LAGGED: error(_tagm_means(X, n_train, seed, lags=1)),
        "training mean": error(X[:n_train].mean(axis=0)),
        "last value": error(X[n_train - 1 : -1]),
        "VAR": least_error(peers.var_means, grid(order=[1, 2, 4], ridge=[0, 0.1, 1])),
        "hmmlearn": least_error(partial(peers.hmm_means, n_states=N_STATES, seed=seed), HMM_GRID),
    }


def _tagm_means(X: np.ndarray, n_train: int, seed: int, **options: int) -> np.ndarray:
    model = tagm.TAGM(N_STATES, random_state=seed).set_params(**options)
    return model.fit(X[:n_train]).backtest(X).mean[n_train:]
