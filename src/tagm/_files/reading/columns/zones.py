"""The time zone that a column's offsets from UTC point to, so that seasons can keep local time."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._files.reading.columns.dates import minutes_east

_COMPARED_ROWS = 2_000


def zone_of(cells: pa.ChunkedArray, times: pd.DatetimeIndex) -> str | None:
    """A fixed offset, or else any zone whose clocks changed as these did. None for UTC."""
    rows = np.flatnonzero(times.notna())
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _COMPARED_ROWS)).astype(int)]
    east = minutes_east(cells.take(rows).combine_chunks())
    if not east.any() or np.abs(east).max() >= 24 * 60:
        return None
    if (east == east[0]).all():
        return str(timezone(timedelta(minutes=east[0])))
    changes = np.flatnonzero(np.diff(east))
    seen = {
        datetime.fromtimestamp(times[rows[at]].timestamp(), UTC): timedelta(minutes=east[at])
        for at in [0, -1, *changes, *(changes + 1)]
    }
    for name in sorted(available_timezones()):
        if all(time.astimezone(ZoneInfo(name)).utcoffset() == own for time, own in seen.items()):
            return name
    return None
