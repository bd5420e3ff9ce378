"""How often a refit gives the same states, after changes that should not matter.

Usage: python benchmarks/refits.py FOLDER [--write]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from labelled import COLLECTIONS, read
from sklearn.metrics import adjusted_rand_score
from tables import DOCS, markdown, replace_block, show

from tagm import TAGM

AGREES, SERIES = 0.8, 2  # The index from which two paths agree; how many of each collection.


def agreements(X: np.ndarray) -> dict[str, bool]:
    labels, signs = TAGM(random_state=0).fit(X).labels_, (-1.0) ** np.arange(1, X.shape[1] + 1)
    refits = {
        "another seed, other signs and float32": TAGM(random_state=1).fit((X * signs).astype("f4")),
        "1% fewer rows": TAGM(random_state=0).fit(X[: len(X) - len(X) // 100]),
    }
    return {
        name: adjusted_rand_score(labels[: len(model.labels_)], model.labels_) >= AGREES
        for name, model in refits.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    every = (each for name in COLLECTIONS for each in read(Path(sys.argv[1], name))[:SERIES])
    found = pd.DataFrame([agreements(series.X) for series in every])
    table = pd.DataFrame([found.sum().map(lambda count: f"{count} of {len(found)}")])
    show("Refits that agree", table)
    if "--write" in sys.argv:
        replace_block(DOCS / "comparisons.md", "refits", markdown(table))
