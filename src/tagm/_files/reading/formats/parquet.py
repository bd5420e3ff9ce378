"""Parquet's columns as a grid holds them, for one file and for the parts of a folder."""

import ast
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._files.reading.formats.unpacking import arrow_buffer, damaged
from tagm._files.reading.grid import Grid, check_unpacked_size, check_width
from tagm._files.reading.layout.headers import join_levels
from tagm._files.reading.names import default_name, name_columns
from tagm._files.reading.options import ReadOptions

_STORED_INDEX = re.compile(r"__(index_level_\d+|null_dask_index)__")


def read_parquet(
    source: bytes | Path,
    options: ReadOptions,
    notices: list[str],
    *,
    groups: range | None = None,
    names: Sequence[str] | None = None,
) -> Grid:
    """A whole file, or some of its row groups. Of `names`, those that it lacks are passed over."""
    import pyarrow.parquet as pq

    with damaged("Parquet"):
        file = pq.ParquetFile(
            pa.BufferReader(arrow_buffer(source)) if isinstance(source, bytes) else source
        )
        groups, width = groups or range(file.num_row_groups), file.metadata.num_columns
        parts = [file.metadata.row_group(at) for at in groups]
        n_values = sum(p.column(at).num_values for p in parts for at in range(p.num_columns))
        n_cells = max(n_values, width * sum(part.num_rows for part in parts))
    with file:
        check_width(width)
        check_unpacked_size(max(8 * n_cells, sum(part.total_byte_size for part in parts)))
        with damaged("Parquet"):
            schema = file.schema_arrow
            places = _stored_places(schema, options, notices)
            labels = {n for n, at in places.items() if _STORED_INDEX.fullmatch(schema[at].name)}
            if names is None:
                table = file.read_row_groups(groups)
            else:
                stored = {name: schema[places[name]].name for name in names if name in places}
                table = file.read_row_groups(groups, list(stored.values()))
                places = {name: at for at, name in enumerate(stored)}
            table.validate(full=True)
            columns = {name: _read_column(table, at) for name, at in places.items()}
    return Grid(columns, np.arange(len(table)) + 1, row_labels=labels)


def _stored_places(schema: pa.Schema, options: ReadOptions, notices: list[str]) -> dict[str, int]:
    """Each column's name and position in the file, with the index first: pandas stores it last."""
    index: list[str] = []
    with suppress(ValueError, TypeError, KeyError):
        index = [name for name in schema.pandas_metadata["index_columns"] if isinstance(name, str)]
    stored = schema.names
    order = sorted(range(len(stored)), key=lambda at: stored[at] not in index)
    raw = [stored[at] for at in order]
    header = [_shown_name(name, len(index)) for name in raw]
    has_levels = any(_levels(name) for name in raw)
    earlier = [raw, [default_name(at) for at in range(len(raw))]] if has_levels else []
    return dict(zip(name_columns(header, earlier, options, notices), order, strict=True))


def _read_column(table: pa.Table, position: int) -> pa.ChunkedArray:
    """A column as floats, times, or else text."""
    cells, types = table.column(position), pa.types
    if frequency := _period_frequency(table.schema.field(position)):
        parts = [getattr(part, "storage", part) for part in cells.chunks]
        ordinals = pa.chunked_array(parts, pa.int64()).fill_null(pd.NaT.value).to_numpy()
        starts = pd.PeriodIndex.from_ordinals(ordinals, freq=frequency).to_timestamp()
        return pa.chunked_array([pa.array(starts)])
    if types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    kind = cells.type
    if types.is_date(kind):
        return cells.cast(pa.timestamp("us"))
    if types.is_timestamp(kind) or types.is_duration(kind):
        return cells
    numeric = types.is_floating, types.is_integer, types.is_boolean, types.is_decimal
    if any(test(kind) for test in numeric):
        return cells.cast(pa.float64(), safe=False)
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array([pa.repeat(str(kind), len(cells))])


def _shown_name(stored: str, n_index_levels: int) -> str:
    if _STORED_INDEX.fullmatch(stored):
        return f"level_{stored.strip('_')[12:]}" if n_index_levels > 1 else "index"
    levels = _levels(stored)
    return join_levels([[level] for level in levels])[0] if levels else stored


def _levels(stored: str) -> list[str]:
    """pandas stores a name of several levels as the text of a tuple."""
    if stored.startswith("(") and len(stored) < 1_000:
        with suppress(ValueError, SyntaxError):
            if isinstance(levels := ast.literal_eval(stored), tuple):
                return list(map(str, levels))
    return []


def _period_frequency(field: pa.Field) -> str | None:
    """Periods come as their own type only once pandas has registered it with Arrow."""
    metadata = field.metadata or {}
    if getattr(field.type, "extension_name", None) == "pandas.period":
        frequency = field.type.freq
    elif metadata.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    else:
        return None
    return {"H": "h", "T": "min", "S": "s"}.get(frequency, re.sub("^A", "Y", frequency))
