"""A folder of Parquet files as parts that are read one at a time, by the reader's own rules."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from tagm._files.reading.columns.clocks import read_clock
from tagm._files.reading.columns.known_states import exclude_labels, labels_in
from tagm._files.reading.columns.numbers import NumberReader
from tagm._files.reading.columns.roles import assign_roles
from tagm._files.reading.formats.parquet import read_column, row_labels, stored_places
from tagm._files.reading.formats.unpacking import damaged
from tagm._files.reading.grid import Grid, check_unpacked_size, check_width
from tagm._files.reading.names import find_name
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.rows.sequences import check_transformable, transform_rows
from tagm._files.reading.wording import list_names, list_rows
from tagm._files.writing import time_unit
from tagm._types import Floats

_SUFFIXES = ".parquet", ".parq", ".pq"
_PART_CELLS = 2**22


class PartSummary(NamedTuple):
    """A summary of a part, small enough to send back from a worker."""

    last_row: Floats
    ends: pd.Index | None  # the first and the last time
    unit: str
    in_order: bool
    whole_times: bool
    notices: list[str]


@dataclass(frozen=True)
class Part:
    """Consecutive row groups of one file."""

    path: Path
    groups: range
    first: int  # the position of its first row in the file
    n_stored: int
    previous: Floats | None = None  # the row before, which a transform starts from

    def n_rows(self, options: ReadOptions) -> int:
        return self.n_stored - bool(options.transform and self.previous is None)

    def frame(self, options: ReadOptions) -> pd.DataFrame:
        with _errors_naming(self.path):
            values = self._values(options, [])
        if options.transform:
            rows = values if self.previous is None else np.vstack([self.previous, values])
            values = transform_rows(rows, options.transform)
        return pd.DataFrame(values, columns=list(options.columns), copy=False)

    def times(self, options: ReadOptions) -> pd.Index:
        with _errors_naming(self.path):
            grid = self._grid(options.time, options)
            read = NumberReader(grid, options).read
            times = read_clock(grid, list(options.time), read, options.date_order).index
            if times.hasnans:
                raise ValueError(
                    f"No time could be read in {list_rows(grid.rows[times.isna()])}. Correct "
                    f"that, or leave {list_names(options.time)} out with {flag('exclude')}."
                )
        return times[self.n_stored - self.n_rows(options) :]

    def labels(self, known: str, options: ReadOptions) -> np.ndarray:
        """Each row's entry in the column of known states."""
        with _errors_naming(self.path):
            labels = labels_in(self._grid([known], options).columns[known], options)
        return labels[self.n_stored - self.n_rows(options) :]

    def summary(self, options: ReadOptions) -> PartSummary:
        notices: list[str] = []
        with _errors_naming(self.path):
            last_row = self._values(options, notices)[-1].copy()
        notices = [f"{self.path.name}: {notice}" for notice in notices]
        if not options.time:
            return PartSummary(last_row, None, "D", True, False, notices)
        times = self.times(replace(options, transform=None))
        whole = times.dtype.kind == "f" and bool(((times % 1 == 0) & (abs(times) < 2**53)).all())
        in_order = times.is_monotonic_increasing
        return PartSummary(last_row, times[[0, -1]], time_unit(times), in_order, whole, notices)

    def choose_columns(
        self, options: ReadOptions, known: str | None, notices: list[str]
    ) -> ReadOptions:
        """The options that read the time and the variables which this part shows."""
        with _errors_naming(self.path):
            grid = self._grid(None, options)
            if known and (name := find_name(known, grid.columns)):
                options = exclude_labels(name, grid.columns, options)
            roles = assign_roles(grid, NumberReader(grid, options), options, notices)
            if roles.tags:
                raise ValueError(
                    f"It is in long form, by {list_names(roles.tags.columns)}, and a folder cannot "
                    "be pivoted. Name its files instead, or write a column for each variable."
                )
        clock = roles.clock
        return replace(
            options,
            time=tuple(roles.time),
            columns=tuple(roles.variables),
            exclude=tuple(roles.excluded),
            na=(*options.na, *roles.markers),
            date_order=(clock and clock.date_order) or options.date_order,
            known_columns=tuple(grid.columns),
        )

    def _values(self, options: ReadOptions, notices: list[str]) -> Floats:
        names = list(options.columns)
        grid = self._grid(names, options)
        numbers = NumberReader(grid, options)
        numbers.report({name: numbers.read(name) for name in names}, notices)
        values = numbers.stack(names)
        check_transformable(values, options.transform, names, grid.rows)
        return values

    def _grid(self, names: Sequence[str] | None, options: ReadOptions) -> Grid:
        with damaged("Parquet"):
            file = pq.ParquetFile(self.path)
        with file:
            schema = file.schema_arrow
            stored = stored_places(schema, options, [])
            names = names or list(stored)
            if lacking := [name for name in names if name not in stored]:
                raise ValueError(f"It lacks {list_names(lacking)}, which the first file has.")
            with damaged("Parquet"):
                raw = [schema.field(stored[name]).name for name in names]
                table = file.read_row_groups(self.groups, raw)
                cells = {name: read_column(table, at) for at, name in enumerate(names)}
        rows = np.arange(self.n_stored) + self.first + 1
        return Grid(cells, rows, row_labels=row_labels(schema, stored))


def list_parts(folder: str) -> list[Part]:
    """In natural name order, where part-2 is before part-10. Only the files' footers are read."""
    root = Path(folder).absolute()  # A worker has its own working folder.
    files = [path for path in root.rglob("*") if _is_data(path, root)]
    parts = [part for path in sorted(files, key=_natural_order) for part in _parts_of(path)]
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


def _parts_of(path: Path) -> Iterator[Part]:
    with _errors_naming(path), open(path, "rb") as file:
        with damaged("Parquet"):
            metadata = pq.read_metadata(file)
        check_width(metadata.num_columns)
        start = first = n_rows = 0
        for stop in range(1, metadata.num_row_groups + 1):
            n_rows += metadata.row_group(stop - 1).num_rows
            n_cells = n_rows * metadata.num_columns
            if n_cells >= _PART_CELLS or (n_rows and stop == metadata.num_row_groups):
                check_unpacked_size(8 * n_cells)
                yield Part(path, range(start, stop), first, n_rows)
                start, first, n_rows = stop, first + n_rows, 0


@contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
