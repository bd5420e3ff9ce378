"""Held-out nats a row on daily stock returns in percent.

Usage: python benchmarks/heavy_tails.py FOLDER [--write]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from claims_prediction import returns_file
from hmmlearn.hmm import GaussianHMM
from tables import markdown, replace_block, show

from tagm import TAGM


def scores(train: np.ndarray, test: np.ndarray) -> dict[str, float]:
    peers = (GaussianHMM(k, "full", n_iter=50, random_state=0).fit(train) for k in range(1, 7))
    return {
        "hmmlearn, best K of 1 to 6 on the held-out rows": max(p.score(test) for p in peers)
        / len(test),
        "one static t, dense": TAGM(1, alpha=0, dof=4, lags=0).fit(train).score(test),
        "`TAGM()`": TAGM(random_state=0).fit(train).score(test),
        "`TAGM(lags=0)`, with Gaussian states": TAGM(lags=0, random_state=0).fit(train).score(test),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    X = 100 * pd.read_csv(returns_file(Path(sys.argv[1])), index_col=0).to_numpy()
    table = {
        "first 6,000 rows, then the rest": scores(X[:6_000], X[6_000:]),
        "rows 5,500 to 6,000, then 500": scores(X[5_500:6_000], X[6_000:6_500]),
    }
    text = pd.DataFrame(table).map("{:.2f}".format).rename_axis("model")
    show("tails", text)
    if "--write" in sys.argv:
        replace_block(Path(__file__).with_name("prediction.md"), "tails", markdown(text))
