"""Cluster the labelled public series with tagm and with other packages.

Usage: python benchmarks/real_data.py FOLDER [--cache DIR] [--peer-python PYTHON] [--only WHO]
       [--write]
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from labelled import COLLECTIONS, Cache, Series, Trial, read, trial
from tables import DOCS, machine, markdown, mean_text, replace_block, show, with_mean

import tagm

PAGE = DOCS / "comparisons.md"
PEERS_PAGE = Path(__file__).with_name("peers.md")
WITHOUT_K, WITH_K = "tagm, K open", "tagm, K given"
MARGIN = 0.02
SEED = 0
# fast-ticc's solver is cubic in the variables, so the wide collections get one setting.
TICC_COSTS = {"tennessee_eastman": [200], "gesture_phase": [50]}
GIVEN, NOT_GIVEN = ("hmmlearn", "fast-ticc", "jumpmodels"), ("E2USD", "CLaP")

Collections = dict[str, list[Series]]
Results = dict[str, dict[str, Trial]]


def tagm_labels(X: np.ndarray, n_states: int, given: bool = True, **setting: float) -> np.ndarray:
    model = tagm.TAGM(n_states if given else "auto", random_state=SEED, n_jobs=1)
    return model.set_params(**setting).fit_predict(X)


def our_trials(collection: list[Series]) -> dict[str, Trial]:
    settings = {WITHOUT_K: {"given": False}, WITH_K: {}}
    return {name: trial(tagm_labels, collection, setting) for name, setting in settings.items()}


def run_peers(collections: Collections, cache: Cache) -> None:
    """Those that share tagm's environment."""
    import peers  # Only now, so that a run from the cache needs none of them installed.
    from peers import grid

    cache.note_versions(*GIVEN)
    scaled = {name: [s.standardised() for s in each] for name, each in collections.items()}
    fits = {
        "hmmlearn": peers.hmm_labels,
        "jumpmodels": peers.jump_model,
        "fast-ticc": partial(peers.ticc_labels, window=1, sparsity=0.11),
    }
    for method, fit in fits.items():
        for name, collection in scaled.items():
            settings = {
                "hmmlearn": grid(),
                "jumpmodels": grid(penalty=[30, 100, 300, 1000]),
                "fast-ticc": grid(switch_cost=TICC_COSTS.get(name, [50, 400])),
            }
            for setting in settings[method]:
                with peers.quietly():
                    cache.run(method, name, partial(fit, seed=SEED), collection, setting)


def run_isolated(python: Path, folder: Path, cache: Cache, *flags: str) -> None:
    script = Path(__file__).with_name("isolated_peers.py")
    command = [python, script, folder, cache.folder, *flags]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def race_e2usd(python: Path, folder: Path, collections: Collections) -> pd.DataFrame:
    """The default fits of both, in this run, on the first series of each collection."""
    with tempfile.TemporaryDirectory() as fresh:
        run_isolated(python, folder, cache := Cache(Path(fresh)), "--first")
        theirs = sum(cache.trials("E2USD", name)[0].seconds[0] for name in collections)
    firsts = [collection[0] for collection in collections.values()]
    ours = sum(trial(tagm_labels, firsts, {"given": False}).seconds)
    return pd.DataFrame([{"tagm": ours, "E2USD": theirs, "E2USD over tagm": theirs / ours}])


def described(each: Trial) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in each.setting.items())


def scores_of(results: Results, methods: list[str]) -> pd.DataFrame:
    """A row for each series."""
    frames = {
        name: pd.DataFrame({method: trials[method].scores for method in methods})
        for name, trials in results.items()
    }
    return pd.concat(frames, names=["collection"]).droplevel(1)


def standing(scores: pd.DataFrame) -> str:
    means = scores.groupby(level=0, sort=False).mean()
    lead = means[WITH_K] - means["hmmlearn"]
    ahead, level = (
        ", ".join(f"`{name}`" for name in lead.index[rows]) or "none"
        for rows in (lead < -MARGIN, lead.abs() <= MARGIN)
    )
    return (
        f"With K given, **hmmlearn is ahead** on {ahead}. It is **level**, within {MARGIN}, on "
        f"{level}. tagm is ahead on the other {(lead > MARGIN).sum()}."
    )


def peer_tables(results: Results) -> dict[str, pd.DataFrame]:
    """Of the peers other than hmmlearn, on the collections that the cache has."""
    trials = pd.DataFrame(results).T.rename_axis("collection")
    others = trials.drop(columns=[WITHOUT_K, WITH_K, "hmmlearn"]).dropna(how="all")
    if others.empty:
        return {}
    scores = others.map(lambda each: mean_text(pd.Series(each.scores)), na_action="ignore")
    settings = others.drop(columns="CLaP", errors="ignore").map(described, na_action="ignore")
    return {"peer scores": scores, "peer settings": settings}


def times(results: Results) -> pd.DataFrame:
    seconds = pd.DataFrame(results).T.map(lambda each: sum(each.seconds), na_action="ignore")
    return seconds.dropna(axis=1).sum().to_frame().T


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--cache", type=Path, help="keep the peers' results here, and reuse them")
    parser.add_argument("--peer-python", type=Path, help="an interpreter with tsseg and claspy")
    parser.add_argument("--only", choices=["tagm", "peers"], help="run nothing else")
    parser.add_argument("--write", action="store_true", help=f"update docs/{PAGE.name}")
    options = parser.parse_args()
    for name in COLLECTIONS:
        if not any((options.folder / name).glob("*.csv*")):
            parser.error(f"{options.folder / name} has no CSV files; see benchmarks/data.md")
    return options


def main(options: argparse.Namespace, cache: Cache) -> None:
    start = time.perf_counter()
    collections = {name: read(options.folder / name) for name in COLLECTIONS}
    if options.only != "tagm":
        run_peers(collections, cache)
        if options.peer_python:
            run_isolated(options.peer_python, options.folder, cache)
    if options.only == "peers":
        return

    our_trials(collections["bees"][:1])  # Compiles the kernels.
    results = {name: our_trials(collection) for name, collection in collections.items()}
    for name, trials in results.items():
        for method in GIVEN + NOT_GIVEN:
            if tried := cache.trials(method, name):
                trials[method] = max(tried, key=lambda each: each.merit)
    if not all("hmmlearn" in trials for trials in results.values()):
        show("real scores", with_mean(scores_of(results, [WITHOUT_K, WITH_K])))
        print("\nThe cache lacks hmmlearn's results, so nothing is compared or written.")
        return
    scores = scores_of(results, [WITHOUT_K, WITH_K, "hmmlearn"])
    tables = {"real times": times(results), **peer_tables(results)}
    if options.peer_python:
        show("real race", race_e2usd(options.peer_python, options.folder, collections))
    for name, table in ({"real scores": with_mean(scores)} | tables).items():
        show(name, table)

    versions = ", ".join([machine("tagm"), *cache.versions()])
    run = f"`real_data.py` took {time.perf_counter() - start:.0f} s on {versions}."
    print(f"\n{standing(scores)}\n\n{run}")
    if options.write:
        replace_block(PAGE, "real scores", f"{markdown(with_mean(scores))}\n\n{standing(scores)}")
        blocks = {name: markdown(table) for name, table in tables.items()}
        for name, text in (blocks | {"real run": run}).items():
            replace_block(PEERS_PAGE, name, text)


if __name__ == "__main__":
    warnings.simplefilter("ignore", tagm.TAGMWarning)
    with tempfile.TemporaryDirectory() as scratch:
        chosen = parse()
        main(chosen, Cache(chosen.cache or Path(scratch)))
