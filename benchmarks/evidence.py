"""Measures the error rates and the power of validate, the edge tests and compare_groups.

Usage: python benchmarks/evidence.py FOLDER [--draws N] [--only PART] [--write]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from labelled import read
from scipy import signal, stats
from tables import DOCS, machine, markdown, replace_block, show

from tagm import TAGM, TAGMWarning
from tagm._estimators.base import fitted_model
from tagm._evidence.refitting import Refitter
from tagm._evidence.validation import surrogate_savings
from tagm._plan import Plan
from tagm._settings import settings_of
from tagm.datasets import make_regimes

PAGE = DOCS / "evidence.md"
LEVEL = 0.05
Rng = np.random.Generator
Cases = dict[str, Callable[[Rng], dict[str, float]]]
Model = partial(TAGM, random_state=0, n_jobs=1)


def chain_graph(d: int, first: float = 0.2) -> np.ndarray:
    """A precision that joins each variable to the next. `first` is the edge between 0 and 1."""
    edges = np.diag(np.r_[first, np.full(d - 2, 0.35)], 1)
    return np.eye(d) - edges - edges.T


def noise(
    rng: Rng, states: np.ndarray, precisions: list, memory: float = 0.8, dof: float = 4
) -> np.ndarray:
    """An AR(1) on Student-t shocks, whose partial correlations are those of each row's state."""
    states = np.r_[np.full(50, states[0]), states]
    factors = np.linalg.cholesky(np.linalg.inv(precisions))
    shocks = np.einsum(
        "tij,tj->ti", factors[states], rng.normal(size=(len(states), len(factors[0])))
    )
    if dof:
        shocks /= np.sqrt(rng.chisquare(dof, (len(states), 1)) / dof)
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)[50:]


def with_gaps(rng: Rng, X: np.ndarray, share: float) -> np.ndarray:
    return np.where(rng.random(X.shape) < share, np.nan, X)


