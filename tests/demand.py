"""Planted hourly demand, with a daily cycle, a bent response to the weather, and a kind of day."""

import numpy as np
import pandas as pd
from slow_series import autocorrelated

NOISE = 0.5


def daily(times):
    return 4 * np.exp(-(((np.asarray(times.hour) - 17) / 2) ** 2))


def demand(n_days=60, zone=None, start="2024-02-05", seed=0):
    """`load` answers to `heat` and `day`, and `flow` to `heat` alone. Their noise is unrelated."""
    rng, times = (
        np.random.default_rng(seed),
        pd.date_range(start, periods=24 * n_days, freq="h", tz=zone, name="time"),
    )
    heat = 15 + 6 * autocorrelated(len(times), 1, 0.9, rng)[:, 0]
    day = np.repeat(rng.choice(["work", "rest", "feast"], n_days), 24)
    noise = NOISE * autocorrelated(len(times), 2, 0.5, rng)
    load = 20 + daily(times) + 0.6 * np.abs(heat - 15) + 3 * (day == "work") + noise[:, 0]
    return pd.DataFrame(
        {"load": load, "heat": heat, "flow": 30 + heat + noise[:, 1], "day": day}, times
    )


def cycles(n_days=60, zone=None, start="2024-02-05", seed=0):
    rng, times = (
        np.random.default_rng(seed),
        pd.date_range(start, periods=24 * n_days, freq="h", tz=zone, name="time"),
    )
    noise = NOISE * rng.standard_normal((len(times), 2))
    weekend = np.asarray(times.day_of_week) > 4
    return pd.DataFrame(np.c_[daily(times), daily(times) - 3 * weekend] + noise, times, ["a", "b"])
