"""Folders of Parquet files as Dask frames. Unless they are pivoted, one part is held at a time."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby, pairwise

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._cli.messages import Notices
from tagm._cli.sources import name_of, no_such_column
from tagm._files.parquet_folder import (
    LoadedPart,
    Part,
    PartSummary,
    list_parts,
    load_folder,
    series_keys,
)
from tagm._files.reading import ReadOptions
from tagm._files.reading.columns.tags import may_be_panel
from tagm._files.reading.names import find_name
from tagm._files.reading.rows.sequences import describe_transform
from tagm._files.reading.wording import count, list_names, list_rows
from tagm._files.writing import TIME_UNITS, time_cells, time_unit
from tagm._series.distributed import require
from tagm._series.times.checks import Wording, describe_spacing
from tagm._series.times.spacing import spacing_of
from tagm._types import Integers

_SAMPLE_CELLS, _SAMPLE_ROWS, _SAMPLE_BLOCKS = 2**22, 100_000, 50
_NOTICES_OF_PARTS = 5
_OVERLAP_ROWS = 10_000
_WORDING = Wording(list_rows, "", lambda step: f"write the files again with a row every {step}")


class Folders:
    """Each folder is one sequence."""

    in_memory = False

    def __init__(
        self, folders: Sequence[str], options: ReadOptions, known: str | None, notices: Notices
    ) -> None:
        listed = {folder: list_parts(folder) for folder in folders}
        survey = None if options.pivot else _Survey(listed, options, known)
        pivot = survey.keys_to_pivot() if survey else options.pivot
        self._parts: Sequence[Sequence[Part | LoadedPart]]
        if survey and not pivot:
            self.options, self._parts = survey.options, [survey.parts(each) for each in folders]
            self._unit, self._whole_times = survey.time_unit(), survey.has_whole_times()
            notices.add(*survey.describe())
        else:
            self.options, loaded = replace(options, pivot=pivot), []
            for folder in folders:  # The first decides which variables the rest must have.
                loaded.append(load_folder(folder, listed[folder], self.options, known))
                self.options = loaded[0].reading.options
                notices.add(f"Read all of {folder} into memory.", *loaded[-1].reading.notices)
            units = (time_unit(part.times(options)) for part in loaded)
            self._unit, self._whole_times = max(units, key=TIME_UNITS.index), False
            self._parts = [[part] for part in loaded]
        options = self.options
        column = _known_column(known, options)
        self.lengths = [sum(part.n_rows(options) for part in parts) for parts in self._parts]
        self.names: list[str | None] | None = list(map(name_of, folders)) if folders[1:] else None
        self.labels = [
            np.concatenate([part.labels(column, options) for part in parts])
            for parts in self._parts
            if column
        ]
        self._holes = self._find_holes(None if pivot else notices)  # A reading names its own.
        meta = pd.DataFrame(columns=list(options.columns), dtype=float)
        from_map = require("dask.dataframe").from_map
        self.sequences = [
            from_map(partial(_frame_of, options=options), parts, meta=meta) for parts in self._parts
        ]

    def times(self) -> Iterator[pa.Array]:
        for _, part, first in self._parts_in_order():
            yield time_cells(self._index(part, first), self._unit)

    def holes(self) -> Integers:
        return self._holes

    def sample(self) -> tuple[list[pd.DataFrame], Integers]:
        n_rows = sum(self.lengths)
        most = min(_SAMPLE_ROWS, _SAMPLE_CELLS // len(self.options.columns))
        rows = np.arange(min(n_rows, most))
        if n_rows > most:
            length = most // _SAMPLE_BLOCKS
            starts = np.linspace(0, n_rows - length, _SAMPLE_BLOCKS).astype(np.int64)
            rows = (starts[:, None] + np.arange(length)).ravel()

        sequence_starts = np.cumsum([0, *self.lengths])
        pieces = []
        for sequence, part, first in self._parts_in_order():
            own = rows - sequence_starts[sequence] - first
            if len(own := own[(own >= 0) & (own < part.n_rows(self.options))]):
                pieces.append(part.frame(self.options).set_axis(self._index(part, first)).take(own))
        breaks = np.flatnonzero((np.diff(rows) != 1) | np.isin(rows[1:], sequence_starts)) + 1
        whole = pd.concat(pieces)
        frames = [whole.iloc[a:b] for a, b in pairwise([0, *breaks, len(rows)])]
        if self.names:
            owners = np.searchsorted(sequence_starts, rows[[0, *breaks]], "right") - 1
            for frame, owner in zip(frames, owners, strict=True):
                frame.attrs = {"tagm_sequence": self.names[owner]}
        return frames, rows

    def _find_holes(self, notices: Notices | None) -> Integers:
        """Each part is checked with the end of the one before, as holes often lie between files."""
        holes, messages = [np.empty(0, np.int64)], []
        sequence_starts, tail = np.cumsum([0, *self.lengths]), None
        for sequence, part, first in self._parts_in_order() if self.options.time else ():
            own = self._index(part, first)
            times = tail.append(own) if first and tail is not None else own
            n_earlier, tail = len(times) - len(own), times[-_OVERLAP_ROWS:]
            found = spacing_of(times).holes
            if len(found := found[found >= n_earlier]):
                holes.append(sequence_starts[sequence] + first + found - n_earlier)
                messages += describe_spacing(
                    times, [np.arange(len(times))], _WORDING, holes_only=True
                )
        if notices is not None:
            notices.add(*messages[:_NOTICES_OF_PARTS])
        return np.concatenate(holes)

    def _parts_in_order(self) -> Iterator[tuple[int, Part | LoadedPart, int]]:
        """Each part, with its sequence and how many rows of that come before it."""
        for sequence, parts in enumerate(self._parts):
            first = 0
            for part in parts:
                yield sequence, part, first
                first += part.n_rows(self.options)

    def _index(self, part: Part | LoadedPart, first: int) -> pd.Index:
        if not self.options.time:
            first += bool(self.options.transform)
            return pd.RangeIndex(first, first + part.n_rows(self.options))
        times = part.times(self.options)
        return times.astype(np.int64) if self._whole_times else times


class _Survey:
    """What one pass over the parts shows of the folders."""

    def __init__(
        self, listed: dict[str, list[Part]], options: ReadOptions, known: str | None
    ) -> None:
        self._listed, self._messages = listed, list[str]()
        self.options = next(iter(listed.values()))[0].choose_columns(options, known, self._messages)
        _known_column(known, self.options)  # A mistyped name need not wait for the pass.
        dask = require("dask")
        summary = dask.delayed(partial(Part.summary, options=self.options), pure=False)
        tasks = [[summary(dask.delayed(p, traverse=False)) for p in ps] for ps in listed.values()]
        self._found = dict(zip(listed, dask.compute(tasks)[0], strict=True))
        self._summaries: list[PartSummary] = [s for found in self._found.values() for s in found]

    def keys_to_pivot(self) -> tuple[str, ...]:
        """The keys of partitions that do not follow each other in time, if they name variables."""
        used = {*self.options.time, *self.options.columns, *self.options.exclude}
        for folder, parts in self._listed.items():
            keys = [key for key in series_keys(parts) if key not in used]
            pairs = pairwise(zip(parts, self._found[folder], strict=True))
            changes = [(s, t) for (p, s), (q, t) in pairs if p.keys != q.keys]
            if not keys or (self.options.time and not any(_goes_back(*pair) for pair in changes)):
                continue
            if not self.options.time or may_be_panel(keys, self.options.columns):
                raise ValueError(
                    f"{folder} is partitioned by {list_names(keys)}, so it may hold several "
                    "series. If each is a sequence, give each a folder of its own, as in "
                    f"{os.path.join(folder, keys[0])}=*. If they are variables of one, use --pivot "
                    f"{','.join(keys)}. To read them in a row, use --exclude {','.join(keys)}."
                )
            return tuple(keys)
        return ()

    def parts(self, folder: str) -> list[Part]:
        """Each is handed the row before it, so that a transform runs across the files."""
        before = [None, *(summary.last_row for summary in self._found[folder][:-1])]
        pairs = zip(self._listed[folder], before, strict=True)
        linked = [replace(part, previous=row) for part, row in pairs]
        if kept := [part for part in linked if part.n_rows(self.options)]:
            return kept
        raise ValueError("--transform needs at least two rows in a sequence.")

    def time_unit(self) -> str:
        if len({str(each.ends.dtype) for each in self._summaries if each.ends is not None}) > 1:
            raise ValueError(
                f"The files store {list_names(self.options.time)} in different ways. Make them "
                "agree, or leave it out with --exclude."
            )
        return max((each.unit for each in self._summaries), key=TIME_UNITS.index)

    def has_whole_times(self) -> bool:
        return all(each.whole_times for each in self._summaries)

    def describe(self) -> Iterator[str]:
        for folder, parts in self._listed.items():
            yield from _describe(folder, parts, self._found[folder])
            if keys := [key for key in series_keys(parts) if key not in self.options.known_columns]:
                yield (
                    f"The partitions by {list_names(keys)} follow each other in time, and were "
                    "joined. For separate sequences, give their folders."
                )
        yield from _describe_reading(self.options)
        yield from self._messages
        yield from _notices_of(self._summaries)


def _known_column(known: str | None, options: ReadOptions) -> str | None:
    column = known and find_name(known, options.known_columns)
    if known and not column:
        raise no_such_column(known, options)
    return column


def _frame_of(part: Part | LoadedPart, options: ReadOptions) -> pd.DataFrame:
    return part.frame(options)


def _describe(folder: str, parts: list[Part], summaries: list[PartSummary]) -> Iterator[str]:
    names = [path.name for path, _ in groupby(part.path for part in parts)]
    order = f", in name order from {names[0]} to {names[-1]}" if names[1:] else ""
    yield f"Read {folder} as one sequence of {count(len(names), 'file')}{order}."
    for part, earlier, summary in zip(parts, [None, *summaries], summaries, strict=False):
        if not summary.in_order or _goes_back(earlier, summary):
            yield (
                f"Time goes backwards in {part.path.name}, and a folder's rows are never "
                "reordered. Put separate recordings in separate folders, and give them all."
            )
            return


def _goes_back(earlier: PartSummary | None, later: PartSummary) -> bool:
    if earlier is None or earlier.ends is None or later.ends is None:
        return False
    return earlier.ends.dtype == later.ends.dtype and bool(later.ends[0] < earlier.ends[-1])


def _describe_reading(options: ReadOptions) -> Iterator[str]:
    if options.time:
        yield f"Time comes from {list_names(options.time)}. Rows are modelled as evenly spaced."
    else:
        yield "No time column was found, so rows are numbered; --time names one."
    if options.transform:
        yield describe_transform(options.transform)


def _notices_of(summaries: list[PartSummary]) -> list[str]:
    messages = [notice for summary in summaries for notice in summary.notices]
    more = len(messages) - _NOTICES_OF_PARTS
    rest = [f"Later files have {count(more, 'such notice')}."] if more > 0 else []
    return messages[:_NOTICES_OF_PARTS] + rest
