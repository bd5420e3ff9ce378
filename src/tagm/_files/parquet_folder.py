"""A folder of Parquet files as parts that are read one at a time, by the reader's own rules."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tagm._files.reading.cells import is_time
from tagm._files.reading.columns.clocks import read_clock
from tagm._files.reading.columns.numbers import Columns
from tagm._files.reading.columns.roles import assign_roles, labels_in
from tagm._files.reading.formats.parquet import read_parquet
from tagm._files.reading.formats.unpacking import damaged, errors_naming
from tagm._files.reading.grid import Grid, check_unpacked_size, check_width
from tagm._files.reading.names import find_names
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.rows.sequences import are_whole, check_transformable, transform_rows
from tagm._files.reading.table import Reading, read_series
from tagm._files.reading.wording import list_names, list_rows, quote
from tagm._files.writing import time_unit
from tagm._types import Floats

_SUFFIXES = ".parquet", ".parq", ".pq"
_PART_CELLS = 2**22
_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"
_CALENDAR_KEY = re.compile(r"(.*_)?(year|quarter|month|week|day|hour|minute|date|dt|ds)", re.I)


class PartSummary(NamedTuple):
    """A summary of a part, small enough to send back from a worker."""

    last_row: Floats
    notices: list[str]
    ends: pd.Index | None = None  # the first and the last time
    unit: str = "D"
    in_order: bool = True
    whole_times: bool = False


@dataclass(frozen=True)
class Part:
    """Consecutive row groups of one file."""

    path: Path
    groups: range
    first: int  # the position of its first row in the file
    n_stored: int
    keys: dict[str, str]  # of its partition, from folders named such as sensor=flow
    previous: Floats | None = None  # the row before, which a transform starts from

    def n_rows(self, options: ReadOptions) -> int:
        return self.n_stored - bool(options.transform and self.previous is None)

    def frame(self, options: ReadOptions) -> pd.DataFrame:
        values = self._values(options, [])
        if options.transform:
            rows = values if self.previous is None else np.vstack([self.previous, values])
            values = transform_rows(rows, options.transform)
        return pd.DataFrame(values, columns=list(options.columns), copy=False)

    def times(self, options: ReadOptions) -> pd.Index:
        with errors_naming(self.path):
            columns = self._columns(options.time, options)
            times = read_clock(columns, list(options.time), options.date_order).index
            if times.hasnans:
                raise ValueError(
                    f"No time could be read in {list_rows(columns.grid.rows[times.isna()])}. "
                    f"Correct that, or leave {list_names(options.time)} out with {flag('exclude')}."
                )
        return times[self.n_stored - self.n_rows(options) :]

    def labels(self, known: str, options: ReadOptions) -> np.ndarray:
        """Each row's entry in the column of known states."""
        with errors_naming(self.path):
            labels = labels_in(self._columns([known], options).cells[known], options)
        return labels[self.n_stored - self.n_rows(options) :]

    def summary(self, options: ReadOptions) -> PartSummary:
        notices: list[str] = []
        last_row = self._values(options, notices)[-1].copy()
        summary = PartSummary(last_row, [f"{self.path.name}: {notice}" for notice in notices])
        if not options.time:
            return summary
        times = self.times(replace(options, transform=None))
        return summary._replace(
            ends=times[[0, -1]],
            unit=time_unit(times),
            in_order=times.is_monotonic_increasing,
            whole_times=are_whole(times),
        )

    def choose_columns(
        self, options: ReadOptions, known: str | None, notices: list[str]
    ) -> ReadOptions:
        """The options that read the time and the variables which this part shows."""
        asked = [*options.time, *options.columns, *options.exclude, known or ""]
        keys = find_names(asked, self.keys)[0]
        with errors_naming(self.path):
            stored, found = self.grid(None, options).columns, list[str]()
            roles = assign_roles(self._columns([*stored, *keys], options), options, known, found)
            is_undated = roles.clock and roles.clock.index.dtype.kind == "m" and not options.time
            if is_undated and (days := [key for key in self.keys if _is_calendar(key, [self])]):
                columns, found = self._columns([*days, *stored, *keys], options), []
                roles = assign_roles(columns, options, known, found)
            if roles.tags:
                raise ValueError(
                    f"It is in long form, by {list_names(roles.tags.columns)}. To pivot the "
                    f"whole folder in memory, use {flag('pivot', ','.join(roles.tags.columns))}."
                )
        notices += found
        return replace(roles.options, columns=tuple(roles.variables))

    def _values(self, options: ReadOptions, notices: list[str]) -> Floats:
        names = list(options.columns)
        with errors_naming(self.path):
            columns = self._columns(names, options)
            columns.report(names, notices)
            values = columns.stack(names)
            check_transformable(values, options.transform, names, columns.grid.rows)
        return values

    def grid(self, names: Sequence[str] | None, options: ReadOptions) -> Grid:
        """The named columns, which may be keys, or else all that are stored in the file."""
        grid = read_parquet(self.path, options, [], groups=self.groups, names=names)
        columns = dict(grid.columns)
        for name in names or ():
            if name not in columns and name in self.keys:
                columns[name] = pa.chunked_array([pa.repeat(self.keys[name], self.n_stored)])
        if lacking := [name for name in names or () if name not in columns]:
            raise ValueError(f"It lacks {list_names(lacking)}, which the first file has.")
        columns = {name: columns[name] for name in names or columns}
        return replace(grid, columns=columns, rows=np.arange(self.n_stored) + self.first + 1)

    def _columns(self, names: Sequence[str] | None, options: ReadOptions) -> Columns:
        return Columns(self.grid(names, options), options)


