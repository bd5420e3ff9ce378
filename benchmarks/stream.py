"""The cost of `update`, early and late in a million rows, and the window's exactness."""

import copy
import time

import numpy as np
import pandas as pd
import psutil
from timing import hmmlearn_iteration, publish, rough_start

from tagm import IncTAGM
from tagm.datasets import Planted, make_regimes

START, ROWS, TIMED, TURNS = 1_000, 1_000_000, 10_000, 10


def timed_updates(model: IncTAGM, rows: np.ndarray) -> np.ndarray:
    times = np.empty(len(rows))
    for number, row in enumerate(rows):
        start = time.perf_counter()
        model.update(row)
        times[number] = time.perf_counter() - start
    return times


def megabytes() -> float:
    return psutil.Process().memory_info().rss / 1e6


def window_error(model: IncTAGM, last_rows: np.ndarray) -> float:
    """The running moments against plain sums over the window's own rows and weights."""
    learner = model._state.learner
    weights = np.roll(learner.window.counts, -learner.n_rows, axis=0)
    centred = np.insert(last_rows - model.means_[:, None], last_rows.shape[1], 1.0, axis=2)
    plain = np.einsum("tk,kti,ktj->kij", weights, centred, centred)
    return float(np.abs(learner.statistics.moments - plain).max() / np.abs(plain).max())


def measure(truth: Planted, window: int | None) -> list[list[object]]:
    X = truth.X
    early = IncTAGM(5, window, random_state=0).fit(X[: START - 1])
    early.update(X[START - 1])
    late, before = copy.deepcopy(early), megabytes()
    late.partial_fit(X[START:-TIMED])
    sizes = before, megabytes()

    # The three take turns, so that a busy spell slows them all.
    peer, first, last = [], [], []
    for turn in np.split(np.arange(TIMED), TURNS):
        peer.append(hmmlearn_iteration(X[:10_000], rough_start(truth), 10))
        first.append(timed_updates(early, X[START + turn]))
        last.append(timed_updates(late, X[turn - TIMED]))
    errors = "", f"{window_error(late, X[-window:]):.0e}" if window else ""
    rows = []
    for at, times, size, error in zip((START, ROWS), (first, last), sizes, errors, strict=True):
        median, p99 = np.percentile(times, [50, 99])
        cheaper = np.median(peer) / median
        rows.append([window or "none", f"{at:,}", 1e6 * median, 1e6 * p99, size, cheaper, error])
    return rows


def main() -> None:
    truth = make_regimes(ROWS + 777, 10, 5, random_state=0)
    rows = [*measure(truth, None), *measure(truth, 2_000)]
    columns = ["window", "at row", "median, µs", "p99, µs", "process, MB"]
    publish("stream", pd.DataFrame(rows, columns=[*columns, "times cheaper", "window's error"]))


if __name__ == "__main__":
    main()
