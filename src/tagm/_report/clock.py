"""Rows as times and lengths of time, in words."""

import numpy as np
import pandas as pd

from tagm._data.dataset import Dataset
from tagm._files.reading.wording import count
from tagm._fitted.wording import time_in_words
from tagm.plot._names import Names, sequence_names, shortened
from tagm.plot._traces import joined_times


class Clock:
    def __init__(self, data: Dataset) -> None:
        times = joined_times(data.tables)
        self._times = pd.RangeIndex(data.n_rows) if times is None else times
        self._ends = np.cumsum(data.lengths)
        self.is_counted = times is None or all(
            isinstance(table.times, pd.RangeIndex) and table.times.name in (None, "row")
            for table in data.tables
        )
        self._sequence_names = Names.of(sequence_names(data)).short
        self.step = data.mean_step()
        self._pattern = _pattern(times) if isinstance(times, pd.DatetimeIndex) else ""
        # Otherwise a time alone does not say where in the data it is.
        self.is_ordered = len(self._ends) == 1 or self._times.is_monotonic_increasing

    def _time(self, row: int) -> str:
        time = self._times[row]
        if self._pattern and time is not pd.NaT:
            return time.strftime(self._pattern).lstrip("0")
        if isinstance(time, pd.Timedelta):
            return str(time).removeprefix("0 days ")
        return f"{time:.15g}" if isinstance(time, float) else shortened(time, 30)

    def _sequence(self, row: int) -> str:
        name = self._sequence_names[np.searchsorted(self._ends, row, side="right")]
        return f"sequence {name}" if name.isdigit() else shortened(name, 24)

    def span(self, first: int, last: int) -> str:
        """Such as "Jul 1978 to Oct 1982", or "rows 5 to 80 in sequence 2"."""
        text, end = self._time(first), self._time(last)
        if "%H" in self._pattern:  # Within a day, the date is said once.
            end = end.removeprefix(text.rpartition(" ")[0] + " ")
        if last > first:
            text = f"{text} to {end}"
        if self.is_counted:
            text = f"rows {text}" if last > first else f"row {text}"
        elif self._times.dtype.kind in "iuf":
            text = f"{shortened(self._times.name or 'time', 20)} {text}"
        return text if self.is_ordered else f"{text} in {self._sequence(first)}"

    def length(self, n_rows: float) -> str:
        """Such as "about 2 years (8 rows)"."""
        rows = count(round(n_rows), "row")
        seconds = round(n_rows) * self.step
        if not seconds or n_rows < 1.5:  # The mean step of trading days is no day.
            return rows
        return f"about {time_in_words(seconds)} ({rows})"


def _pattern(times: pd.DatetimeIndex) -> str:
    """The coarsest date format that loses nothing."""
    wall = times.dropna().tz_localize(None).to_numpy()
    for unit, pattern in (
        ("Y", "%Y"),
        ("M", "%b %Y"),
        ("D", ""),
        ("m", " %H:%M"),
        ("s", " %H:%M:%S"),
    ):
        if all((part == part.astype(f"M8[{unit}]")).all() for part in (wall[:100], wall)):
            return pattern if unit in "YM" else "%d %b %Y" + pattern
    return "%d %b %Y %H:%M:%S.%f"
