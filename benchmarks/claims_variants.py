"""MemTAGM and IncTAGM against TAGM, scored on rows that follow those they learned from."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from tagm import TAGM, IncTAGM, MemTAGM
from tagm.datasets import make_regimes

N_STATES = 3
N_ROWS = 10_000
START_ROWS = 1000
TEST_ROWS = 1000
DRIFT = 3.0

Fits = dict[str, Callable[[], Any]]


def memory(n_seeds: int) -> pd.DataFrame:
    runs = []
    for order in (1, 2):
        for seed in range(n_seeds):
            planted = make_regimes(
                N_ROWS + TEST_ROWS, separation=0.3, stay=0.9, order=order, random_state=seed
            )
            fits: Fits = {
                kind.__name__: partial(kind(N_STATES, random_state=seed).fit, planted.X[:N_ROWS])
                for kind in (TAGM, MemTAGM)
            }
            runs += _runs(f"order {order}", fits, planted.X, planted.states)
    return _table(runs)


def incremental(n_seeds: int) -> pd.DataFrame:
    runs = []
    for case, drift in {"stationary": 0.0, "drifting": DRIFT}.items():
        for seed in range(n_seeds):
            rng = np.random.default_rng(seed)
            planted = make_regimes(N_ROWS + TEST_ROWS, separation=0.3, random_state=rng)
            shift = drift * rng.choice([-1, 1], planted.X.shape[1])
            X = planted.X + np.linspace(0, shift, len(planted.X))
            batch = TAGM(N_STATES, random_state=seed)
            fits: Fits = {
                "TAGM, all rows": partial(batch.fit, X[:N_ROWS]),
                "TAGM, first rows only": partial(batch.fit, X[:START_ROWS]),
                "IncTAGM": partial(_stream, X, None, seed),
                f"IncTAGM, `window={START_ROWS}`": partial(_stream, X, START_ROWS, seed),
            }
            runs += _runs(case, fits, X, planted.states)
    return _table(runs)


def _stream(X: np.ndarray, window: int | None, seed: int) -> IncTAGM:
    model = IncTAGM(N_STATES, window, random_state=seed).fit(X[:START_ROWS])
    for row in X[START_ROWS:N_ROWS]:
        model.update(row)
    return model


def _runs(case: str, fits: Fits, X: np.ndarray, states: np.ndarray) -> list[dict[str, Any]]:
    runs = []
    for name, fit in fits.items():
        fit()  # Compiles whatever this fit needs.
        start = time.perf_counter()
        model = fit()
        seconds = time.perf_counter() - start
        runs.append(
            {
                "series": case,
                "model": name,
                "adjusted Rand index": adjusted_rand_score(
                    states[N_ROWS:], model.predict(X[N_ROWS:])
                ),
                "log density a row": model.score(X[N_ROWS:]),
                "seconds": seconds,
            }
        )
    return runs


def _table(runs: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(runs).set_index(["series", "model"])
