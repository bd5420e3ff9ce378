"""What each column holds: dates, text, nothing, a measurement, or a count of the rows."""

import re

import numpy as np
import pyarrow as pa

from tagm._files.reading.cells import Kind, is_time, kind_of
from tagm._files.reading.columns.dates import as_dates, from_digits, is_unix_time
from tagm._files.reading.columns.numbers import Columns
from tagm._files.reading.grid import Grid, is_textual, sample
from tagm._files.reading.options import flag
from tagm._files.reading.wording import list_names, list_rows, quote

_UNIT = r"([ _.]?[(\[].*|[ _.](s|secs?|seconds|ms|us|ns|min|h|utc))?"
CLOCK_NAME = re.compile(
    rf"((unix|epoch|elapsed)[ _]?)?(time[ _]?(stamp)?|date[ _]?(time)?|datum|zeit|fecha){_UNIT}",
    re.I,
)
COUNTER_NAME = re.compile(
    r"((sample|packet|package|frame|record|row|scan|seq|sequence|msg)[ _]?"
    r"(index|idx|no|nr|num|number|count|counter|id|#)|packet|\w+[ _]counter"
    r"|t|ts|unix|epoch|elapsed|year|month|week|day|hour|minute|sec|second|ms|millis|period|step"
    r"|uptime|micros|cycle|iteration|seq|counter|record|frame|sample|tick|index|idx|row|id|no|nr"
    rf"|n|obs|#|unnamed: 0)s?\.?{_UNIT}",
    re.I,
)
_ROW_LABEL_NAME = re.compile(r"Unnamed: 0(\.\d+)?|index|level_0|__index_level_0__")
_MIN_MODULUS = 16


class Kinds:
    """Sorts the columns that no option has given a role. `chosen` are to be variables."""

    def __init__(
        self, columns: Columns, names: list[str], chosen: list[str], groups: np.ndarray
    ) -> None:
        self._columns, grid, values = columns, columns.grid, columns.values
        rest = [name for name in names if name not in chosen]
        self.text = [name for name in rest if columns.read(name).is_text]
        self.empty = [n for n in rest if n not in self.text and columns.read(n).is_empty]
        self.numeric = [name for name in rest if name not in self.text and name not in self.empty]
        self.counters: list[str] = []  # may serve as the time
        self.labels: list[str] = []  # a frame's former index
        self.wrapping: list[str] = []  # counters that overflow and restart
        self.measured: list[str] = []
        for name in self.numeric:
            # If every numeric column looks like a counter, keep the last as a variable.
            if name == self.numeric[-1] and not self.measured and not chosen:
                self.measured.append(name)
            elif _is_wrapping_counter(name, values(name), groups):
                self.wrapping.append(name)
            elif _is_counter(name, values(name), grid, groups):
                self.counters.append(name)
            else:
                is_label = _is_row_label(name, values(name), grid)
                (self.labels if is_label else self.measured).append(name)
        # A counter that seldom changes numbers the recordings, so it is the last choice of time.
        self.counters.sort(key=lambda n: 2 * np.count_nonzero(np.diff(values(n))) < len(groups))

    def report_left_out(self, dated: list[str], taken: list[str], notices: list[str]) -> None:
        grid, text = self._columns.grid, []
        for name in (name for name in self.text if name not in taken):
            numbers = self._columns.read(name)
            if numbers.n_numbers <= len(numbers.words):
                text.append(name)
                continue
            example, rows = quote(grid.columns[name][numbers.words[0]]), grid.rows[numbers.words]
            notices.append(
                f"Left out {quote(name)}, which has text such as {example} "
                f"in {list_rows(rows)}. If that means missing, use {flag('na')}."
            )
        left_out = {
            "text.": text,
            "empty.": [name for name in self.empty if name not in grid.unnamed | grid.row_labels],
            "further dates or times.": dated,
            "a row counter or clock.": [n for n in self.counters + self.labels if n not in dated],
            f"a counter that wraps. If runs restart it, use {flag('split_by')}.": self.wrapping,
        }
        for reason, names in left_out.items():
            if names := [name for name in names if name not in taken]:
                notices.append(f"Left out {list_names(names)} as {reason}")


def holds_times(cells: pa.ChunkedArray) -> bool:
    """Whether a column is mostly dates or times of day that cannot be taken for numbers."""
    if not is_textual(cells):
        return pa.types.is_temporal(cells.type)
    present = [cell for cell in sample(cells, size=20) if kind_of(cell) is not Kind.MISSING]
    n_times = sum(map(is_time, present))
    return n_times > len(present) / 2


def _is_counter(name: str, values: np.ndarray, grid: Grid, groups: np.ndarray) -> bool:
    """Whether a numeric column counts rows or tells the time.

    The values must rise or fall steadily. A name such as "time" or "sample" relaxes the test.
    """
    is_clock, is_named = bool(CLOCK_NAME.fullmatch(name)), bool(COUNTER_NAME.fullmatch(name))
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
    if len(steps) >= 10 and values[0] > 1e7 and from_digits(values) is not None:
        return True
    counts_rows = values[0] in (0, 1) and bool(np.all(steps == 1))
    return len(steps) >= 10 and (counts_rows or (is_first and is_even))


def _is_unnamed_index(name: str, grid: Grid) -> bool:
    """Whether this is a nameless first column under a header, as pandas and R write an index."""
    is_first = name == next(iter(grid.columns))
    return is_first and name in grid.unnamed and len(grid.unnamed) < len(grid.columns)


def _are_stamps(values: np.ndarray) -> bool:
    return is_unix_time(values) or from_digits(values) is not None


def _is_row_label(name: str, values: np.ndarray, grid: Grid) -> bool:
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


def _is_wrapping_counter(name: str, values: np.ndarray, groups: np.ndarray) -> bool:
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
    is_named = bool(COUNTER_NAME.fullmatch(name) or CLOCK_NAME.fullmatch(name))
    is_steady = (
        np.mean(np.abs(steps - step) <= step / 4) >= 0.8 if is_named else np.mean(steps == 1) >= 0.9
    )
    moduli = [max(_MIN_MODULUS, 2 ** np.ceil(np.log2(values.max() + 1)))]
    if is_named and values[0] > values.min():  # Not stacked recordings, which start at the minimum.
        moduli.append(values.max() - values.min() + step)
    across = (steps[steps < 0] + modulus for modulus in moduli)
    return bool(is_steady and any(np.median(np.abs(each - step)) <= step / 2 for each in across))
