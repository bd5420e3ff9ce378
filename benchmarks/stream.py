"""The cost of `update`, early and late in a million rows, and the window's exactness."""

import time

import numpy as np
import pandas as pd
import psutil
from timing import hmmlearn_iteration, publish, rough_start

from tagm import IncTAGM
from tagm.datasets import make_regimes

ROWS, TIMED = 1_000_000, 10_000


def timed_updates(model: IncTAGM, rows: np.ndarray) -> tuple[float, float, float]:
    """The median and p99 in microseconds, and the process's megabytes afterwards."""
    times = np.empty(len(rows))
    for number, row in enumerate(rows):
        start = time.perf_counter()
        model.update(row)
        times[number] = time.perf_counter() - start
    return *np.percentile(1e6 * times, [50, 99]), psutil.Process().memory_info().rss / 1e6


def window_error(model: IncTAGM, last_rows: np.ndarray) -> float:
    """The running moments against plain sums over the window's own rows and weights."""
    learner = model._state.learner
    weights = np.roll(learner.window.counts, -learner.n_rows, axis=0)
    centred = np.insert(last_rows - model.means_[:, None], last_rows.shape[1], 1.0, axis=2)
    plain = np.einsum("tk,kti,ktj->kij", weights, centred, centred)
    return float(np.abs(learner.statistics.moments - plain).max() / np.abs(plain).max())


def main() -> None:
    truth = make_regimes(ROWS + 777, 10, 5, random_state=0)
    X, rows = truth.X, []
    peer = 1e6 * hmmlearn_iteration(X[:10_000], rough_start(truth), 10)
    for window in (None, 2_000):
        model = IncTAGM(5, window, random_state=0).fit(X[:999])
        model.update(X[999])
        early = timed_updates(model, X[1_000 : 1_000 + TIMED])
        model.partial_fit(X[1_000 + TIMED : -TIMED])
        late = timed_updates(model, X[-TIMED:])
        error = f"{window_error(model, X[-window:]):.0e}" if window else ""
        rows.append([window or "none", "1,000", *early, peer / early[0], ""])
        rows.append([window or "none", f"{ROWS:,}", *late, peer / late[0], error])
    columns = ["window", "at row", "median, µs", "p99, µs", "process, MB"]
    publish("stream", pd.DataFrame(rows, columns=[*columns, "times cheaper", "window's error"]))


if __name__ == "__main__":
    main()
