"""What the speed benchmarks share."""

import logging
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from hmmlearn.hmm import GaussianHMM
from tables import DOCS, markdown, replace_block, show
from threadpoolctl import threadpool_limits

from tagm.datasets import Planted

logging.getLogger("hmmlearn").setLevel(logging.ERROR)  # It complains of rounding once converged.

PAGES = DOCS / "benchmarks.md", *map(Path(__file__).with_name, ["speed.md", "planted.md"])
PLAIN = {"ridge": 0, "stickiness": 0, "timescale": 1, "standardize": False}
Setting = tuple[str, int | None]  # hmmlearn's implementation, and its BLAS threads
HMMLEARN_SETTINGS: list[Setting] = [("scaling", 1), ("scaling", None), ("log", 1), ("log", None)]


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


def hmmlearn_iteration(
    X: np.ndarray,
    start: tuple[np.ndarray, ...],
    n_iter: int,
    settings: Sequence[Setting] = HMMLEARN_SETTINGS,
) -> float:
    """Seconds for an iteration of hmmlearn, at the fastest of the settings."""

    def timed(implementation: str, threads: int | None) -> float:
        model = GaussianHMM(
            len(start[0]), "full", n_iter=n_iter, tol=-np.inf, init_params="",
            implementation=implementation,
        )  # fmt: skip
        model.startprob_, model.transmat_, model.means_ = (part.copy() for part in start[:3])
        model.covars_ = np.linalg.inv(start[3])
        with threadpool_limits(threads):
            return best_time(partial(model.fit, X), 1)

    return min(timed(*setting) for setting in settings) / n_iter


def fastest_hmmlearn(X: np.ndarray, start: tuple[np.ndarray, ...]) -> list[Setting]:
    """The setting that wins brief trials, to spare long runs of the others."""
    trials = (partial(hmmlearn_iteration, X, start, 1, [each]) for each in HMMLEARN_SETTINGS)
    return [HMMLEARN_SETTINGS[np.argmin(best_in_turns(*trials, turns=2))]]


def publish(name: str, frame: pd.DataFrame) -> None:
    """Print a table. With `--write`, also put it on the first of `PAGES` with a place for it."""
    show(name, frame)
    if "--write" in sys.argv:
        holders = (page for page in PAGES if f"<!-- {name} -->" in page.read_text("utf-8"))
        replace_block(next(holders, PAGES[0]), name, markdown(frame))
