"""What users wait for: the default fit, the first run, and the command.

Usage: python benchmarks/waiting.py FOLDER [--before SOURCE] [--write]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

import labelled
import numpy as np
import pandas as pd
from hmmlearn.hmm import GaussianHMM
from threadpoolctl import threadpool_limits
from timing import best_in_turns, best_time, publish

from tagm import TAGM
from tagm.datasets import make_regimes

COLLECTION = """
import sys, time, warnings, pathlib, tagm, labelled
warnings.simplefilter("ignore")
collection = labelled.read(pathlib.Path(sys.argv[1]))
tagm.TAGM(random_state=0).fit(collection[0].X[:500])
start = time.perf_counter()
for series in collection:
    tagm.TAGM(random_state=0).fit(series.X)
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


def ratio(ours: Callable[[], object], theirs: Callable[[], object]) -> float:
    own, other = best_in_turns(*(partial(best_time, work, 1) for work in (ours, theirs)))
    return own / other


def forecasts(folder: Path) -> dict[str, float]:
    from statsmodels.tsa.api import VAR

    X = pd.read_csv(folder / "forecasts/ETTh1.csv.gz", index_col=0, parse_dates=True)[:11_520]
    model, var, levels = (
        TAGM(random_state=0).fit(X[:8_640]),
        VAR(X[:8_640].to_numpy()).fit(16),
        [0.05, 0.95],
    )
    backtests = []
    for name in REAL:
        rows = read(folder, name)
        backtest = partial(TAGM(random_state=0).fit(rows).backtest, rows)
        backtests.append(ratio(lambda made=backtest: made().quantile(levels), backtest))
    return {
        "a 96-step forecast of ETTh1 with two quantiles, over statsmodels' `VAR(16)`": ratio(
            lambda: model.forecast(X, 96).quantile(levels),
            lambda: var.forecast_interval(X.to_numpy()[-16:], 96),
        ),
        "a backtest's quantiles over its means, one row ahead; the worst of four series": max(
            backtests
        ),
    }


def read(folder: Path, name: str) -> np.ndarray:
    return pd.read_csv(next(folder.glob(f"{name}.csv*"))).drop(columns="label").to_numpy()


def lagged(folder: Path) -> dict[str, float]:
    ratios = []
    for name in "fault01", "fault04", "fault06":
        X = read(folder, f"tennessee_eastman/{name}")
        ratios.append(
            ratio(*(partial(TAGM(2, lags=n, timescale=1, random_state=0).fit, X) for n in (2, 0)))
        )
    return {"`lags=2` over `lags=0` on Tennessee Eastman; the worst of three runs": max(ratios)}


def collections(folder: Path, before: Path) -> dict[str, float]:
    """The versions take turns, a collection at a time."""
    totals = np.zeros(2)
    for name in labelled.COLLECTIONS:
        for at, extra in enumerate([{}, {"PYTHONPATH": str(before.resolve())}]):
            command = [sys.executable, "-c", COLLECTION, folder.resolve() / name]
            said = subprocess.check_output(
                command, env=os.environ | extra, cwd=Path(__file__).parent
            )
            totals[at] += float(said)
    return {"the default fit of the 22 collections, over 0.2.0's": totals[0] / totals[1]}


def commands() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        caches = {
            "NUMBA_CACHE_DIR": folder,
            "PYTHONPYCACHEPREFIX": folder,
            "PYTHONDONTWRITEBYTECODE": "",
        }

        def python(*arguments: str) -> Callable[[], object]:
            command, environment = [sys.executable, *arguments], os.environ | caches
            return partial(
                subprocess.run,
                command,
                check=True,
                capture_output=True,
                env=environment,
                cwd=folder,
            )

        rows = make_regimes(250, 9, 3, random_state=0).X
        pd.DataFrame(rows).add_prefix("x").to_csv(Path(folder, "rows.csv"), index=False)
        fit, pandas = (
            python("-m", "tagm", "fit", "rows.csv", "--out", "."),
            python("-c", "import pandas"),
        )
        fit()  # pip compiles the modules as it installs them, so only the kernels are new at first.
        for kernel in Path(folder).rglob("*.nbc"):
            kernel.unlink()
        first = best_time(fit, 1)
        predict = python("-m", "tagm", "predict", "model.tagm", "rows.csv")
        return {
            "`tagm predict` on 250 rows, over importing pandas": ratio(predict, pandas),
            "`tagm fit` on the same, with its report": ratio(fit, pandas),
            "the first `tagm fit`, which compiles, over a later one": first / best_time(fit),
        }


def with_everything(n_rows: int, on_dask: bool) -> Callable[[], object]:
    """A fit with a season and an input, and then a forecast and alarms."""
    times, rng = pd.date_range("2000", periods=n_rows, freq="15min"), np.random.default_rng(0)
    cells, drive = make_regimes(n_rows, 8, 3, random_state=0).X, rng.standard_normal(n_rows)
    X = pd.DataFrame(cells + np.c_[np.sin(times.hour * np.pi / 12) + drive], times)
    X = X.add_prefix("x").assign(drive=drive)
    if on_dask:
        X = import_module("dask.dataframe").from_pandas(X, chunksize=50_000)

    def work() -> None:
        model = TAGM(3, inputs=["drive"], random_state=0).fit(X)
        model.forecast(X, 96).quantile(0.9)
        model.anomalies(X)

    return work


def growth() -> dict[str, float]:
    return {
        f"a million rows over 100,000, with seasons, inputs and alarms, {where}": (
            best_time(with_everything(1_000_000, on_dask), 1)
            / best_time(with_everything(100_000, on_dask), 2)
        )
        for where, on_dask in (("in memory", False), ("on Dask", True))
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public data")
    parser.add_argument("--before", type=Path, help="the src folder of version 0.2.0")
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    publish("fits", fits())
    waits = forecasts(arguments.folder) | commands() | lagged(arguments.folder) | growth()
    if arguments.before:
        waits |= collections(arguments.folder, arguments.before)
    publish("waits", pd.Series(waits).map("{:.2g}".format).rename_axis("wait").to_frame("ratio"))
