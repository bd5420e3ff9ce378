"""What users wait for: the default fit, the first run, and the command.

Usage: python benchmarks/waiting.py FOLDER [--before SOURCE] [--write]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from importlib.resources import files
from pathlib import Path

import labelled
import numpy as np
import pandas as pd
from hmmlearn.hmm import GaussianHMM
from threadpoolctl import threadpool_limits
from timing import best_in_turns, best_time, publish

from tagm import TAGM
from tagm._report import render_report
from tagm.datasets import make_regimes

IMPORTS = (
    "import numpy, scipy.special, numba, sklearn.cluster, pandas, pyarrow, networkx, jinja2, "
    "typer, rich, charset_normalizer, matplotlib.figure, matplotlib.backends.backend_agg"
)
WIDE = """
import time, tagm
X = tagm.datasets.make_regimes(5_000, 300, 3, random_state=0).X
tagm.TAGM(random_state=0).fit(X[:1_000, :30])
start = time.perf_counter()
model = tagm.TAGM(random_state=0).fit(X)
print(time.perf_counter() - start, len(model.means_))
"""
COLLECTIONS = """
import sys, time, warnings, pathlib, tagm, labelled
warnings.simplefilter("ignore")
collection = labelled.read(pathlib.Path(sys.argv[1]))
tagm.TAGM(random_state=0).fit(collection[0].X[:500])
for given in False, True:
    start = time.perf_counter()
    for series in collection:
        tagm.TAGM(series.n_states if given else "auto", random_state=0).fit(series.X)
    print(time.perf_counter() - start)
"""
REAL = "mocap/86_01", "actrectut/subject1_walk", "skab/other_2", "tennessee_eastman/fault01"


def five_hmmlearn_fits(X: np.ndarray) -> None:
    """On its defaults of ten iterations at most, with its faster implementation."""
    for seed in range(5):
        GaussianHMM(5, "full", implementation="scaling", random_state=seed).fit(X)


def fits() -> pd.DataFrame:
    X = make_regimes(10_000, 20, 5, random_state=0).X
    gappy = np.where(np.random.default_rng(0).random(X.shape) < 0.2, np.nan, X)
    short = list(make_regimes(100_000, 10, 5, random_state=0).X.reshape(5_000, 20, 10))
    wide = make_regimes(5_000, 200, 3, random_state=0).X
    cases = {
        "10,000 x 20, K not given": ("auto", X),
        "10,000 x 20, K given": (5, X),
        "the same with 20% of cells missing": (5, gappy),
        "5,000 sequences of 20 x 10, K given": (5, short),
        "5,000 x 200, K given": (3, wide),
    }
    times = {
        name: best_time(partial(TAGM(k, random_state=0).fit, data), 2)
        for name, (k, data) in cases.items()
    }
    with threadpool_limits(1):
        single = best_time(partial(five_hmmlearn_fits, X), 1)
    peer = min(single, best_time(partial(five_hmmlearn_fits, X), 1))
    times = {"hmmlearn, five fits of 10,000 x 20 at the right K": peer} | times
    return pd.Series(times).rename_axis("fit").to_frame("seconds")


def read(folder: Path, name: str) -> np.ndarray:
    return pd.read_csv(next(folder.glob(f"{name}.csv*"))).drop(columns="label").to_numpy()


def lagged(folder: Path) -> pd.DataFrame:
    rows = []
    for name in "fault01", "fault04", "fault06":
        X = read(folder, f"tennessee_eastman/{name}")
        works = (partial(TAGM(2, lags=lags, random_state=0).fit, X) for lags in (0, 2))
        without, with_lags = best_in_turns(*(partial(best_time, w, 1) for w in works), turns=2)
        rows.append([name, without, with_lags, with_lags / without])
    return pd.DataFrame(rows, columns=["series", "`lags=0`, s", "`lags=2`, s", "ratio"])


def in_each_version(script: str, before: Path | None, *arguments: Path) -> pd.DataFrame:
    """The numbers that a script prints, in a process for this version and in one for 0.1.0."""
    found = {}
    for name, source in {"this one": None, **({"0.1.0": before} if before else {})}.items():
        environment = os.environ | ({"PYTHONPATH": str(source.resolve())} if source else {})
        command = [sys.executable, "-c", script, *arguments]
        said = subprocess.check_output(command, env=environment, cwd=Path(__file__).parent)
        found[name] = list(map(float, said.split()))
    return pd.DataFrame(found).T.rename_axis("version")


def wide(before: Path | None) -> pd.DataFrame:
    frame = in_each_version(WIDE, before).set_axis(["seconds", "states found, of 3"], axis=1)
    return frame.assign(ratio=frame["seconds"] / frame["seconds"].iloc[0])


def collections(folder: Path, before: Path | None) -> pd.DataFrame:
    """The versions take turns, a collection at a time."""
    times = {
        name: in_each_version(COLLECTIONS, before, folder.resolve() / name)
        for name in labelled.COLLECTIONS
    }
    every = sum(times.values())
    frame = pd.concat([every, every - times["tssb"]], axis=1)
    frame.columns = ["K not given", "K given", "without `tssb`: K not given", "and K given"]
    if before:
        frame.loc["ratio"] = frame.iloc[0] / frame.iloc[1]
    return frame


def backtests(folder: Path) -> pd.DataFrame:
    rows = []
    for name in REAL:
        X = read(folder, name)
        model = TAGM(4, random_state=0).fit(X)
        timers = (partial(best_time, partial(work, X)) for work in (model.filter, model.backtest))
        plain, whole = best_in_turns(*timers)
        shape = f"{len(X):,} x {X.shape[1]}"
        rows.append([name, shape, model.lags_, 1e3 * plain, 1e3 * whole, whole / plain])
    columns = ["series", "size", "lags", "`filter`, ms", "`backtest`, ms", "ratio"]
    return pd.DataFrame(rows, columns=columns)


def commands() -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        run = partial(
            subprocess.run,
            check=True,
            capture_output=True,
            env=os.environ | {"NUMBA_CACHE_DIR": folder},
        )
        command = [sys.executable, "-m", "tagm"]
        demo = [*command, "fit", str(files("tagm.datasets") / "us_macro.csv"), "--out", folder]
        times = {
            "first `tagm fit` of the demo, which compiles": best_time(partial(run, demo), 1),
            "a later one, report and all": best_time(partial(run, demo)),
            "importing the dependencies": best_time(partial(run, [sys.executable, "-c", IMPORTS])),
            "`tagm --help`": best_time(partial(run, [*command, "--help"])),
        }
    return pd.Series(times).rename_axis("command").to_frame("seconds")


def reports() -> pd.DataFrame:
    rows = []
    for n, d in ((1_000_000, 20), (10_000, 200)):
        X = pd.DataFrame(make_regimes(n, d, 5, random_state=0).X).add_prefix("x")
        model = TAGM(5, n_init=2, random_state=0).fit(X)
        render = partial(render_report, model, [X], title="", notices=[], command="")
        rows.append([f"{n:,} x {d}", len(render().encode()) / 1e6, best_time(render, 1)])
    return pd.DataFrame(rows, columns=["data", "MB", "seconds"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public data")
    parser.add_argument("--before", type=Path, help="the src folder of version 0.1.0")
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    publish("fits", fits())
    publish("lagged", lagged(arguments.folder))
    publish("wide", wide(arguments.before))
    publish("collections", collections(arguments.folder, arguments.before))
    publish("backtest", backtests(arguments.folder))
    publish("commands", commands())
    publish("report", reports())
