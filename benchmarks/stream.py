"""The cost of `update`, early and late in a million rows, with dynamics and with `max_states`."""

import copy
import time

import numpy as np
import pandas as pd
import psutil
from scipy.signal import lfilter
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


def with_memory(truth: Planted) -> np.ndarray:
    """The same regimes, with noise that carries 0.8 of each row over to the next."""
    levels = truth.means[truth.states]
    return levels + lfilter([0.6], [1, -0.8], truth.X - levels, axis=0)


def measure_kinds() -> list[list[object]]:
    """The mean counts here, since batches and reviews fall on few rows."""
    truth, rows = make_regimes(2 * TIMED, 10, 5, separation=2, stay=0.99, random_state=0), []
    for kind, X in ("independent", truth.X), ("autocorrelated", with_memory(truth)):
        for most in None, 10:
            model = IncTAGM(5, max_states=most, n_init=2, random_state=0).fit(X[: TIMED // 2])
            model.partial_fit(X[TIMED // 2 : TIMED])
            peer, times = [], []
            for turn in np.split(X[TIMED:], TURNS // 2):
                peer.append(hmmlearn_iteration(X[:10_000], rough_start(truth), 3))
                times.append(timed_updates(model, turn))
            median, mean = np.median(times), np.mean(times)
            cheaper = np.median(peer) / mean
            rows.append([kind, model.lags_, most or "none", 1e6 * median, 1e6 * mean, cheaper])
    return rows


def main() -> None:
    truth = make_regimes(ROWS + 777, 10, 5, random_state=0)
    rows = [*measure(truth, None), *measure(truth, 2_000)]
    columns = ["window", "at row", "median, µs", "p99, µs", "process, MB"]
    publish("stream", pd.DataFrame(rows, columns=[*columns, "times cheaper", "window's error"]))
    columns = ["rows", "lags", "max_states", "median, µs", "mean, µs", "times cheaper, by the mean"]
    publish("stream-kinds", pd.DataFrame(measure_kinds(), columns=columns))


if __name__ == "__main__":
    main()
