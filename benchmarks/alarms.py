"""Detection, false alarms and blame of the alarms, beside other detectors. See alarms.md.

python benchmarks/alarms.py FOLDER [--write] [--only TABLE...]
"""

import argparse
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from alarms_planted import calibration, cost, kinds
from labelled import read
from sklearn.ensemble import IsolationForest
from sklearn.metrics import average_precision_score
from sklearn.neighbors import NearestNeighbors
from tables import machine, markdown, replace_block, show

import tagm

PAGE = Path(__file__).with_suffix(".md")
RATE, THRESHOLD = 0.01, 2.0
LEAD_ROWS, FAULT_ROWS = 100, 200
HEALTHY = (
    "alarms/air_handler_healthy", "forecasts/ETTh1", "forecasts/bikes", "forecasts/exchange_rate",
    "alarms/batadal_healthy", "unlabelled/air_quality", "unlabelled/sp500_20_returns",
    "unlabelled/tennessee_eastman_normal_test", "unlabelled/fmri_roi", "occupancy/datatest",
    "room/", "hapt/exp01", "actrectut/", "eeg_eye_state/", "emg/subject01", "rat_sleep/",
)  # fmt: skip

Scorer = Callable[[pd.DataFrame], np.ndarray]


def table_at(folder: Path, name: str) -> pd.DataFrame:
    path = min(folder.glob(f"{name}*.csv*"))
    frame = pd.read_csv(path)
    return frame if frame.dtypes.iloc[0].kind in "fi" else tagm.read_table(path)


def fit(X: pd.DataFrame) -> tagm.TAGM:
    return tagm.TAGM(random_state=0, n_jobs=1).fit(X)


def standardiser(train: pd.DataFrame) -> Scorer:
    """A gap gets the mean."""
    centre, scale = train.mean(), train.std().replace(0, 1)
    return lambda X: ((X - centre) / scale).fillna(0).to_numpy()


def mahalanobis(train: pd.DataFrame) -> Scorer:
    standard = standardiser(train)
    precision = np.linalg.inv(np.cov(standard(train).T) + 1e-6 * np.eye(train.shape[1]))
    return lambda X: ((rows := standard(X)) @ precision * rows).sum(axis=1)


def peers(train: pd.DataFrame) -> dict[str, Scorer]:
    standard, distance = standardiser(train), mahalanobis(train)
    neighbours = NearestNeighbors(n_neighbors=5).fit(standard(train))
    forest = IsolationForest(random_state=0).fit(standard(train))
    return {
        "Mahalanobis": distance,
        "smoothed": lambda X: pd.Series(np.log(distance(X))).ewm(alpha=0.1, adjust=False).mean(),
        "nearest neighbours": lambda X: neighbours.kneighbors(standard(X))[0][:, -1],
        "isolation forest": lambda X: -forest.score_samples(standard(X)),
    }


