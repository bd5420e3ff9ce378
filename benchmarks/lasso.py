"""The graphical lasso from a cold start, against scikit-learn's at equal accuracy."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from sklearn.covariance import graphical_lasso
from threadpoolctl import threadpool_limits
from timing import best_in_turns, best_time, publish

import tagm

ALPHA = 0.1


def breach(sample: np.ndarray, precision: np.ndarray) -> float:
    """How far the optimality conditions are from holding."""
    gap, allowed = np.linalg.inv(precision) - sample, ALPHA * (1 - np.eye(len(sample)))
    on_edges = np.abs(gap - allowed * np.sign(precision))
    return float(np.where(precision != 0, on_edges, np.abs(gap) - allowed).max())


def peer(sample: np.ndarray, accuracy: float) -> tuple[Callable[[], object], float]:
    """The solver and breach of its fastest tolerances that reach the accuracy."""
    found = []
    for tol in (1e-2, 1e-3, 1e-4, 1e-5, 1e-6):
        for inner in (1e-4, 1e-6, 1e-8):
            solve = partial(graphical_lasso, sample, ALPHA, tol=tol, enet_tol=inner, max_iter=15)
            if (reached := breach(sample, solve()[1])) <= accuracy:
                found.append((solve, reached))
        if found:
            return min(found, key=lambda each: best_time(each[0]))
    raise RuntimeError(f"scikit-learn did not reach {accuracy}.")


def main() -> None:
    warnings.simplefilter("ignore")
    rows = []
    for d in (10, 50, 200, 500):
        X = tagm.datasets.make_regimes(max(4 * d, 400), d, 1, random_state=0).X
        sample = np.corrcoef(X.T)
        with threadpool_limits(1):
            rival, reached = peer(sample, 1e-4)
            solve = partial(tagm.graphical_lasso, sample, ALPHA, tol=reached)
            timers = partial(best_time, rival), partial(best_time, solve, 20)
            theirs, ours = best_in_turns(*timers, turns=10)
        breaches = f"{reached:.0e}", f"{breach(sample, solve()):.0e}"
        rows.append([d, 1e3 * theirs, 1e3 * ours, theirs / ours, *breaches])
    columns = ["d", "scikit-learn, ms", "tagm, ms", "times faster", "its breach", "ours"]
    publish("lasso", pd.DataFrame(rows, columns=columns, dtype=object))


if __name__ == "__main__":
    main()
