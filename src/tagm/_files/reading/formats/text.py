"""The fast way through delimited text whose rows all have the same number of fields."""

import io
import re
from contextlib import suppress
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from tagm._files.reading.cells import Row
from tagm._files.reading.layout.headers import Layout
from tagm._files.reading.options import ReadOptions

_PLAIN_NUMBER = re.compile(r" *(-?\d+(\.\d*)?([eE][-+]?\d+)?|nan|NaN)? *")


def read_rectangle(
    data: bytes, separator: str, head: list[Row], layout: Layout, options: ReadOptions
) -> pa.Table | None:
    """The rows of data, as text or as plain numbers; None if they need `split_lines`."""
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="")
    above = list(islice(lines, layout.data_at))
    if any(line.count('"') % 2 for line in [*above, next(lines, "")]) or not separator.isascii():
        return None
    start = len("".join(above).encode())
    has_quotes = data.find(b'"', start) >= 0
    if has_quotes and (data.count(b'"', start) % 2 or f'{separator} "'.encode() in data):
        return None

    names = [str(position) for position in range(layout.width)]

    def read(numeric: list[str]) -> pa.Table:
        types = dict.fromkeys(names, pa.string()) | dict.fromkeys(numeric, pa.float64())
        return pyarrow.csv.read_csv(
            pa.py_buffer(data).slice(start),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=has_quotes
            ),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[""]),
        )

    # Text is kept where 1.234 might be a thousand, or a label that differs from 1.2340.
    rows = head[layout.data_at :]
    has_commas = any("," in c for row in rows for c in row) if separator == "," else b"," in data
    if not (has_commas or options.decimal == "," or options.split_by):
        columns = zip(names, zip(*filter(None, rows), strict=False), strict=False)
        plain = [
            n for n, cells in columns if any(cells) and all(map(_PLAIN_NUMBER.fullmatch, cells))
        ]
        with suppress(pa.ArrowInvalid):
            return read(plain)
    with suppress(pa.ArrowInvalid):
        return read([])
    return None
