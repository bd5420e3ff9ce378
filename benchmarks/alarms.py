"""False alarms, detection and blame of `anomalies`, beside two simpler scores.

python benchmarks/alarms.py FOLDER [--write]
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from labelled import read
from scipy.signal import lfilter
from tables import DOCS, machine, markdown, replace_block, show

import tagm
from tagm.datasets import make_regimes

RATE = 0.01
Scorer = Callable[[np.ndarray], np.ndarray]


def fit(X: np.ndarray, **parameters: int) -> tagm.TAGM:
    return tagm.TAGM(random_state=0, n_jobs=1, **parameters).fit(X)


def scorers(train: np.ndarray) -> dict[str, tuple[Scorer, float]]:
    """Each score with its threshold. The simpler ones take theirs from the fitted rows."""
    model, centre, scale = fit(train), train.mean(axis=0), train.std(axis=0)
    precision = np.linalg.inv(np.corrcoef(train.T))

    def mahalanobis(X: np.ndarray) -> np.ndarray:
        standard = (X - centre) / scale
        return (standard @ precision * standard).sum(axis=1)

    others = {"Mahalanobis": mahalanobis, "`score_samples`": lambda X: -model.score_samples(X)}
    return {
        "`anomalies`": (lambda X: model.anomalies(X)["score"].to_numpy(), -np.log10(RATE)),
        **{name: (each, np.quantile(each(train), 1 - RATE)) for name, each in others.items()},
    }


def tennessee_eastman(folder: Path) -> pd.DataFrame:
    train, test = (
        pd.read_csv(next(folder.glob(f"unlabelled/tennessee_eastman_normal_{run}.*"))).to_numpy()
        for run in ("train", "test")
    )
    faults, table = read(folder / "tennessee_eastman"), {}
    for name, (score, threshold) in scorers(train).items():
        normal, runs = score(test), [(score(X), labels == 1) for X, labels in faults]
        fair = np.quantile(normal, 1 - RATE)
        found = [np.mean(scores[faulty] > fair) for scores, faulty in runs]
        table[name] = {
            "false alarms on the second normal run": np.mean(normal > threshold),
            "false alarms before the faults": np.mean([s[~f] > threshold for s, f in runs]),
            "faulty rows flagged": np.mean([s[f] > threshold for s, f in runs]),
            "the same at the second run's 99th percentile": np.mean(found),
            **{f"of those, fault {number}": found[number - 1] for number in (3, 9, 10)},
        }
    return percent(pd.DataFrame(table))


def skab(folder: Path) -> pd.DataFrame:
    """Fit the first 400 rows of each run, and score the rest."""
    rows = []
    for X, labels in read(folder / "skab"):
        if labels[:400].any():
            continue
        faulty, before = labels[400:] == 1, np.cumsum(labels[400:]) == 0
        for name, (score, threshold) in scorers(X[:400]).items():
            alarms = score(X)[400:] > threshold
            rows.append((name, alarms[before].mean(), alarms[faulty].mean()))
    table = pd.DataFrame(rows, columns=["", "false alarms before the fault", "faulty rows flagged"])
    return percent(table.groupby("", sort=False).mean().T.rename_axis(columns=None))


def planted(kind: str, n_rows: int, seed: int) -> np.ndarray:
    """Three states of eight variables, whose noise is of the given kind."""
    rng = np.random.default_rng(seed)
    means, mixings = rng.normal(0, 3, (3, 8)), np.eye(8) + rng.normal(0, 0.3, (3, 8, 8))
    states = np.cumsum(np.where(rng.random(n_rows) < 0.01, rng.integers(1, 3, n_rows), 0)) % 3
    noise = rng.normal(size=(n_rows, 8))
    if kind == "autocorrelated":
        noise = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], noise, axis=0)
    if kind == "heavy-tailed":
        noise /= np.sqrt(rng.chisquare(4, (n_rows, 1)) / 4)
    X = means[states] + np.einsum("tij,tj->ti", mixings[states], noise)
    return np.where(rng.random(X.shape) < 0.1, np.nan, X) if kind == "with gaps" else X


def calibration(n_seeds: int = 5) -> pd.DataFrame:
    rates, table = np.array([0.1, 0.01, 0.001, 0.0001]), {}
    for kind in ("independent", "autocorrelated", "heavy-tailed", "with gaps"):
        series = (planted(kind, 53_000, seed) for seed in range(n_seeds))
        scores = [fit(X[:3_000], n_states=3).anomalies(X[3_000:])["score"] for X in series]
        found = (np.array(scores)[..., None] > -np.log10(rates)).mean(axis=1) / rates
        table[kind] = [f"{r.mean():.2f} ({r.min():.2f} to {r.max():.2f})" for r in found.T]
    return pd.DataFrame(table, pd.Index(rates, name="`false_alarm`"))


def blame(n_seeds: int = 3) -> pd.DataFrame:
    """Faults of 100 rows in each sensor in turn. Sensor 1 is a noisy copy of sensor 0."""
    rows = []
    for seed in range(n_seeds):
        rng, X = np.random.default_rng(seed), make_regimes(4_000, 10, random_state=seed).X
        X[:, 1] = X[:, 0] + 0.1 * X[:, 0].std() * rng.normal(size=len(X))
        model = fit(X[:3_000], n_states=3)
        for j, clean in enumerate(np.split(X[3_000:], 10)):
            scale = X[:, j].std()
            faults = {
                "an offset of 5 standard deviations": (j, clean[:, j] + 5 * scale),
                "noise of 5 standard deviations": (j, clean[:, j] + rng.normal(0, 5 * scale, 100)),
                "a broken relation": (j % 2, rng.permutation(X[:, j % 2])[:100]),
            }
            for name, (sensor, values) in faults.items():
                faulty = clean.copy()
                faulty[:, sensor] = values
                found = model.anomalies(faulty)
                named = found["variable"][found["alarm"]].isin((0, 1) if sensor < 2 else (sensor,))
                rows.append((name, found["alarm"].mean(), named.mean()))
    table = pd.DataFrame(rows, columns=["fault", "rows flagged", "right sensor or its partner"])
    return percent(table.groupby("fault", sort=False).mean()).rename_axis("fault")


def cost() -> pd.DataFrame:
    """Processor time. The first call of `anomalies` calibrates the monitor."""
    rows = []
    for n_rows, width in (2_000, 10), (100_000, 10), (5_000, 50), (5_000, 300):
        X, start = make_regimes(n_rows, width, random_state=0).X, time.process_time()
        model, fitted = fit(X), time.process_time()
        model.anomalies(X[:1])
        share = (time.process_time() - fitted) / (fitted - start)
        rows.append((f"{n_rows:,} x {width}", fitted - start, f"{share:.1%}"))
    return pd.DataFrame(rows, columns=["series", "seconds to fit", "calibration, over the fit"])


def percent(table: pd.DataFrame) -> pd.DataFrame:
    return table.map("{:.1%}".format).rename_axis("share of rows")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public series")
    parser.add_argument("--write", action="store_true", help="update docs/alarms.md")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", tagm.TAGMWarning)
    tables = {
        "tennessee_eastman": tennessee_eastman(arguments.folder),
        "skab": skab(arguments.folder),
        "calibration": calibration(),
        "blame": blame(),
        "cost": cost(),
    }
    for name, table in tables.items():
        show(name, table)
        if arguments.write:
            replace_block(DOCS / "alarms.md", name, markdown(table))
    if arguments.write:
        replace_block(DOCS / "alarms.md", "machine", f"Measured on {machine('numpy')}.")


if __name__ == "__main__":
    main()
