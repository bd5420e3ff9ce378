"""The graphical lasso from a cold start, against scikit-learn's and R's glasso at equal accuracy.

Usage: python benchmarks/lasso.py FOLDER [--write]
"""

import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.covariance import graphical_lasso
from threadpoolctl import threadpool_limits
from timing import best_in_turns, best_time, publish

import tagm

ACCURACY = 1e-4
PATIENCE = 10.0  # Seconds, after which a peer's ever tighter settings are given up.
REAL = (  # The series, its lags, and the penalties.
    ("tennessee_eastman/fault01", 0, (0.1, 0.01)),
    ("tennessee_eastman/fault01", 2, (0.1,)),
    ("eeg_eye_state/eeg_eye_state", 0, (0.01,)),
    ("gesture_phase/a1", 2, (0.01,)),
)

# R times itself, so that starting it is not counted, and repeats what is too brief for its clock.
GLASSO = """
arguments <- commandArgs(TRUE); d <- as.integer(arguments[2]); library(glasso)
given <- array(readBin(arguments[1], "double", 2 * d * d), c(d, d, 2))
sample <- given[, , 1]; penalty <- given[, , 2]; threshold <- as.numeric(arguments[3])
times <- c()
while (sum(times) < 0.2) {
  start <- Sys.time()
  found <- glasso(sample, penalty, thr = threshold, penalize.diagonal = FALSE)$wi
  times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
}
writeBin(c(min(times), found), arguments[1])
"""


class Run(NamedTuple):
    seconds: float
    breach: float
    timer: Callable[[], float]


def breach(sample: np.ndarray, penalty: np.ndarray, precision: np.ndarray) -> float:
    """How far the optimality conditions are from holding."""
    gap = np.linalg.inv(precision) - sample
    on_edges = np.abs(gap - penalty * np.sign(precision))
    worst = float(np.where(precision != 0, on_edges, np.abs(gap) - penalty).max())
    return worst if np.linalg.eigvalsh(precision)[0] > 0 else np.inf


def is_uniform(penalty: np.ndarray) -> bool:
    return (penalty == 0).sum() == len(penalty)


def scikit_learn(sample: np.ndarray, penalty: np.ndarray) -> Iterator[list[Run]]:
    """Runs at ever tighter tolerances. It takes one penalty for all pairs."""
    alpha = penalty.max()

    def run(tol: float, inner: float, sweeps: int) -> Iterator[Run]:
        solve = partial(graphical_lasso, sample, alpha, tol=tol, enet_tol=inner, max_iter=sweeps)
        with suppress(FloatingPointError):
            found = []
            seconds = best_time(lambda: found.append(solve()[1]), 1)
            timer = partial(best_time, solve, 10 if seconds < 0.03 else 1)
            yield Run(
                timer() if seconds < 0.03 else seconds, breach(sample, penalty, found[0]), timer
            )

    for tol, sweeps in (1e-2, 15), (1e-3, 15), (1e-4, 15), (1e-5, 50), (1e-6, 300), (1e-8, 1_000):
        yield [each for inner in (1e-4, 1e-6, 1e-8) for each in run(tol, inner, sweeps)]


def glasso(sample: np.ndarray, penalty: np.ndarray) -> Iterator[list[Run]]:
    """Runs at ever tighter thresholds, until one does not return in time."""

    def solve(threshold: float) -> tuple[float, np.ndarray]:
        with tempfile.TemporaryDirectory() as folder:
            file, script = Path(folder) / "matrices", Path(folder) / "solve.R"
            np.stack([sample, penalty]).tofile(file)
            script.write_text(GLASSO)
            command = ["Rscript", "--default-packages=base", script, file, len(sample), threshold]
            subprocess.run(list(map(str, command)), check=True, timeout=PATIENCE)
            answer = np.fromfile(file)
        precision = answer[1:].reshape(sample.shape)
        return answer[0], (precision + precision.T) / 2

    with suppress(subprocess.TimeoutExpired):
        for threshold in 10.0 ** -np.arange(2, 11):
            seconds, precision = solve(threshold)
            reached = breach(sample, penalty, precision)
            yield [Run(seconds, reached, lambda threshold=threshold: solve(threshold)[0])]


def against(
    settings: Iterator[list[Run]], sample: np.ndarray, penalty: np.ndarray, failure: str
) -> tuple[str, str]:
    """A peer's time at its fastest settings that are accurate enough, and that over tagm's."""
    runs: list[Run] = []
    for tried in settings:
        runs += tried
        if accurate := [run for run in runs if run.breach <= ACCURACY]:
            best = min(accurate, key=lambda run: run.seconds)
            alpha = penalty.max() if is_uniform(penalty) else penalty
            solve = partial(tagm.graphical_lasso, sample, alpha, tol=best.breach)
            assert breach(sample, penalty, solve()) <= max(1.01 * best.breach, 1e-8)
            timers = best.timer, partial(best_time, solve, 10)
            theirs, ours = best_in_turns(*timers, turns=3 if best.seconds < 0.5 else 1)
            return f"{1e3 * theirs:,.4g}", f"{theirs / ours:.1f}"
        if sum(run.seconds for run in runs) > PATIENCE:
            break
    return f"breach {min(run.breach for run in runs):.0e}" if runs else failure, ""


def compare(sample: np.ndarray, alpha: float, d: int) -> dict[str, str]:
    """Only pairs with one of the first `d` variables are penalised."""
    penalty = alpha * (1 - np.eye(len(sample)))
    penalty[d:, d:] = 0.0
    solve = partial(tagm.graphical_lasso, sample, penalty, tol=ACCURACY)
    assert breach(sample, penalty, solve()) <= ACCURACY
    row = {"tagm, ms": f"{1e3 * best_time(solve, 10):.3g}"}
    first = "cannot", ""
    if is_uniform(penalty):
        first = against(scikit_learn(sample, penalty), sample, penalty, "raises")
    second = against(glasso(sample, penalty), sample, penalty, f"over {PATIENCE:.0f} s")
    for name, (time, ratio) in ("scikit-learn", first), ("glasso", second):
        row |= {f"{name}, ms": time, f"{name} over tagm": ratio}
    return row


def planted() -> pd.DataFrame:
    rows = []
    for d in (10, 50, 200, 500):
        X = tagm.datasets.make_regimes(max(4 * d, 400), d, 1, random_state=0).X
        rows.append({"d": d} | compare(np.corrcoef(X.T), 0.1, d))
    return pd.DataFrame(rows)


def real(folder: Path) -> pd.DataFrame:
    rows = []
    for name, lags, alphas in REAL:
        X = pd.read_csv(next(folder.glob(f"{name}.csv*"))).drop(columns="label").to_numpy()
        joint = np.hstack([X[lags - age : len(X) - age] for age in range(lags + 1)])
        sample = np.corrcoef(joint.T)
        sample = (sample + sample.T) / 2
        about = {"series": name.split("/")[0], "lags": lags, "d": len(sample)}
        about["condition"] = f"{np.linalg.cond(sample):.0e}"
        for alpha in alphas:
            rows.append(about | {"penalty": alpha} | compare(sample, alpha, X.shape[1]))
    return pd.DataFrame(rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        collinear = real(Path(sys.argv[1]))
        publish("lasso", planted())
        publish("collinear", collinear)
