"""The tables of alarms.py that need no public series."""

import time

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import tagm
from tagm.datasets import make_regimes


def fit(X: np.ndarray, **parameters: int) -> tagm.TAGM:
    return tagm.TAGM(random_state=0, n_jobs=1, **parameters).fit(X)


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
        series = [planted(kind, 53_000, seed) for seed in range(n_seeds)]
        runs = [(fit(X[:3_000], n_states=3), X[3_000:]) for X in series]
        scores = np.array([model.anomalies(X)["score"] for model, X in runs])
        found = (scores[..., None] > -np.log10(rates)).mean(axis=1) / rates
        events = np.array([len(model.events(X)) / len(X) * 10_000 for model, X in runs])
        table[kind] = [
            f"{r.mean():.2f} ({r.min():.2f} to {r.max():.2f})" for r in (*found.T, events)
        ]
    rows = [*map(str, rates), "events in 10,000 rows, at 0.01"]
    return pd.DataFrame(table, pd.Index(rows, name="`false_alarm`"))


def kinds(n_seeds: int = 3) -> pd.DataFrame:
    """Each sensor fails in turn, for the last 300 of 400 rows."""
    rows = []
    for seed in range(n_seeds):
        rng, X = np.random.default_rng(seed), make_regimes(7_000, 10, random_state=seed).X
        model = fit(X[:3_000], n_states=3)
        spreads = np.sqrt(np.einsum("kii->i", model.covariances_) / 3)
        for j, clean in enumerate(np.split(X[3_000:], 10)):
            own, spread = clean[100:, j], spreads[j]
            faults = {
                "an offset of 10 standard deviations": own + 10 * spread,
                "an offset of 1": own + spread,
                "added noise of 2": own + rng.normal(0, 2 * spread, len(own)),
                "frozen": np.full(len(own), own[0]),
            }
            for name, values in faults.items():
                faulty = clean.copy()
                faulty[100:, j] = values
                events = model.events(faulty).query("end >= 100")
                main = events.nlargest(1, "n_rows").reset_index().reindex([0]).iloc[0]
                flagged = model.anomalies(faulty)["alarm"][100:].mean()
                rows.append((name, flagged, main["variable"] == j, len(events), main["kind"]))
    groups = pd.DataFrame(rows, columns=["fault", *"abcd"]).groupby("fault", sort=False)
    return pd.DataFrame(
        {
            "rows flagged": groups["a"].mean().map("{:.0%}".format),
            "the longest event names the sensor": groups["b"].mean().map("{:.0%}".format),
            "events": groups["c"].mean().map("{:.1f}".format),
            "usual kind": groups["d"].agg(lambda found: found.mode()[0]),
        }
    )


def cost() -> pd.DataFrame:
    """Processor time. The first call of `anomalies` calibrates the monitor."""
    rows = []
    for n_rows, width in (2_000, 10), (100_000, 10), (5_000, 50), (5_000, 300):
        X, times = make_regimes(n_rows, width, random_state=0).X, [time.process_time()]
        model = fit(X)
        for part in X[:1], X:
            times.append(time.process_time())
            model.anomalies(part)
        rows.append((f"{n_rows:,} x {width}", *np.diff([*times, time.process_time()])))
    return pd.DataFrame(rows, columns=["series", "seconds to fit", "to calibrate", "to score it"])
