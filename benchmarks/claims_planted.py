"""Clustering, and the graph at each time, on planted series."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import peers
from peers import Graphs, grid, tuned
from sklearn.metrics import adjusted_rand_score, matthews_corrcoef

import tagm
from tagm.datasets import Planted, make_regimes


class Case(NamedTuple):
    """Arguments of `make_regimes`."""

    n_rows: int = 1000
    n_variables: int = 10
    n_states: int = 3
    separation: float = 0.3
    stay: float = 0.95
    transition_rows: int = 0

    def __str__(self) -> str:
        changes = [
            f"{SYMBOLS[name]} = {value:,}"
            for name, value in self._asdict().items()
            if value != self._field_defaults[name]
        ]
        return ", ".join(changes) or "base"


SYMBOLS = dict(zip(Case._fields, ["N", "d", "K", "separation", "stay", "blend"], strict=True))
SWEEPS = {
    "n_rows": [Case(n_rows=n) for n in (300, 1000, 3000)],
    "n_variables": [Case(n_variables=d) for d in (4, 10, 40)],
    "n_states": [Case(n_states=k) for k in (2, 3, 6)],
    "separation": [Case(separation=spread) for spread in (0.0, 0.3, 1.0)],
    # Longer stays, or the blends would run into each other.
    "transition_rows": [Case(stay=0.99, transition_rows=rows) for rows in (0, 20, 60)],
}
CLUSTERING_CASES = list(dict.fromkeys([Case(), *(c for sweep in SWEEPS.values() for c in sweep)]))
GRAPH_CASES = [
    Case(),
    Case(n_rows=300),
    Case(n_variables=30),
    # Long stays are what a lasso on chunks is made for.
    Case(n_rows=2000, stay=0.995),
    Case(n_rows=2000, stay=0.995, transition_rows=60),
]

HMM_GRID = grid(covariance=["full", "diag"], sticky=[False, True])
# Planted rows are independent given the state, so a window of 1 is the true model.
TICC_GRID = grid(window=[1], sparsity=[0.03, 0.11], switch_cost=[3, 6], n_starts=[2])
CLUSTERERS = {
    "k-means": (peers.k_means, grid()),
    "Gaussian mixture": (peers.mixture, grid(covariance=["full", "diag"])),
    "hmmlearn": (peers.hmm_labels, HMM_GRID),
    "fast-ticc": (peers.ticc_labels, TICC_GRID),
    "jumpmodels": (peers.jump_model, grid(penalty=[2, 6, 18])),
}
# A lasso keeps many weak edges, so each peer may also drop partial correlations below a cut.
CUTS = (0.001, 0.05, 0.1, 0.15, 0.2)


def clustering(n_seeds: int) -> pd.DataFrame:
    return _over_seeds(_clustering_scores, CLUSTERING_CASES, n_seeds)


def graphs(n_seeds: int) -> pd.DataFrame:
    return _over_seeds(_graph_scores, GRAPH_CASES, n_seeds)


def _over_seeds(
    scores: Callable[[Planted, int, int], dict[str, Any]], cases: list[Case], n_seeds: int
) -> pd.DataFrame:
    runs = [
        {"case": str(case)}
        | scores(make_regimes(**case._asdict(), random_state=seed), case.n_states, seed)
        for case in cases
        for seed in range(n_seeds)
    ]
    return pd.DataFrame(runs).set_index("case")


def _clustering_scores(planted: Planted, n_states: int, seed: int) -> dict[str, float]:
    score = partial(adjusted_rand_score, planted.states)
    X = peers.standardised(planted.X)
    ours = score(tagm.TAGM(n_states, random_state=seed).fit_predict(planted.X))
    return {"tagm": ours} | {
        name: tuned(partial(fit, X, n_states, seed), settings, score)
        for name, (fit, settings) in CLUSTERERS.items()
    }


def _graph_scores(planted: Planted, n_states: int, seed: int) -> dict[str, float]:
    def best_cut(found: Graphs) -> float:
        return max(_agreement(planted, found, cut) for cut in CUTS)

    model = tagm.TAGM(n_states, random_state=seed).fit(planted.X)
    X = peers.standardised(planted.X)
    chunkings = grid(chunk_rows=[25, 100], alpha=[0.03, 0.1], beta=[0.1, 0.4])
    return {
        "tagm": _agreement(planted, Graphs(model.labels_, model.precisions_), 0.0),
        "static lasso": tuned(
            partial(peers.static_lasso, X), grid(alpha=[0.01, 0.03, 0.1, 0.2]), best_cut
        ),
        "regain": tuned(partial(peers.chunked_lasso, X), chunkings, best_cut),
        "fast-ticc": tuned(partial(peers.ticc, X, n_states, seed), TICC_GRID, best_cut),
    }


def _agreement(planted: Planted, found: Graphs, cut: float) -> float:
    """The Matthews correlation between true and found edges, over every pair at every row."""
    pairs, n_rows = np.unique([planted.states, found.labels], axis=1, return_counts=True)
    true, ours = _edges(planted.precisions, 0.0)[pairs[0]], _edges(found.precisions, cut)[pairs[1]]
    return matthews_corrcoef(true.ravel(), ours.ravel(), sample_weight=n_rows.repeat(true.shape[1]))


def _edges(precisions: np.ndarray, cut: float) -> np.ndarray:
    i, j = np.triu_indices(precisions.shape[1], 1)
    return abs(precisions[:, i, j]) > cut * np.sqrt(precisions[:, i, i] * precisions[:, j, j])