def offsets(folder: Path) -> pd.DataFrame:
    rows = {}
    for name in HEALTHY:
        X = table_at(folder, name).drop(columns="label", errors="ignore").astype(float)
        train, later = X[: int(0.7 * len(X))], X[int(0.7 * len(X)) :]
        model, distance, spreads = fit(train), mahalanobis(train), train.std()
        limit, names = np.quantile(distance(train), 1 - RATE), X.columns[spreads > 1e-9]
        row = {
            "clean": model.anomalies(later)["alarm"].mean(),
            "clean, rival": np.mean(distance(later) > limit),
        }
        # Each column fails in a few stretches, which together are spread over the later rows.
        names = np.resize(names, max(len(names), 24))
        firsts = np.linspace(0, max(len(later) - LEAD_ROWS - FAULT_ROWS, 0), len(names))
        for size in 3, 10:
            found = []
            for column, first in zip(names, firsts.astype(int), strict=True):
                faulty = later[first : first + LEAD_ROWS + FAULT_ROWS].copy()
                is_fault = (np.arange(len(faulty)) >= len(faulty) // 3) & faulty[column].notna()
                faulty[column] += size * spreads[column] * is_fault
                flags = model.anomalies(faulty)["alarm"], distance(faulty) > limit
                found.append(np.c_[flags][is_fault])
            row[f"{size} sd"], row[f"{size} sd, rival"] = np.concatenate(found).mean(axis=0)
        rows[name.rstrip("/")] = row | {"events": 1_000 * len(model.events(later)) / len(later)}
    table = pd.DataFrame(rows).T
    table.loc["**mean**"], table.loc["**median**"] = table.mean(), table.median()
    events = table.pop("events").map("{:.1f}".format)
    return percent(table, "series").assign(**{"events in 1,000 clean rows": events})


@cache
def labelled_runs(folder: Path) -> dict[str, tuple]:
    """For each: the healthy rows, the others, their labels, and the model of the healthy ones."""
    found = {}
    for path in sorted(folder.glob("alarms/*_test.*")):
        name = path.name.split("_test")[0]
        train, test = (table_at(folder, f"alarms/{name}_{part}") for part in ("healthy", "test"))
        found[name] = train, test.drop(columns="label"), test["label"].to_numpy(), fit(train)
    return found


def precision(folder: Path) -> pd.DataFrame:
    rows = {}
    for name, (train, test, labels, model) in labelled_runs(folder).items():
        scores = {"tagm": model.anomalies(test)["score"]}
        scores |= {peer: score(test) for peer, score in peers(train).items()}
        rows[name] = {key: average_precision_score(labels, own) for key, own in scores.items()}
    table = pd.DataFrame(rows).T
    table.loc["**mean**"] = table.mean()
    return table.map("{:.3f}".format).rename_axis("series")


def blame(folder: Path) -> pd.DataFrame:
    rows = []
    for name, (_, test, labels, model) in labelled_runs(folder).items():
        if name.startswith("sock_shop_"):
            found = model.anomalies(test)[labels == 1]
            named, at_fault = found["variable"][found["alarm"]], name[10:].replace("-", "_")
            rows.append((at_fault, named.iloc[0], named.mode()[0]))
    return pd.DataFrame(rows, columns=["at fault", "first blamed", "most often blamed"])


def calibrated(train: pd.DataFrame) -> dict[str, tuple[Scorer, float]]:
    """Each score with its threshold. The rival takes its own from the fitted rows."""
    model, distance = fit(train), mahalanobis(train)
    return {
        "tagm": (lambda X: model.anomalies(X)["score"].to_numpy(), THRESHOLD),
        "Mahalanobis": (distance, np.quantile(distance(train), 1 - RATE)),
    }


def tennessee_eastman(folder: Path) -> pd.DataFrame:
    train, test = (
        table_at(folder, f"unlabelled/tennessee_eastman_normal_{run}") for run in ("train", "test")
    )
    faults, table = read(folder / "tennessee_eastman"), {}
    for name, (score, threshold) in calibrated(train).items():
        runs = [(score(pd.DataFrame(X, columns=train.columns)), y == 1) for X, y in faults]
        normal = score(test)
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
        for name, (score, threshold) in calibrated(pd.DataFrame(X[:400])).items():
            alarms = score(pd.DataFrame(X))[400:] > threshold
            rows.append((name, alarms[before].mean(), alarms[faulty].mean()))
    runs = pd.DataFrame(rows, columns=["", "false alarms before the fault", "faulty rows flagged"])
    groups = runs.groupby("", sort=False)
    table = groups.mean().assign(**{"false alarms in the median run": groups.median().iloc[:, 0]})
    return percent(table.T.rename_axis(columns=None))


def percent(table: pd.DataFrame, title: str = "share of rows") -> pd.DataFrame:
    return table.map("{:.1%}".format).rename_axis(title)


def main() -> None:
    real = {each.__name__: each for each in (offsets, precision, blame, tennessee_eastman, skab)}
    planted = {each.__name__: each for each in (calibration, kinds, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the public series")
    parser.add_argument("--write", action="store_true", help=f"update {PAGE.name}")
    parser.add_argument("--only", nargs="+", choices=[*real, *planted], default=[*real, *planted])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", tagm.TAGMWarning)
    for name in arguments.only:
        table = real[name](arguments.folder) if name in real else planted[name]()
        show(name, table)
        if arguments.write:
            replace_block(PAGE, name, markdown(table))
            replace_block(PAGE, "machine", f"Measured on {machine('numpy', 'scikit-learn')}.")


if __name__ == "__main__":
    main()
