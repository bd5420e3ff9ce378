"""The time of one line of a stream."""

from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._files.reading.columns.dates import as_dates, parse_times
from tagm._files.reading.options import ReadOptions


def read_time(text: str | None, options: ReadOptions) -> datetime | None:
    """As a whole file's time column would be read. None unless it is plainly a date."""
    if not text:
        return None
    found: pd.Index | None = None
    with suppress(ValueError):
        if text.replace(".", "", 1).isdigit():
            dates = as_dates(options.time[0], np.array([float(text)]))
            found = dates[0] if dates else None
        else:
            with suppress(ValueError):  # The usual spelling, and far quicker to read.
                return datetime.fromisoformat(text)
            found = parse_times(pa.array([text]), options.date_order)[0]
    if not isinstance(found, pd.DatetimeIndex) or found.hasnans:
        return None
    return datetime.fromisoformat(found[0].isoformat(timespec="microseconds"))
