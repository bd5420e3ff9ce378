"""Finding seasons: the calendar's, and cycles of any other length that keep their phase."""

from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from tagm._compute.matrices import standard_scores
from tagm._effects.backfitting import STRONG, Evidence, fit_effects, winsorized
from tagm._effects.model import CLOCK, Clock, Effects
from tagm._effects.terms import season_term, spans_of
from tagm._series.autocorrelation import dominant_cycle
from tagm._settings import YEAR, Season
from tagm._types import Floats, Integers

_DAY = 86_400.0
_CALENDAR = _DAY, 7 * _DAY, YEAR
_UNITS = {"D": _DAY, "h": 3_600, "min": 60, "s": 1}
_LEAST_CYCLES, _LEAST_OTHER_CYCLES = 1.9, 4
_MAX_SEASONS, _PARTS = 3, 28
_LEAST_RISE = 0.02  # Of the mean autocorrelation, for a cycle to be worth a test.


class Rows(NamedTuple):
    """Some rows of a series, in order."""

    numbers: Integers
    cells: Floats
    context: Floats
    sequences: Integers  # the number of each row's sequence

    def less(self, effects: Effects) -> "Rows":
        return self._replace(cells=self.cells - effects(self.context))


def find_seasons(spread: Rows, latest: Rows, clock: Clock) -> list[float]:
    """The periods, on the clock. Each is tested on what those found before it leave.

    `spread` spans the whole series, and `latest` skips no row.
    """
    found: list[float] = []
    spread, latest = (each._replace(cells=winsorized(each.cells)) for each in (spread, latest))

    def is_season(period: float, n_tried: int, n_rows: int) -> bool:
        nonlocal spread, latest
        if any(abs(period / each - 1) < 0.05 for each in found):
            return False
        terms, groups = (
            [season_term(period, clock)],
            spans_of(period, spread.context, spread.sequences),
        )
        evidence = _beyond_chance(period / clock.step, latest.cells, n_tried, n_rows)
        if effects := fit_effects(clock, terms, spread.context, spread.cells, groups, evidence):
            found.append(period)
            spread, latest = spread.less(effects), latest.less(effects)
        return bool(effects)

    for period in _CALENDAR if clock.is_timed else ():
        if period >= 2 * clock.step and _visits(period, spread, clock) >= _LEAST_CYCLES:
            is_season(period, len(_CALENDAR), int(spread.numbers[-1]) + 1)
    while len(found) < _MAX_SEASONS:
        count = len(latest.cells)
        if not any(is_season(rows * clock.step, count, count) for rows in _cycles(latest.cells)):
            break
    return sorted(found)


def _visits(period: float, rows: Rows, clock: Clock) -> float:
    """How often a part of the cycle comes round, if at all. Holes make it less than the span."""
    n_parts = min(int(period / clock.step), _PARTS)
    parts = np.unique(rows.context[:, CLOCK] * n_parts // period)
    return len(parts) / len(np.unique(parts % n_parts))


def _beyond_chance(period: float, cells: Floats, n_tried: int, n_rows: int) -> Evidence:
    """The best of m periods and columns explains 2 log(m) / n of white noise, and more of slow."""
    rows = standard_scores(cells)
    memory = (rows[1:] * rows[:-1]).sum(axis=0) / np.maximum((rows**2).sum(axis=0), 1e-300)
    power = (1 - memory**2) / (1 + memory**2 - 2 * memory * np.cos(2 * np.pi / period))
    chance = 3 * np.log(n_tried * cells.shape[1]) / n_rows * max(np.median(power), 1.0)
    return STRONG._replace(share=float(np.clip(chance, STRONG.share, 0.5)))


def _cycles(cells: Floats) -> Iterator[float]:
    """Likely periods, in rows. A slow level hides a cycle, which the steps then show."""
    for values in map(standard_scores, (cells, np.diff(cells, axis=0))):
        period, rise = dominant_cycle(values, len(values) // _LEAST_OTHER_CYCLES)
        if rise > _LEAST_RISE:
            yield _refined(period, values)


def _refined(period: int, values: Floats) -> float:
    """The nearby period whose first harmonics hold the most power; a whole one if that will do."""
    size = fft.next_fast_len(8 * len(values), real=True)
    power = sum(np.abs(fft.rfft(column, size)) ** 2 for column in values.T[:32])
    reach = max(1, period / 10)
    tried = np.linspace(max(period - reach, 2), period + reach, 2_001)
    tried = np.r_[np.unique(tried.round()), tried]
    harmonics = np.arange(1, min(period // 2, 8) + 1)
    places = size * harmonics / tried[:, None]
    held = np.interp(places, np.arange(size // 2 + 1), power).sum(axis=1)
    return float(tried[(held * np.where(tried % 1, 1.0, 1.1)).argmax()].round(4))


def period_of(season: Season, clock: Clock, span: float) -> float:
    """On the clock, which runs over `span` in the fitted rows."""
    if isinstance(season, timedelta) and not clock.is_timed:
        raise ValueError(
            "seasons holds a time, but the rows have no times. Give a number of rows, or a frame "
            "with a time index."
        )
    period = season.total_seconds() if isinstance(season, timedelta) else season * clock.step
    if not 1.9 * clock.step <= period <= span / 1.5:
        raise ValueError(
            f"seasons holds {season_name(period, clock)!r}, but a season must be at least 2 rows "
            "long, and come round about twice in the data. Leave it out."
        )
    return period


def season_name(period: float, clock: Clock) -> str | float:
    """As `seasons` takes it."""
    if not clock.is_timed:
        return period if period % 1 else int(period)
    unit = next((u for u, size in _UNITS.items() if period % size == 0 or period == YEAR), "s")
    return f"{period / _UNITS[unit]:.10g}{unit}"


def season_rows(name: str | float, clock: Clock) -> int:
    return round(pd.Timedelta(name).total_seconds() / clock.step if isinstance(name, str) else name)
