"""Files that give a start time and a rate in their first two rows, in place of a header."""

import numpy as np
import pyarrow as pa

from tagm._files.reading.cells import Row, parse_number


def start_and_rate(rows: list[Row]) -> tuple[float, float] | None:
    """Wearables write the Unix time of the start, then the rate, in every column."""
    numbers = [{parse_number(cell) or 0.0 for cell in row} for row in rows[:3]]
    if [len(each) for each in numbers[:2]] != [1, 1]:
        return None
    [start], [rate], *data = numbers
    is_plausible = is_start(start) and 0.01 <= rate <= 1e5
    return (start, rate) if is_plausible and not any(map(is_start, set().union(*data))) else None


def is_start(number: float) -> bool:
    return 1e9 < number < 2.2e9


def sample_times(start: float, rate: float, n_rows: int) -> pa.ChunkedArray:
    ticks = round(start * 1e6) + np.round(np.arange(n_rows) * 1e6 / rate).astype(np.int64)
    return pa.chunked_array([pa.array(ticks, pa.timestamp("us", "UTC"))])