@dataclass(frozen=True)
class LoadedPart:
    """A whole folder that had to be read into memory, with the methods of a `Part`."""

    reading: Reading

    def n_rows(self, options: ReadOptions) -> int:
        return len(self.reading.sequences[0])

    def frame(self, options: ReadOptions) -> pd.DataFrame:
        return pd.DataFrame(self.reading.sequences[0].to_numpy(), columns=list(options.columns))

    def times(self, options: ReadOptions) -> pd.Index:
        return self.reading.sequences[0].index

    def labels(self, known: str, options: ReadOptions) -> np.ndarray:
        if self.reading.labels is None:
            raise ValueError(f"A folder lacks {quote(known)}, which the first one has.")
        return self.reading.labels[0]


def load_folder(
    folder: str, parts: list[Part], options: ReadOptions, known: str | None
) -> LoadedPart:
    """Read the parts as one table, with a column for each key that is not part of a date."""
    with errors_naming(parts[0].path):
        first = parts[0].grid(None, options)
    asked = find_names([*options.time, *options.pivot, *options.exclude], parts[0].keys)[0]
    names = list(dict.fromkeys([*first.columns, *series_keys(parts), *asked]))
    n_rows, tables = sum(part.n_stored for part in parts), []
    with errors_naming(folder):
        check_unpacked_size(8 * n_rows * len(names))
    for part in parts:
        with errors_naming(part.path):
            tables.append(pa.table(part.grid(names, options).columns))
    with errors_naming(folder):
        try:
            table = pa.concat_tables(tables, promote_options="permissive")
        except pa.ArrowException:
            raise ValueError(
                "The files store a column in different ways. Make them agree."
            ) from None
        columns = dict(zip(names, table.columns, strict=True))
        grid = replace(first, columns=columns, rows=np.arange(n_rows) + 1)
        return LoadedPart(read_series(grid, options, known, []))


def series_keys(parts: list[Part]) -> list[str]:
    """The keys that may tell series apart, since they vary and are no part of a date."""
    varying = [key for key in parts[0].keys if len({part.keys.get(key) for part in parts}) > 1]
    return [key for key in varying if not _is_calendar(key, parts)]


def _is_calendar(key: str, parts: list[Part]) -> bool:
    return bool(_CALENDAR_KEY.fullmatch(key)) or all(is_time(p.keys.get(key, "")) for p in parts)


def list_parts(folder: str) -> list[Part]:
    """In natural name order, where part-2 is before part-10. Only the files' footers are read."""
    root = Path(folder).absolute()  # A worker has its own working folder.
    files = [path for path in root.rglob("*") if _is_data(path, root)]
    parts = [part for path in sorted(files, key=_natural_order) for part in _parts_of(path, root)]
    if not parts:
        raise ValueError(
            f"{folder} holds no .parquet files with rows. For other tables, name the files, as in "
            f"{os.path.join(folder, '*.csv')}."
        )
    return parts


def _is_data(path: Path, root: Path) -> bool:
    """Spark and Dask keep their own records under names that start with a dot or an underscore."""
    is_hidden = any(name.startswith((".", "_")) for name in path.relative_to(root).parts)
    return path.suffix.lower() in _SUFFIXES and not is_hidden and not path.is_dir()


def _natural_order(path: Path) -> tuple[list[str | int], Path]:
    pieces = re.split(r"([0-9]+)", path.as_posix().casefold())
    return [int(piece) if at % 2 else piece for at, piece in enumerate(pieces)], path


def _parts_of(path: Path, root: Path) -> Iterator[Part]:
    pairs = (name.split("=", 1) for name in path.relative_to(root).parts[:-1] if "=" in name)
    keys = {unquote(key): "" if value == _NULL_KEY else unquote(value) for key, value in pairs}
    with errors_naming(path), open(path, "rb") as file:
        with damaged("Parquet"):
            metadata = pq.read_metadata(file)
        check_width(metadata.num_columns)
        start = first = n_rows = 0
        for stop in range(1, metadata.num_row_groups + 1):
            n_rows += metadata.row_group(stop - 1).num_rows
            n_cells = n_rows * metadata.num_columns
            if n_cells >= _PART_CELLS or (n_rows and stop == metadata.num_row_groups):
                check_unpacked_size(8 * n_cells)
                yield Part(path, range(start, stop), first, n_rows, keys)
                start, first, n_rows = stop, first + n_rows, 0
