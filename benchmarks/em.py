"""Ten EM iterations from one start, as a whole `fit` call, against hmmlearn and dynamax."""

import math
from functools import partial

import numpy as np
import pandas as pd
from timing import (
    PLAIN,
    best_in_turns,
    best_time,
    fastest_hmmlearn,
    hmmlearn_iteration,
    publish,
    rough_start,
)

import tagm

SIZES = (100_000, 10, 5), (20_000, 50, 5), (10_000, 200, 4)
ITERATIONS = 10


def tagm_iteration(
    X: np.ndarray, start: tuple[np.ndarray, ...], alpha: float, n_iter: int = ITERATIONS
) -> float:
    def fit() -> None:
        options = {"alpha": alpha, "warm_start": True, "max_iter": n_iter, "tol": 0, **PLAIN}
        assert tagm.TAGM.from_params(*start, **options).fit(X).n_iter_ == n_iter

    return best_time(fit, 5) / n_iter


def dynamax_iteration(X: np.ndarray, start: tuple[np.ndarray, ...]) -> float:
    """Its own E-step and M-step in float64, compiled together beforehand."""
    import jax

    jax.config.update("jax_enable_x64", True)
    from dynamax.hidden_markov_model import GaussianHMM

    model, rows = GaussianHMM(*start[2].shape), jax.numpy.asarray(X)[None]
    first, properties = model.initialize(
        initial_probs=start[0], transition_matrix=start[1], emission_means=start[2],
        emission_covariances=np.linalg.inv(start[3]),
    )  # fmt: skip
    state = model.initialize_m_step_state(first, properties)

    @jax.jit
    def iterate(parameters: object, rows: object) -> object:
        statistics, _ = jax.vmap(lambda each: model.e_step(parameters, each))(rows)
        return model.m_step(parameters, properties, statistics, state)[0]

    def fit() -> None:
        parameters = first
        for _ in range(ITERATIONS):
            parameters = iterate(parameters, rows)
        jax.block_until_ready(parameters)

    return best_time(fit) / ITERATIONS


def main() -> None:
    square = np.random.default_rng(0).standard_normal((2_000, 2_000))
    other = square.copy()
    rows = []
    for n, d, k in SIZES:
        truth = tagm.datasets.make_regimes(n, d, k, random_state=0)
        start = rough_start(truth)
        alphas = 0.0, math.sqrt(n / k * math.log(d))
        product, peer, *times = best_in_turns(
            partial(best_time, lambda: square @ other),
            partial(
                hmmlearn_iteration, truth.X, start, ITERATIONS, fastest_hmmlearn(truth.X, start)
            ),
            *(partial(tagm_iteration, truth.X, start, alpha) for alpha in alphas),
            *(partial(tagm_iteration, truth.X, start, alpha, 1) for alpha in alphas),
        )
        rate = 2 * len(square) ** 3 / product
        for alpha, ours, first in zip(alphas, times[:2], times[2:], strict=True):
            later = (ITERATIONS * ours - first) / (ITERATIONS - 1)
            rows.append(
                {
                    "N, d, K": f"{n:,}, {d}, {k}",
                    "alpha": f"{alpha:.0f}",
                    "hmmlearn, ms": f"{1e3 * peer:,.0f}",
                    "tagm, ms": f"{1e3 * ours:.1f}",
                    "times faster": f"{peer / ours:.0f}",
                    "later iterations alone": f"{peer / later:.0f}",
                    # A triangular product for the densities, and one for the covariances.
                    "share of matrix-product rate": f"{2 * n * k * d * d / ours / rate:.0%}",
                }
            )
    publish("em", pd.DataFrame(rows))

    truth = tagm.datasets.make_regimes(*SIZES[0], random_state=0)
    start = rough_start(truth)
    ours, peer = best_in_turns(
        partial(tagm_iteration, truth.X, start, 0.0), partial(dynamax_iteration, truth.X, start)
    )
    row = {"dynamax, ms": 1e3 * peer, "tagm, ms": 1e3 * ours, "times faster": peer / ours}
    publish("dynamax", pd.DataFrame([row | {"matrix products, GFLOP/s": rate / 1e9}]))


if __name__ == "__main__":
    main()