def three_states(
    rng: Rng, n: int = 2_000, d: int = 6, subjects: int = 1, gaps: float = 0.0, **shocks
) -> tuple[list[np.ndarray], np.ndarray, list[np.ndarray]]:
    """Rows, their states and the graphs. The states differ in level, and the last in one edge.

    With several subjects, each has its own random difference in that edge too.
    """
    graphs, X = [chain_graph(d), chain_graph(d), chain_graph(d, -0.2)], []
    states = np.arange(length := 3 * n // subjects) * (3 if subjects > 1 else 6) // length % 3
    for _ in range(subjects):
        own = [g + chain_graph(d, 0) - chain_graph(d, -rng.normal(0, 0.1)) for g in graphs]
        rows = noise(rng, states, own if subjects > 1 else graphs, **shocks) + 5 * states[:, None]
        X.append(with_gaps(rng, rows, gaps))
    return X, states, graphs


def edge_draw(rng: Rng, searches: bool = False, lags: int = 0, **case) -> dict[str, float]:
    """The search takes most of a fit's time, so the other cases start near the true states."""
    X, states, graphs = three_states(rng, **case)
    if searches:
        model = Model(3).fit(X)
    elif lags:
        model = Model(3, lags=lags).fit(X, known=states)
    else:
        means, chain = np.outer([0, 5, 10], np.ones(len(graphs[0]))), np.eye(3) * 0.97 + 0.01
        options = {"warm_start": True, "timescale": 10, "lags": 0, "random_state": 0, "n_jobs": 1}
        model = TAGM.from_params(np.full(3, 1 / 3), chain, means, graphs, **options).fit(X)
    first, second, third = model.means_[:, 0].argsort()
    null, changed = (model.edge_differences(first, other, X) for other in (second, third))
    planted = changed.query("source == 0 and target == 1 and lag == 0")
    edges, truth = model.edges().query(f"state != {third}"), graphs[0]
    if lags:  # The joint precision of a row and the one before.
        truth = np.kron([[1, -0.8], [-0.8, 1]], truth)
    true = -truth[edges["target"], edges["source"] + len(graphs[0]) * edges["lag"]]
    covers = (edges["low"] <= true) & (true <= edges["high"])
    return {
        "pairs with p < 0.05": (null["p_value"] < LEVEL).mean(),
        "draws with any q < 0.05": (null["q_value"] < LEVEL).any(),
        "0.4 found, at q < 0.05": (planted["q_value"] < LEVEL).all(),
        "intervals that cover": covers[true != 0].mean(),
    }


def forced_draw(rng: Rng) -> dict[str, float]:
    X = stationary(rng, 4_000, 6)
    table = Model(2).fit(X).edge_differences(0, 1, X)
    return {
        "pairs with p < 0.05": (table["p_value"] < LEVEL).mean(),
        "draws with any q < 0.05": (table["q_value"] < LEVEL).any(),
    }


def edges(folder: Path) -> Cases:
    return {
        "a default fit": partial(edge_draw, searches=True),
        "20% of cells missing": partial(edge_draw, gaps=0.2),
        "20 subjects, whose edges vary": partial(edge_draw, subjects=20),
        "`lags=1`, with the states given": partial(edge_draw, lags=1),
        "two states forced on one stationary process": forced_draw,
    }


def stationary(rng: Rng, n: int = 1_000, d: int = 4, **shocks) -> np.ndarray:
    return noise(rng, np.zeros(n, int), [chain_graph(d)], **shocks)


def regimes_draw(make: Callable[[Rng], object], n_states: int, rng: Rng) -> dict[str, float]:
    """As `validate` decides it, but stopping at the first surrogate that does as well."""
    model = Model(n_states).fit(X := make(rng))
    fitted = fitted_model(model)
    data = fitted.read(X)
    plan = Plan.of(settings_of(model.get_params()), data.lengths, model.n_features_in_)
    refitter, rows = Refitter.of(fitted, data, plan)
    saving = refitter.saving(fitted.path(data)[rows])
    rivals = surrogate_savings(refitter, model.n_states_, rng)
    return {"`regimes` passes": saving.is_clear and all(saving.beats(job()) for job in rivals)}


def subjects_apart(rng: Rng) -> list[np.ndarray]:
    return [
        stationary(rng, 100, memory=rng.uniform(0.3, 0.9)) + rng.normal(size=4) for _ in range(8)
    ]


def regimes(folder: Path) -> Cases:
    cases = {
        "stationary, 2 states forced": (stationary, 2),
        "stationary and log-normal, 2 forced": (lambda rng: np.exp(stationary(rng, 500, dof=0)), 2),
        "8 stationary subjects with their own levels and memory, 3 forced": (subjects_apart, 3),
        "planted: `make_regimes(300, 3, 2)`": (
            lambda rng: make_regimes(300, 3, 2, random_state=rng).X,
            2,
        ),
    }
    return {name: partial(regimes_draw, *case) for name, case in cases.items()}


def study(
    rng: Rng, sizes: list[int], effect: bool = False, confounded: bool = False
) -> dict[str, float]:
    """Subjects of 200 rows. With `effect`, the last group has longer stays and another edge."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    age = rng.normal(size=len(groups)) + confounded * groups
    site = np.where(rng.random(len(groups)) < 0.3 + 0.4 * confounded * (groups > 0), "a", "b")
    X = []
    for group, years, place in zip(groups, age, site, strict=True):
        differs = effect and group == groups[-1]
        stays = np.array([20, 20 * (1 + 1.5 * differs) * np.exp(0.4 * confounded * years)]) + 1
        order = (np.arange(200) + rng.integers(2)) % 2
        states = np.repeat(order, rng.geometric(1 / stays[order]))[:200]
        edge = rng.normal(0.2, 0.05) + 0.2 * confounded * (place == "a")
        rows = noise(rng, states, [chain_graph(5, edge), chain_graph(5, edge - 0.4 * differs)])
        X.append(rows + 4 * states[:, None])
    model = Model(2).fit(X)
    covariates = pd.DataFrame({"age": age, "site": site}) if confounded else None
    table = model.compare_groups(X, groups, covariates, random_state=rng)
    if not effect:
        return null_rates(table)
    own = table[table["state"] == model.means_[:, 0].argmax()]
    is_found = own["p_corrected"] <= LEVEL
    is_planted = (own["source"] == 0) & (own["target"] == 1)
    return {
        "edge found": is_found[is_planted].any(),
        "share found": is_found[own["measure"] == "share"].any(),
    }


def null_rates(table: pd.DataFrame) -> dict[str, float]:
    tested = table.dropna(subset="p_value")
    rejected, is_edge = tested["p_value"] <= LEVEL, tested["measure"] == "edge"
    return {
        "edges with p ≤ 0.05": rejected[is_edge].mean(),
        "other measures with p ≤ 0.05": rejected[~is_edge].mean(),
        "draws with any corrected p ≤ 0.05": (tested["p_corrected"] <= LEVEL).any(),
    }


def scans_in(folder: Path) -> tuple[list[pd.DataFrame], np.ndarray]:
    subjects = pd.read_csv(folder / "groups/fmri.csv.gz").groupby("subject")
    scans = [rows.drop(columns=["subject", "group"]).reset_index(drop=True) for _, rows in subjects]
    return scans, subjects["group"].first().to_numpy()


def groups(folder: Path) -> Cases:
    def shuffled(rng: Rng) -> dict[str, float]:
        return null_rates(model.compare_groups(scans, rng.permutation(labels), random_state=rng))

    scans, labels = scans_in(folder)
    model = Model().fit(scans)
    return {
        "12 and 12 subjects": partial(study, sizes=[12, 12]),
        "16 and 8, confounded by age and site": partial(study, sizes=[16, 8], confounded=True),
        "`fmri`, groups shuffled": shuffled,
        "12 and 12 that differ": partial(study, sizes=[12, 12], effect=True),
    }


def real(folder: Path) -> pd.DataFrame:
    """How many of the real series pass each check, and the most that it cost in default fits."""
    scans, labels = scans_in(folder)
    collections = {"`fmri`": [scans], "`mocap`": [each.X for each in read(folder / "mocap")]}
    Model().fit(scans[:2]).validate(scans[:2])  # To compile.
    rows = {}
    for name, series in collections.items():
        tables, costs = zip(*map(timed_validation, series), strict=True)
        passed = pd.concat(tables).groupby("check", sort=False)["passed"].sum()
        rows[name] = {f"`{check}`": f"{n} of {len(series)}" for check, n in passed.items()}
        rows[name]["most cost, in default fits"] = f"{max(costs):.0f}"
    gap = disagreement(Model().fit(scans), scans, labels)
    print(f"p-values of shares differ from SciPy's by at most {gap:.3f}")
    return pd.DataFrame(rows).T.fillna("").rename_axis("series that pass")


def timed_validation(X: object) -> tuple[pd.DataFrame, float]:
    start, model, middle = time.process_time(), Model().fit(X), time.process_time()
    table = model.validate(X)
    cost = (time.process_time() - middle) / (middle - start)
    print(model.n_states_, "states", table["value"].round(2).tolist(), f"{cost:.1f}", flush=True)
    return table, cost


def disagreement(model: TAGM, scans: list[pd.DataFrame], labels: np.ndarray) -> float:
    shares = model.visits(scans).pivot(index="sequence", columns="state", values="share")
    theirs = stats.permutation_test(
        [shares[labels == label] for label in np.unique(labels)],
        lambda one, other, axis: np.abs(one.mean(axis) - other.mean(axis)),
        n_resamples=50_000,
        alternative="greater",
        random_state=0,
    )
    ours = model.compare_groups(scans, labels).query("measure == 'share'")
    return float(np.abs(ours["p_value"] - theirs.pvalue).max())


def rates(cases: Cases, draws: int) -> pd.DataFrame:
    rows = {}
    for name, draw in cases.items():
        found = pd.DataFrame(draw(np.random.default_rng(seed)) for seed in range(draws))
        rows[name] = found.astype(float).mean().map("{:.1%}".format)
        print(name, rows[name].tolist(), flush=True)
    return pd.concat(rows, axis=1, sort=False).T.fillna("").rename_axis("case")


DRAWN = {each.__name__: each for each in (regimes, edges, groups)}
PARTS = [*DRAWN, "real"]


def main(folder: Path, draws: int, only: str | None, write: bool) -> None:
    print(machine("numpy", "scipy"))
    for name in [only] if only else PARTS:
        show(name, table := rates(DRAWN[name](folder), draws) if name in DRAWN else real(folder))
        if write:
            replace_block(PAGE, name, markdown(table))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--only", choices=PARTS)
    parser.add_argument("--write", action="store_true", help=f"update docs/{PAGE.name}")
    warnings.simplefilter("ignore", TAGMWarning)
    main(**vars(parser.parse_args()))
