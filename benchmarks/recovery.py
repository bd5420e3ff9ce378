"""How well planted truths are recovered, on the defaults."""

import warnings

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score, matthews_corrcoef
from timing import publish

from tagm import TAGM, IncTAGM, MemTAGM
from tagm.datasets import Planted, make_regimes

SEEDS = range(5)
SETTINGS = [  # rows, variables, states, separation, chance of staying
    (2_000, 10, 5, 0.7, 0.95),
    (2_000, 10, 5, 0.0, 0.95),
    (1_000, 60, 3, 0.0, 0.95),
    (600, 100, 3, 0.2, 0.95),
    (4_000, 10, 10, 0.3, 0.95),
    (2_000, 10, 3, 0.7, 0.2),
    (3_000, 20, 4, 0.2, 0.1),
]


def true_model(truth: Planted, kind: type = TAGM, **options: object) -> TAGM:
    return kind.from_params(
        truth.startprob, truth.transmat, truth.means, truth.precisions, **options
    )


def graph_score(truth: Planted, model: TAGM) -> float:
    planted, found = linear_sum_assignment(-pd.crosstab(truth.states, model.labels_))
    i, j = np.triu_indices(truth.X.shape[1], 1)
    graphs = truth.precisions[planted], model.precisions_[found]
    return matthews_corrcoef(*((each[:, i, j] != 0).ravel() for each in graphs))


def starts() -> pd.DataFrame:
    rows = []
    for n, d, k, separation, stay in SETTINGS:
        runs = []
        for seed in SEEDS:
            truth = make_regimes(n, d, k, separation=separation, stay=stay, random_state=seed)
            models = TAGM(k, random_state=seed), true_model(truth, warm_start=True)
            indices = [adjusted_rand_score(truth.states, m.fit_predict(truth.X)) for m in models]
            runs.append([*indices, graph_score(truth, models[0]), models[0].timescale_])
        rows.append([f"{n:,}, {d}, {k}", separation, stay, *np.mean(runs, axis=0)])
    scores = ["index", "started from the truth", "graphs", "timescale"]
    return pd.DataFrame(rows, columns=["N, d, K", "separation", "stay", *scores])


def counts() -> pd.DataFrame:
    found = {
        str(k): sum(
            TAGM(random_state=seed).fit(make_regimes(3_000, 10, k, random_state=seed).X).n_states_
            == k
            for seed in range(10)
        )
        for k in range(1, 9)
    }
    return pd.DataFrame([{"planted K": "found, of 10"} | found])


def others(seed: int) -> dict[str, float]:
    chain = make_regimes(8_000, 10, 3, order=2, stay=0.9, random_state=seed)
    memory, held_out = MemTAGM(3, random_state=seed).fit(chain.X[:5_000]), chain.X[5_000:]

    X = make_regimes(25_000, 10, 5, random_state=seed).X
    batch = TAGM(5, random_state=seed).fit(X[:20_000])
    stream = IncTAGM(5, random_state=seed).fit(X[:1_000]).partial_fit(X[1_000:20_000])
    origins = range(20_100, 25_000, 20)
    bands = np.array([batch.forecast(X[t - 100 : t], 3).quantile([0.05, 0.95]) for t in origins])
    future = np.array([X[t : t + 3] for t in origins])

    truth = make_regimes(3_000, 10, 4, separation=1.5, random_state=seed)
    holes = np.random.default_rng(seed).random(truth.X.shape) < 0.2
    gappy = pd.DataFrame(np.where(holes, np.nan, truth.X))
    model = TAGM(4, random_state=seed).fit(gappy)

    def error(filled: pd.DataFrame) -> float:
        return float(np.sqrt(((filled.to_numpy() - truth.X)[holes] ** 2).mean()))

    return {
        "second-order chain: nats a row below the true model, held out": (
            true_model(chain, MemTAGM).score(held_out) - memory.score(held_out)
        ),
        "1,000 rows then a stream of 19,000: nats a row below the batch fit": (
            batch.score(X[20_000:]) - stream.score(X[20_000:])
        ),
        "coverage of 90% intervals, 1 to 3 steps ahead": (
            ((bands[:, 0] < future) & (future < bands[:, 1])).mean()
        ),
        "20% of cells missing: index": adjusted_rand_score(truth.states, model.labels_),
        "error of `impute`": error(model.impute(gappy)),
        "error of interpolation": error(gappy.interpolate(limit_direction="both")),
        "error of column means": error(gappy.fillna(gappy.mean())),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    publish("starts", starts())
    publish("counts", counts())
    means = pd.DataFrame(map(others, SEEDS[:3])).mean().round(4)
    publish("others", means.rename_axis("measure").to_frame("mean of 3 seeds"))
