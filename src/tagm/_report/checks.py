"""The model tried on its own rows: how well it forecasts them, and which raise an alarm."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from tagm._data.dataset import Dataset
from tagm._estimators.base import fitted_model
from tagm._estimators.series_model import SeriesModel
from tagm._fitted.segments import Segments
from tagm._fitted.skill import Skill, skill_of

_FALSE_ALARM = 0.01
_MAX_EPISODES = 5
_BACKTEST_ROWS = 500, 20_000
_BACKTEST_PRODUCTS = 10**9  # Multiplications: about a second.
_BACKTEST_SEQUENCES = 20


class ForecastCheck(NamedTuple):
    skill: Skill
    n_rows: int


class Episode(NamedTuple):
    """Consecutive rows that raise an alarm."""

    first: int
    last: int
    score: float  # the highest
    column: int  # the one to blame at that row


class Alarms(NamedTuple):
    false_alarm: float
    n_rows: int
    strongest: list[Episode]


def forecast_check(model: SeriesModel, sequences: Sequence[pd.DataFrame]) -> ForecastCheck | None:
    """One-step forecasts of all rows or, if that would be slow, of the start of some sequences."""
    products = model.n_states_ * model.n_features_in_**2 * (model.lags_ + 1)
    most = int(np.clip(_BACKTEST_PRODUCTS // products, *_BACKTEST_ROWS))
    chosen = list(sequences)
    if sum(map(len, chosen)) > most:
        chosen = chosen[:: math.ceil(len(chosen) / _BACKTEST_SEQUENCES)]
        chosen = [frame.iloc[: most // len(chosen)] for frame in chosen]
    data = fitted_model(model).read(chosen)
    forecasts = data.to_time_order(model.backtest(chosen).mean)
    values = np.concatenate([np.asarray(table.values, float) for table in data.tables])
    skill = skill_of(np.split(values, np.cumsum(data.lengths)[:-1]), forecasts, horizon=1)
    return skill and ForecastCheck(skill, data.n_rows)


def alarms_of(model: SeriesModel, data: Dataset, sequences: Sequence[pd.DataFrame]) -> Alarms:
    table = model.anomalies(list(sequences), _FALSE_ALARM)
    scores, raised, blamed = (
        data.to_time_order(table[name].to_numpy()) for name in ("score", "alarm", "variable")
    )
    runs = Segments.of(raised.astype(np.int64), data.lengths, data.holes())
    peaks = np.maximum.reduceat(np.where(raised, scores, 0.0), runs.starts)
    episodes = []
    for run in np.argsort(-peaks, kind="stable")[:_MAX_EPISODES]:
        if runs.states[run]:
            first, stop = int(runs.starts[run]), int(runs.starts[run] + runs.sizes[run])
            column = data.columns.names.index(blamed[first + scores[first:stop].argmax()])
            episodes.append(Episode(first, stop - 1, float(peaks[run]), column))
    return Alarms(_FALSE_ALARM, int(raised.sum()), episodes)
