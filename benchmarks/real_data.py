"""Cluster the labelled public series with tagm and with other packages.

Usage: python benchmarks/real_data.py FOLDER [--only tagm] [--write]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import peers
from peers import Setting, grid
from sklearn.metrics import adjusted_rand_score
from tables import DOCS, losses, machine, markdown, mean_table, mean_text, replace_block, show

import tagm

PAGE = DOCS / "comparisons.md"
MARGIN = 0.01
SEED = 0
# fast-ticc's solver is cubic in variables times window, so only mocap can afford a window.
TICC_GRIDS = {
    "mocap": [
        *grid(window=[1], sparsity=[0.11], switch_cost=[400, 2000]),
        *grid(window=[5], sparsity=[0.01], switch_cost=[2000]),
    ],
    "actrectut": grid(window=[1], sparsity=[0.11], switch_cost=[400, 2000]),
    "skab": grid(window=[1], sparsity=[0.11], switch_cost=[50, 200]),
    "occupancy": grid(window=[1], sparsity=[0.11], switch_cost=[50, 400]),
    "tennessee_eastman": grid(window=[1], sparsity=[0.11], switch_cost=[200]),
}
JUMP_GRID = grid(penalty=[30, 100, 300, 1000])


class Series(NamedTuple):
    X: np.ndarray
    labels: np.ndarray


class Trial(NamedTuple):
    """One method at one setting: a score for each series, NaN where it failed."""

    scores: pd.Series
    seconds: float
    setting: Setting


Results = dict[str, dict[str, Trial]]


def read(folder: Path) -> list[Series]:
    tables = map(pd.read_csv, sorted(folder.glob("*.csv*")))
    return [Series(t.drop(columns="label").to_numpy(float), t["label"].to_numpy()) for t in tables]


def trial(fit: Callable[..., np.ndarray], collection: list[Series], setting: Setting) -> Trial:
    seconds = []

    def score(series: Series) -> float:
        n_states, start = len(np.unique(series.labels)), time.perf_counter()
        try:
            found = fit(series.X, n_states, SEED, **setting)
        finally:
            seconds.append(time.perf_counter() - start)
        return adjusted_rand_score(series.labels, found)

    scores = pd.Series([peers.attempt(partial(score, series)) for series in collection])
    return Trial(scores, sum(seconds), setting)


def tagm_labels(X: np.ndarray, given: int, seed: int, **setting: Any) -> np.ndarray:
    return tagm.TAGM(given, random_state=seed).set_params(**setting).fit_predict(X)


def our_trials(collection: list[Series]) -> dict[str, Trial]:
    settings = {
        "tagm": {},
        "tagm, `timescale=1`": {"timescale": 1},
        "tagm, K not given": {"n_states": "auto"},
    }
    trial(tagm_labels, collection[:1], {})  # Compiles the kernels.
    return {name: trial(tagm_labels, collection, setting) for name, setting in settings.items()}


def peer_trials(
    fit: Callable[..., np.ndarray], collection: list[Series], settings: list[Setting]
) -> list[Trial]:
    scaled = [Series(peers.standardised(X), labels) for X, labels in collection]
    with peers.quietly():
        return [trial(fit, scaled, setting) for setting in settings]


def best(trials: list[Trial]) -> Trial:
    """A failure counts as 0 here, so that a setting cannot win by failing on the hard series."""
    return max(trials, key=lambda each: each.scores.fillna(0).mean())


def described(setting: Setting) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in setting.items())


def speed_table(ours: Trial, theirs: list[Trial]) -> pd.DataFrame:
    trials = {"tagm": ours} | {f"fast-ticc: {described(each.setting)}": each for each in theirs}
    return pd.DataFrame(
        {
            "method": name,
            "adjusted Rand index": mean_text(each.scores),
            "seconds": each.seconds,
            "times tagm's": each.seconds / ours.seconds,
        }
        for name, each in trials.items()
    )


def scores_of(results: Results) -> pd.DataFrame:
    frames = {
        name: pd.DataFrame({method: each.scores for method, each in trials.items()})
        for name, trials in results.items()
    }
    return pd.concat(frames, names=["collection"]).droplevel(1)


def table_of(results: Results, cell: Callable[[Trial], Any]) -> pd.DataFrame:
    return pd.DataFrame(results).T.map(cell).rename_axis("collection")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--only", choices=["tagm"], help="skip the other packages")
    choice.add_argument("--write", action="store_true", help=f"update docs/{PAGE.name}")
    options = parser.parse_args()
    for name in TICC_GRIDS:
        if not any((options.folder / name).glob("*.csv*")):
            parser.error(f"{options.folder / name} has no CSV files; see docs/{PAGE.name}")
    return options


def main() -> None:
    options, start, blocks = parse(), time.perf_counter(), {}
    warnings.simplefilter("ignore", tagm.TAGMWarning)

    def report(name: str, title: str, table: pd.DataFrame) -> None:
        show(title, table)
        blocks[name] = markdown(table)

    collections = {name: read(options.folder / name) for name in TICC_GRIDS}
    results = {name: our_trials(collection) for name, collection in collections.items()}
    if not options.only:
        peer_trials(peers.ticc_labels, collections["skab"][:1], TICC_GRIDS["skab"][:1])  # Compiles.
        ticc = {
            name: peer_trials(peers.ticc_labels, collection, TICC_GRIDS[name])
            for name, collection in collections.items()
        }
        for name, collection in collections.items():
            results[name] |= {
                "hmmlearn": best(peer_trials(peers.hmm_labels, collection, grid())),
                "fast-ticc": best(ticc[name]),
                "jumpmodels": best(peer_trials(peers.jump_model, collection, JUMP_GRID)),
            }

    scores = scores_of(results)
    report("real scores", "Mean adjusted Rand index", mean_table(scores))
    report("real times", "Seconds for the collection", table_of(results, lambda t: t.seconds))
    report("real losses", "Where the default loses", losses(scores, scores.columns, MARGIN))
    if not options.only:
        chosen = table_of(results, lambda each: described(each.setting))
        report("real settings", "Chosen settings", chosen[["fast-ticc", "jumpmodels"]])
        report(
            "mocap speed", "Speed on mocap", speed_table(results["mocap"]["tagm"], ticc["mocap"])
        )

    versions = machine("tagm", "hmmlearn", "fast-ticc", "jumpmodels")
    blocks["real run"] = f"`real_data.py` took {time.perf_counter() - start:.0f} s on {versions}."
    print(f"\n{blocks['real run']}")
    if options.write:
        for name, text in blocks.items():
            replace_block(PAGE, name, text)


if __name__ == "__main__":
    main()
