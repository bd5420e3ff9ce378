"""Scores a user's hints: a choice among five alternatives, and an example of each state.

Usage: python benchmarks/examples.py FOLDER [--write]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from labelled import COLLECTIONS, Series, read
from sklearn.ensemble import RandomForestClassifier
from tables import DOCS, markdown, replace_block, show, with_mean

from tagm import TAGM, TAGMWarning

PAGE = DOCS / "comparisons.md"


def examples_of(labels: np.ndarray) -> np.ndarray:
    """The middle half of each state's first run of at least median length, and -1 elsewhere."""
    firsts = np.flatnonzero(np.diff(labels, prepend=-2))
    lengths, known = np.diff(firsts, append=len(labels)), np.full(len(labels), -1)
    for number, state in enumerate(np.unique(labels[labels >= 0])):
        own = labels[firsts] == state
        run = np.flatnonzero(own & (lengths >= np.median(lengths[own])))[0]
        known[firsts[run] + lengths[run] // 4 :][: lengths[run] - 2 * (lengths[run] // 4)] = number
    return known


def forest(X: np.ndarray, known: np.ndarray) -> np.ndarray:
    """On the mean and spread of each column and of its steps, over two centred windows."""
    columns = pd.DataFrame(np.c_[X, np.diff(X, axis=0, prepend=X[:1])])
    lengths = (max(round(share * len(X) ** 0.5), 4) for share in (0.2, 1))
    windows = [columns.rolling(length, center=True, min_periods=2) for length in lengths]
    features = np.hstack([part for window in windows for part in (window.mean(), window.std())])
    model = RandomForestClassifier(50, random_state=0)
    return model.fit(features[known >= 0], known[known >= 0]).predict(features)


def scores(series: Series) -> dict[str, float]:
    known, given = examples_of(series.labels), TAGM(series.n_states, random_state=0)
    others = series._replace(labels=np.where(known >= 0, -1, series.labels))
    alternatives = TAGM(random_state=0).fit(series.X).alternatives(series.X)
    return {
        "best of five alternatives, K open": max(series.score(m.labels_) for m in alternatives),
        "examples, K given": others.score(given.fit(series.X, known=known).labels_),
        "random forest on those examples": others.score(forest(series.X, known)),
    }


def main(folder: Path, write: bool) -> None:
    frames = {name: pd.DataFrame(map(scores, read(folder / name))) for name in COLLECTIONS}
    table = with_mean(pd.concat(frames, names=["collection"]).droplevel(1))
    show("Adjusted Rand index", table)
    if write:
        replace_block(PAGE, "examples", markdown(table[-1:].reset_index(drop=True)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--write", action="store_true", help=f"update docs/{PAGE.name}")
    warnings.simplefilter("ignore", TAGMWarning)
    main(**vars(parser.parse_args()))
