"""Changes each tuned constant of the search in turn, and leaves out each view.

Usage: python benchmarks/ablation.py FOLDER [--write]
"""

import argparse
import warnings
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from labelled import COLLECTIONS, Series, read
from planted_series import stationary, switching
from tables import markdown, replace_block, show

from tagm import TAGM, TAGMWarning
from tagm._compute.threads import serial_libraries, using_threads
from tagm._data.dataset import as_dataset
from tagm._fitting.steps import Fitting
from tagm._plan import Plan
from tagm._search import views
from tagm._search.tuning import TUNING
from tagm._settings import settings_of

PAGE = Path(__file__).with_name("ablation.md")
PLANTED, SERIES = ["stationary", "switching"], 3  # At most so many of each collection.
# The others are set to 0, which switches them off.
OTHER_VALUES = {
    "dependent_on_average": 1,
    "dependent_alone": 1,
    "switch_cost": 6,
    "dynamic_switch_cost": 4,
    "timescale_factor": 1,
    "longest_timescale": 0.3,
    "short_window": 0.35,
    "long_window": 0.8,
    "cycle_strength": 2,
    "longest_cycle": 100,
    "shrinkage": 1,
    "slow_features": 12,
    "window_ridge": 0.001,
    "window_switch_cost": 4,
    "gain_per_state": 1,
}
# These do not act on the choice of a path without examples.
NOT_VARIED = {"stickiness", "close", "examples", "saving", "without_examples"}


def score(series: Series) -> float:
    """Of the path that the search picks with K open, before EM polishes it."""
    data = as_dataset(series.X, None)
    settings = settings_of(TAGM(random_state=0).get_params())
    search = Fitting(data, Plan.of(settings, data.lengths, series.X.shape[1])).search
    return series._replace(labels=series.labels[search.sampled[1]]).score(
        search.divisions.best.path
    )


def main(folder: Path, write: bool) -> None:
    data = {name: read(folder / name)[:SERIES] for name in COLLECTIONS}
    for name, make in zip(PLANTED, (stationary, switching), strict=True):
        data[name] = [series for seed in range(2) for series in make(seed)]

    def scores(change: AbstractContextManager[object]) -> pd.Series:
        with change:
            return pd.Series({name: np.mean([*map(score, each)]) for name, each in data.items()})

    changes: dict[str, AbstractContextManager[object]] = {"nothing": nullcontext()}
    for name in ("levels", "autoregressions", "windows"):
        changes[f"no {name}"] = patch.object(views, name, lambda _: [])
    for name, value in asdict(TUNING).items():
        if name not in NOT_VARIED:
            other = OTHER_VALUES.get(name, 0)
            changes[f"`{name}` {value:g} to {other:g}"] = patch.object(TUNING, name, other)

    unchanged, rows = scores(nullcontext()), {}
    usual = unchanged.drop(PLANTED)
    for name, change in changes.items():
        found = unchanged if name == "nothing" else scores(change)
        both = pd.DataFrame([usual, found.drop(PLANTED)])
        left_out = [both.loc[both.drop(columns=c).mean(axis=1).idxmax(), c] for c in both]
        real = {"labelled": both.loc[1].mean(), "chosen without the collection": np.mean(left_out)}
        rows[name] = {key: f"{value:.3f}" for key, value in (real | dict(found[PLANTED])).items()}
        print(name, rows[name], flush=True)
    table = pd.DataFrame(rows).T.rename_axis("change")
    show("Mean adjusted Rand index", table)
    if write:
        replace_block(PAGE, "ablation", markdown(table))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--write", action="store_true", help=f"update {PAGE.name}")
    warnings.simplefilter("ignore", TAGMWarning)
    with using_threads(1), serial_libraries():
        main(**vars(parser.parse_args()))
