"""Checks the constants of `timescale="auto"` by leaving one labelled collection out.

Usage: python benchmarks/timescale_rule.py FOLDER [--write]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from real_data import Series, read
from sklearn.metrics import adjusted_rand_score
from timing import publish

from tagm import TAGM
from tagm._search import pace

COLLECTIONS = "mocap", "actrectut", "skab", "occupancy", "tennessee_eastman"


def score(collection: list[Series], rule: pace.Rule) -> float:
    pace.RULE = rule
    found = (TAGM(len(set(labels)), random_state=0).fit_predict(X) for X, labels in collection)
    return float(
        np.mean([adjusted_rand_score(s.labels, f) for s, f in zip(collection, found, strict=True)])
    )


def main(folder: Path) -> None:
    default = pace.Rule()
    rules = {"default": default} | {
        f"{name} x {factor:g}": default._replace(**{name: factor * value})
        for name, value in default._asdict().items()
        for factor in ((0.5, 2) if name == "stretch" else (0, 3))
    }
    data = {name: read(folder / name) for name in COLLECTIONS}
    scores = pd.DataFrame(
        {name: {key: score(data[name], rule) for key, rule in rules.items()} for name in data}
    )
    best = {name: scores.drop(columns=name).mean(axis=1).idxmax() for name in data}
    table = scores.map("{:.2f}".format)
    table.loc["**best on the other four**"] = [
        f"**{scores.loc[best[name], name]:.2f}**" for name in data
    ]
    publish("rule", table.rename_axis("constants"))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
