"""What the speed benchmarks share."""

import logging
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from hmmlearn.hmm import GaussianHMM
from tables import DOCS, markdown, replace_block, show
from threadpoolctl import threadpool_limits

from tagm.datasets import Planted

logging.getLogger("hmmlearn").setLevel(logging.ERROR)  # It complains of rounding once converged.

PLAIN = {"ridge": 0, "stickiness": 0, "timescale": 1, "standardize": False}


def best_time(work: Callable[[], Any], repeats: int = 3) -> float:
    """The shortest of several runs, which leaves out compilation and other processes."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def best_in_turns(*timers: Callable[[], float], turns: int = 3) -> list[float]:
    """The best of each timer. They take turns, so that no busy spell falls on one alone."""
    return list(np.min([[timer() for timer in timers] for _ in range(turns)], axis=0))


def rough_start(truth: Planted) -> tuple[np.ndarray, ...]:
    """Near enough for EM to find the truth, far enough to give it ten iterations of work."""
    k, d = truth.means.shape
    means = truth.means + 0.3 * np.random.default_rng(0).standard_normal((k, d))
    return truth.startprob, 0.8 * np.eye(k) + 0.2 / k, means, np.tile(np.eye(d), (k, 1, 1))


def hmmlearn_iteration(X: np.ndarray, start: tuple[np.ndarray, ...], n_iter: int) -> float:
    """Seconds for an iteration of hmmlearn, by the faster of its two implementations."""

    def fit(implementation: str) -> None:
        model = GaussianHMM(
            len(start[0]), "full", n_iter=n_iter, tol=-np.inf, init_params="",
            implementation=implementation,
        )  # fmt: skip
        model.startprob_, model.transmat_, model.means_ = (part.copy() for part in start[:3])
        model.covars_ = np.linalg.inv(start[3])
        model.fit(X)

    def fastest(threads: int | None) -> float:
        with threadpool_limits(threads):
            return min(best_time(partial(fit, kind), 1) for kind in ("scaling", "log"))

    return min(fastest(1), fastest(None)) / n_iter


def publish(name: str, frame: pd.DataFrame) -> None:
    """Print a table. With `--write`, also put it in its place in docs/benchmarks.md."""
    show(name, frame)
    if "--write" in sys.argv:
        replace_block(DOCS / "benchmarks.md", name, markdown(frame))
