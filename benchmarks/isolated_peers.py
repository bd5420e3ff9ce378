"""Runs E2USD and CLaP into the cache of `real_data.py`, from an environment of their own.

Usage: python benchmarks/isolated_peers.py FOLDER CACHE [--first]

E2USD comes from tsseg, which is under the AGPL and needs PyTorch, so tagm never depends on it.
"""

import argparse
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
from labelled import COLLECTIONS, Cache, read

# The package's default, and one for series whose regimes are shorter than that window.
E2USD_GRID = {"window_size": 256, "step": 50}, {"window_size": 64, "step": 12}


def e2usd(X: np.ndarray, _: int, **setting: int) -> np.ndarray:
    detector = import_module("tsseg.algorithms").E2USDDetector(random_state=0, **setting)
    return np.asarray(detector.fit_predict(X))


def clap(X: np.ndarray, _: int) -> np.ndarray:
    detector = import_module("claspy.state_detection").AgglomerativeCLaPDetection(n_jobs=1)
    try:
        return np.asarray(detector.fit_predict(X[:, 0]))
    except ValueError as error:
        if "2 unique labels" not in str(error):
            raise
        return np.zeros(len(X), int)  # It found no change, and has nothing to classify.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("cache", type=Path, metavar="CACHE")
    parser.add_argument(
        "--first", action="store_true", help="only E2USD's default, on each first series"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    import_module("torch").set_num_threads(1)
    cache = Cache(options.cache)
    cache.note_versions("tsseg", "torch", "claspy")

    data = {name: [s.standardised() for s in read(options.folder / name)] for name in COLLECTIONS}
    e2usd(data["bees"][0].X, 0)  # Imports are not timed.
    if options.first:
        for name, collection in data.items():
            cache.run("E2USD", name, e2usd, collection[:1], E2USD_GRID[0])
        return
    for setting in E2USD_GRID:
        for name, collection in data.items():
            cache.run("E2USD", name, e2usd, collection, setting)
    if not cache.trials("CLaP", "tssb"):
        clap(data["tssb"][0].X, 0)  # Nor is compilation.
        cache.run("CLaP", "tssb", clap, data["tssb"], {})


if __name__ == "__main__":
    main()
