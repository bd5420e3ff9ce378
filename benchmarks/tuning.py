"""Checks the tuned constants of the search by leaving one labelled collection out.

Usage: python benchmarks/tuning.py FOLDER [--write]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from labelled import COLLECTIONS, read, trial
from tables import DOCS, markdown, replace_block, show

from tagm import TAGM
from tagm._compute.threads import serial_libraries, using_threads
from tagm._search import tuning

PAGE = DOCS / "finding-states.md"
# Where a constant can be switched off, its first value does that.
OTHER_VALUES = {
    "timescale_factor": [1],
    "stickiness": [0],
    "ridge": [0],
    "jitter": [0],
    "drift": [0],
    "short_window": [0.5],
    "long_window": [0.8],
    "cycle_strength": [2],
    "shrinkage": [1],
    "window_drift": [0],
    "window_ridge": [0.001],
    "window_stickiness": [0],
    "slowness": [0],
    "separation_margin": [1, 1.4],
    "saving_margin": [0],
}


def labels(X: np.ndarray, n_states: int) -> np.ndarray:
    return TAGM(n_states, random_state=0, n_jobs=1).fit(X).labels_


def main(folder: Path, write: bool) -> None:
    data, default = {name: read(folder / name) for name in COLLECTIONS}, tuning.Tuning()

    def scores(**changes: float) -> pd.Series:
        tuning.TUNING = default._replace(**changes)
        return pd.Series({name: trial(labels, each, {}).merit for name, each in data.items()})

    usual, rows = scores(), {}
    for constant, values in OTHER_VALUES.items():
        tried = pd.DataFrame([usual, *(scores(**{constant: value}) for value in values)])
        left_out = [tried.loc[tried.drop(columns=c).mean(axis=1).idxmax(), c] for c in data]
        others = zip(values, tried.mean(axis=1)[1:], strict=True)
        rows[f"`{constant}`"] = {
            "value": f"{getattr(default, constant):g}",
            "other values, and their means": "; ".join(f"{v:g}: {m:.3f}" for v, m in others),
            "chosen without the collection": f"{np.mean(left_out):.3f}",
        }
        print(constant, *rows[f"`{constant}`"].values(), sep=" | ", flush=True)
    table = pd.DataFrame(rows).T.rename_axis("constant")
    show(title := f"The mean with every constant at its value is {usual.mean():.3f}.", table)
    if write:
        replace_block(PAGE, "tuning", f"{title}\n\n{markdown(table)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--write", action="store_true", help=f"update docs/{PAGE.name}")
    warnings.simplefilter("ignore")
    with using_threads(1), serial_libraries():
        main(**vars(parser.parse_args()))
