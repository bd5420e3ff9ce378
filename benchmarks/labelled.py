"""The labelled public series, and a cache of how each method did on them."""

import json
import os
import sys
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

COLLECTIONS = (
    "mocap", "actrectut", "skab", "occupancy", "tennessee_eastman", "hapt", "emg",
    "gesture_phase", "bees", "eye", "wells", "graph_feedback", "tssb",
    "ahu", "appliances", "dsads", "rat_sleep", "room", "run_log", "speakers", "stress", "utsa",
)  # fmt: skip


class Series(NamedTuple):
    X: np.ndarray
    labels: np.ndarray  # -1 where a row is not scored

    @property
    def n_states(self) -> int:
        return len(np.unique(self.labels[self.labels >= 0]))

    def score(self, found: np.ndarray) -> float:
        scored = self.labels >= 0
        return float(adjusted_rand_score(self.labels[scored], found[scored]))

    def standardised(self) -> "Series":
        return self._replace(X=(self.X - self.X.mean(axis=0)) / self.X.std(axis=0))


class Trial(NamedTuple):
    """One method at one setting, on one collection."""

    scores: list[float]  # for each series; NaN where the method raised an error
    seconds: list[float]  # of processor time
    setting: Mapping[str, float]

    @property
    def merit(self) -> float:
        """A failure counts as 0, so that a setting cannot win by failing on the hard series."""
        return float(np.nan_to_num(self.scores).mean())


def read(folder: Path) -> list[Series]:
    tables = map(pd.read_csv, sorted(folder.glob("*.csv*")))
    return [Series(t.drop(columns="label").to_numpy(float), t["label"].to_numpy()) for t in tables]


def trial(
    label: Callable[..., np.ndarray], collection: list[Series], setting: Mapping[str, float]
) -> Trial:
    """Scores `label(X, n_states, **setting)` on each series."""
    scores, seconds = [], []
    for series in collection:
        start = _processor_time()
        try:
            scores.append(series.score(label(series.X, series.n_states, **setting)))
        except Exception as error:
            print(f"failed: {error!r}", file=sys.stderr)
            scores.append(np.nan)
        seconds.append(_processor_time() - start)
    return Trial(scores, seconds, setting)


def _processor_time() -> float:
    """With that of finished child processes, in which fast-ticc solves."""
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


class Cache(NamedTuple):
    """A file for each trial, so that an interrupted run carries on where it stopped."""

    folder: Path

    def run(
        self,
        method: str,
        name: str,
        label: Callable[..., np.ndarray],
        collection: list[Series],
        setting: Mapping[str, float],
    ) -> None:
        path = self.folder / method / name / f"{'_'.join(map(str, setting.values()))}_.json"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(json.dumps(trial(label, collection, setting)))

    def note_versions(self, *packages: str) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        for name in packages:
            (self.folder / f"{name}.version").write_text(f"{name} {version(name)}")

    def versions(self) -> list[str]:
        return [path.read_text() for path in sorted(self.folder.glob("*.version"))]

    def trials(self, method: str, name: str) -> list[Trial]:
        paths = sorted((self.folder / method / name).glob("*.json"))
        return [Trial(*json.loads(path.read_text())) for path in paths]
