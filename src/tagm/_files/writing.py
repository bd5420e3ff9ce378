"""Tables as CSV that a spreadsheet will not run, and as strict JSON."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timezone
from typing import BinaryIO, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

Column: TypeAlias = np.ndarray | pd.Series | pa.Array | Sequence[object]
Columns = Mapping[str, Column]

_BATCH_ROWS = 2**16
_FORMULA = r"^[\t\r\n]|^\s*[-=+@\uff0d\uff1d\uff0b\uff20]"  # With the full-width forms.
_NEEDS_QUOTES = r'[",;\t\r\n]'  # Some spreadsheets split at semicolons and tabs.
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
TIME_UNITS = "D", "s", "ms", "us", "ns"


def csv_line(cells: Iterable[object]) -> bytes:
    return (",".join(map(_csv_cell, cells)) + "\n").encode(errors="replace")


def write_csv(file: BinaryIO, columns: Columns, header: bool = True) -> None:
    """Arrow formats and joins the cells, many times faster than pandas does."""
    if header:
        file.write(csv_line(columns))
    for batch in pa.table(dict(columns)).to_batches(_BATCH_ROWS):
        lines = pc.binary_join_element_wise(*map(_csv_cells, batch.columns), ",")
        text = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0]
        file.write(text.as_buffer().to_pybytes() + b"\n" * bool(len(lines)))


def json_text(value: object) -> bytes:
    """On one line, with null for any number that is not finite."""
    try:
        return json.dumps(value, allow_nan=False).encode()
    except ValueError:
        return json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None)).encode()


def write_json(file: BinaryIO, columns: Columns) -> None:
    """A list with an object for each row."""
    file.write(b"[")
    for number, batch in enumerate(pa.table(dict(columns)).to_batches(_BATCH_ROWS)):
        file.write(b", " * bool(number) + json_text(batch.to_pylist())[1:-1])
    file.write(b"]\n")


def time_unit(times: pd.Index) -> str:
    """The coarsest unit that loses nothing."""
    if times.dtype.kind not in "mM":
        return TIME_UNITS[0]
    ticks = times.dropna().to_numpy(f"{times.dtype.kind}8[{times.unit}]")
    has_days = times.dtype.kind == "M" and times.tz is None
    units = TIME_UNITS if has_days else TIME_UNITS[1:]
    return next(
        unit for unit in units if (ticks.astype(f"{ticks.dtype.kind}8[{unit}]") == ticks).all()
    )


def time_cells(times: pd.Index, unit: str | None = None) -> pa.Array:
    """Numbers as they are, and other times as ISO 8601 text, to the unit or to `time_unit`."""
    if times.dtype.kind in "iuf":
        return pa.array(times.to_numpy(), from_pandas=True)
    if times.dtype.kind not in "mM":
        return pa.array(list(map(str, times)), pa.string())
    unit = unit or time_unit(times)
    if times.dtype.kind == "m":
        return _durations(times.to_numpy(f"m8[{unit}]"))
    if times.tz is not None:  # Arrow is slow with a zone, and knows fewer of them than pandas.
        wall = times.tz_localize(None)
        zones = "Z" if str(times.tz) == "UTC" else _offsets(wall - times.tz_convert(None))
        return pc.binary_join_element_wise(time_cells(wall, unit), zones, "")
    return pa.array(times.to_numpy().astype(f"M8[{unit}]")).cast(pa.string())


def _offsets(east: pd.TimedeltaIndex) -> pa.Array:
    """Such as +0530."""
    codes, distinct = pd.factorize(east)
    texts = [datetime.now(timezone(offset)).strftime("%z") for offset in distinct]
    return pa.array(texts, pa.string()).take(pa.array(codes, mask=codes < 0))


def _durations(durations: np.ndarray) -> pa.Array:
    """Such as 26:05:00, which a spreadsheet reads as a duration."""
    hours, rest = np.divmod(abs(durations), np.timedelta64(1, "h"))
    signs = pa.array(np.where(durations < np.timedelta64(0, "s"), "-", ""))
    padded = pc.utf8_lpad(pa.array(hours).cast(pa.string()), 2, "0")
    stamps = pa.array(np.datetime64(0, "s") + rest).cast(pa.string())
    minutes = pc.utf8_slice_codeunits(stamps, len("1970-01-01 00"))
    return pc.binary_join_element_wise(signs, padded, minutes, "")


def _csv_cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()  # As Arrow spells it.
    if not isinstance(value, str):
        return str(value)
    if re.search(_FORMULA, value) and not _NUMBER.fullmatch(value):
        value = f"'{value}"
    return '"{}"'.format(value.replace('"', '""')) if re.search(_NEEDS_QUOTES, value) else value


def _csv_cells(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
    cells = column.cast(pa.string()).fill_null("")
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return cells
    is_odd = pc.match_substring_regex(cells, f"{_NEEDS_QUOTES}|^[^0-9A-Za-z]")
    if pc.any(is_odd).as_py():
        coded = cells.dictionary_encode()  # A column of names repeats a few.
        distinct = pa.array(list(map(_csv_cell, coded.dictionary.to_pylist())), pa.string())
        return distinct.take(coded.indices)
    return cells
