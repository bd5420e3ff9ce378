"""Columns of numbers that count, label or time the rows, and so are no variables."""

import re

import numpy as np

from tagm._files.reading.columns.dates import as_dates, from_digits, is_unix_time
from tagm._files.reading.grid import Grid

_UNIT = r"([ _.]?[(\[].*|[ _.](s|secs?|seconds|ms|us|ns|min|h|utc))?"
CLOCK_NAME = re.compile(
    rf"((unix|epoch|elapsed)[ _]?)?(time[ _]?(stamp)?|date[ _]?(time)?|datum|zeit|fecha){_UNIT}",
    re.I,
)
_COUNTER_NAME = re.compile(
    r"((sample|packet|package|frame|record|row|scan|seq|sequence|msg)[ _]?"
    r"(index|idx|no|nr|num|number|count|counter|id|#)|packet|\w+[ _]counter"
    r"|t|ts|unix|epoch|elapsed|year|month|week|day|hour|minute|sec|second|ms|millis|period|step"
    r"|uptime|micros|cycle|iteration|seq|counter|record|frame|sample|tick|index|idx|row|id|no|nr"
    rf"|n|obs|#|unnamed: 0)s?\.?{_UNIT}",
    re.I,
)
_ROW_LABEL_NAME = re.compile(r"Unnamed: 0(\.\d+)?|index|level_0|__index_level_0__")
_MIN_MODULUS = 16


def is_counter(name: str, values: np.ndarray, grid: Grid, groups: np.ndarray) -> bool:
    """Whether a numeric column counts rows or tells the time.

    The values must rise or fall steadily. A name such as "time" or "sample" relaxes the test.
    """
    is_clock, is_named = bool(CLOCK_NAME.fullmatch(name)), bool(_COUNTER_NAME.fullmatch(name))
    if groups.any():
        order = np.argsort(groups, kind="stable")
        values, groups = values[order], groups[order]
    elif not is_clock and not is_named:
        early = np.diff(values[:1_000])  # Most measurements are ruled out by their first rows.
        if 10 * min(np.sum(early > 0), np.sum(early < 0)) > len(early):
            return False
    steps = np.diff(values)[np.diff(groups) == 0]
    steps = steps[np.isfinite(steps)]
    is_first = name == next(iter(grid.columns))
    if not steps.any():
        return is_clock and len(values) == 1
    monotone_share = max(np.mean(steps >= 0), np.mean(steps <= 0))
    if is_clock:
        return monotone_share >= 0.8 or as_dates(name, values) is not None
    if monotone_share < 1:
        if monotone_share >= 0.9 and (is_named or is_first) and _are_stamps(values):
            return True  # The stamps restart for each tag or recording.
        # Stacked recordings each count from the same start.
        step = np.median(steps)
        is_step = np.isclose(np.diff(values), step, rtol=0.01)
        restarts = step > 0 and is_step.mean() >= 0.8 and np.all(values[1:][~is_step] == values[0])
        return bool(restarts and is_named)
    is_whole = bool(np.all(steps % 1 == 0))
    is_even = bool(np.mean(np.abs(steps - np.median(steps)) < 0.05 * np.abs(steps)) >= 0.9)
    if is_named or _is_unnamed_index(name, grid):
        # T and n are also temperatures and counts, which may happen to rise.
        return is_even or (is_whole and len(name) > 1) or (is_first and len(steps) >= 20)
    if is_first and steps.all() and _are_stamps(values):
        return True
    counts_rows = values[0] in (0, 1) and bool(np.all(steps == 1))
    return len(steps) >= 10 and (counts_rows or (is_first and is_even))


def _is_unnamed_index(name: str, grid: Grid) -> bool:
    """Whether this is a nameless first column under a header, as pandas and R write an index."""
    is_first = name == next(iter(grid.columns))
    return is_first and name in grid.unnamed and len(grid.unnamed) < len(grid.columns)


def _are_stamps(values: np.ndarray) -> bool:
    return is_unix_time(values) or from_digits(values) is not None


def is_row_label(name: str, values: np.ndarray, grid: Grid) -> bool:
    """Whether this is a frame's old index, which sorting or joining may have left in any order."""
    if name in grid.row_labels:
        return True
    is_named = _is_unnamed_index(name, grid) or _ROW_LABEL_NAME.fullmatch(name)
    if not is_named or not np.isfinite(values).all():
        return False
    is_whole = bool((values % 1 == 0).all() and values.min() >= 0)
    if name.startswith(("Unnamed", "__")) or np.sum(np.diff(values) == 1) >= 0.8 * len(values):
        return is_whole
    return is_whole and values.max() < 100 * len(values) and len(np.unique(values)) == len(values)


def is_wrapping_counter(name: str, values: np.ndarray, groups: np.ndarray) -> bool:
    """Whether a counter runs up to a fixed limit and starts again, as one of 8 or 16 bits does."""
    early = values[:1_000]
    if (
        len(early) < 3
        or not np.isfinite(early).all()
        or (early % 1).any()
        or np.mean(early[1:] > early[:-1]) < 0.7
    ):
        return False
    order = np.argsort(groups, kind="stable")
    steps = np.diff(values[order])[np.diff(groups[order]) == 0]
    if not np.isfinite(steps).all() or not (steps < 0).any() or values.min() < 0:
        return False
    step = np.median(steps)
    is_named = bool(_COUNTER_NAME.fullmatch(name) or CLOCK_NAME.fullmatch(name))
    is_steady = (
        np.mean(np.abs(steps - step) <= step / 4) >= 0.8 if is_named else np.mean(steps == 1) >= 0.9
    )
    moduli = [max(_MIN_MODULUS, 2 ** np.ceil(np.log2(values.max() + 1)))]
    if is_named and values[0] > values.min():  # Not stacked recordings, which start at the minimum.
        moduli.append(values.max() - values.min() + step)
    across = (steps[steps < 0] + modulus for modulus in moduli)
    return bool(is_steady and any(np.median(np.abs(each - step)) <= step / 2 for each in across))
