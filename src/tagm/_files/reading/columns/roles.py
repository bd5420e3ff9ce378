"""What each column is for: the time, the split, a variable, or nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tagm._files.reading.columns.clocks import Clock, find_time_columns, holds_times, read_clock
from tagm._files.reading.columns.counters import is_counter, is_row_label, is_wrapping_counter
from tagm._files.reading.columns.numbers import NumberReader, Numbers
from tagm._files.reading.columns.parts import find_parts
from tagm._files.reading.columns.tags import (
    Tags,
    find_tags,
    refuse_if_panel,
    tags_of,
    value_columns,
)
from tagm._files.reading.grid import Grid
from tagm._files.reading.names import clean_name, find_name, find_names, require_names
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.wording import list_names, list_rows, quote


@dataclass(frozen=True)
class Roles:
    time: list[str]
    variables: list[str]
    excluded: list[str]
    split_by: str | None
    groups: np.ndarray  # each row's sequence, counted in order of appearance
    group_names: Sequence[str | None]
    clock: Clock | None
    text: list[str]
    markers: list[str]  # words that were found to mean "missing"
    tags: Tags | None = None  # In long form, `variables` are the columns of values.


class _ColumnKinds(NamedTuple):
    """The columns that no option has given a role."""

    dated: list[str]
    text: list[str]
    empty: list[str]
    numeric: list[str]
    # These three are subsets of `numeric`.
    counters: list[str]  # may serve as the time
    labels: list[str]  # a frame's former index
    wrapping: list[str]  # counters that overflow and restart

    def measured(self, taken: list[str]) -> list[str]:
        others = {*taken, *self.counters, *self.labels, *self.wrapping}
        return [name for name in self.numeric if name not in others]


def assign_roles(
    grid: Grid, numbers: NumberReader, options: ReadOptions, notices: list[str]
) -> Roles:
    def resolve(option: str, wanted: tuple[str, ...]) -> list[str]:
        """The columns that an option names. One that only the model's file had is no error."""
        had = [name for name in wanted if name in options.known_columns]
        gone = [name for name in had if not find_name(name, grid.columns)]
        if gone and option != "exclude":
            notices.append(f"The model's data had {list_names(gone)}, and this file does not.")
            return []
        return require_names([name for name in wanted if name not in gone], grid.columns, option)

    read = numbers.read
    time = resolve("time", options.time)
    split = resolve("split_by", (options.split_by,) if options.split_by else ())
    if len(split) > 1:
        raise ValueError(f"{flag('split_by')} takes one column, not {list_names(split)}.")
    one_group = np.zeros(len(grid.rows), np.int8), [None]
    groups, group_names = _sequence_numbers(grid, split[0], notices) if split else one_group
    pivot = resolve("pivot", options.pivot)
    # In long form these two may also name tags, so they are checked once the form is known.
    excluded = find_names(options.exclude, grid.columns)[0]
    wanted = options.pivoted if pivot and options.remembered else options.columns
    chosen, unknown = find_names(wanted, grid.columns)

    free = [name for name in grid.columns if name not in {*time, *split, *pivot, *excluded}]
    dated = [name for name in free if holds_times(grid.columns[name])]
    free = [name for name in free if name not in dated]
    markers = numbers.adopt_missing_words(free, notices)
    chosen = [name for name in chosen if name in free]
    kinds = _classify_columns(grid, dated, free, chosen, read, groups)
    time = time or find_time_columns(grid, read, dated, kinds.numeric, kinds.text, kinds.counters)
    clock = read_clock(grid, time, read, options.date_order) if time else None
    parts = list(find_parts(kinds.numeric, read).values())
    if len(parts) < 2 or clock is None or clock.index.dtype.kind != "M":
        parts = []  # Columns such as year and month are variables, unless the rows have dates.
    measured = kinds.measured([*time, *parts])
    roles = Roles(
        time,
        chosen or measured,
        excluded,
        split[0] if split else None,
        groups,
        group_names,
        clock,
        kinds.text,
        markers,
    )

    tags = tags_of(grid, pivot) if pivot else None
    # Do not look for long form if the file already has all of a model's columns.
    if not tags and clock and (unknown or not options.remembered):
        whole = [n for n in kinds.numeric if n not in time and _are_whole(read(n).values[:100])]
        tags = find_tags(grid, clock.index, groups, [n for n in kinds.text if n not in time], whole)
    if tags:
        measured, text = (
            [n for n in each if n not in tags.columns] for each in (measured, kinds.text)
        )
        values = chosen or value_columns(tags, measured, text, read)
        if values and not pivot:
            refuse_if_panel(tags, values)
        roles = replace(roles, variables=values, tags=tags)
        if others := [name for name in measured if name not in values and not chosen]:
            notices.append(f"Left out {list_names(others)}; {flag('columns')} names the values.")
    else:
        resolve("exclude", options.exclude)  # only to refuse unknown names
        require_names(options.columns, grid.columns, "columns")
        if options.columns:
            roles = replace(roles, variables=chosen)

    _check_chosen(grid, chosen, read)
    if not options.columns:
        taken = [*time, *roles.variables, *(tags.columns if tags else ())]
        _report_left_out(grid, kinds._replace(dated=[*dated, *parts]), taken, read, notices)
    if not roles.variables:
        raise ValueError(
            f"No column of numbers is left among {list_names(list(grid.columns))}. Check "
            f"{flag('columns')}, or name words that mean missing with {flag('na')}."
        )
    return roles


def _classify_columns(
    grid: Grid,
    dated: list[str],
    free: list[str],
    chosen: list[str],
    read: Callable[[str], Numbers],
    groups: np.ndarray,
) -> _ColumnKinds:
    rest = [name for name in free if name not in chosen]
    text = [name for name in rest if read(name).is_text]
    empty = [name for name in rest if name not in text and read(name).is_empty]
    numeric = [name for name in rest if name not in text and name not in empty]
    wrapping = [name for name in numeric if is_wrapping_counter(name, read(name).values, groups)]
    others = [name for name in numeric if name not in wrapping]
    counters = [name for name in others if is_counter(name, read(name).values, grid, groups)]
    labels = [n for n in others if n not in counters and is_row_label(n, read(n).values, grid)]
    if len(counters + labels + wrapping) == len(numeric) and not chosen:
        # If every numeric column looks like a counter, keep the last as a variable.
        counters, labels, wrapping = (
            [name for name in each if name != numeric[-1]] for each in (counters, labels, wrapping)
        )
    # A counter that seldom changes numbers the recordings, so it is the last choice for the time.
    counters.sort(key=lambda name: 2 * np.count_nonzero(np.diff(read(name).values)) < len(groups))
    return _ColumnKinds(dated, text, empty, numeric, counters, labels, wrapping)


def _report_left_out(
    grid: Grid,
    kinds: _ColumnKinds,
    taken: list[str],
    read: Callable[[str], Numbers],
    notices: list[str],
) -> None:
    mixed = [name for name in kinds.text if name not in taken and read(name).is_mostly_numbers]
    notices.extend(_describe_mixed(grid, name, read(name)) for name in mixed)
    left_out = {
        "text.": [name for name in kinds.text if name not in mixed],
        "empty.": [name for name in kinds.empty if name not in grid.unnamed | grid.row_labels],
        "further dates or times.": kinds.dated,
        "a row counter or clock.": [
            n for n in kinds.counters + kinds.labels if n not in kinds.dated
        ],
        f"a counter that wraps. If runs restart it, use {flag('split_by')}.": kinds.wrapping,
    }
    for reason, names in left_out.items():
        if names := [name for name in names if name not in taken]:
            notices.append(f"Left out {list_names(names)} as {reason}")


def _are_whole(values: np.ndarray) -> bool:
    return bool((values == values.round()).all())


def _describe_mixed(grid: Grid, name: str, numbers: Numbers) -> str:
    example = quote(grid.columns[name][numbers.words[0]])
    return (
        f"Left out {quote(name)}, which has text such as {example} "
        f"in {list_rows(grid.rows[numbers.words])}. If that means missing, use {flag('na')}."
    )


def _check_chosen(grid: Grid, chosen: list[str], read: Callable[[str], Numbers]) -> None:
    for name in chosen:
        numbers = read(name)
        if len(numbers.words) and numbers.is_empty:
            at = numbers.words[0]
            raise ValueError(
                f"Column {quote(name)} holds no numbers: row {grid.rows[at]} is "
                f"{quote(grid.columns[name][at])}. Correct it, or drop it from {flag('columns')}."
            )


def _sequence_numbers(
    grid: Grid, name: str, notices: list[str]
) -> tuple[np.ndarray, list[str | None]]:
    cells = pc.utf8_trim_whitespace(grid.columns[name].cast(pa.string())).fill_null("")
    codes, spellings = pd.factorize(cells.to_numpy())
    labels = pd.Series([clean_name(spelling) or None for spelling in spellings]).take(codes)
    if (blank := labels.isna().to_numpy()).any():
        notices.append(
            f"Column {quote(name)} is blank in {list_rows(grid.rows[blank])}, "
            "where the sequence above was continued."
        )
    groups, names = pd.factorize(labels.ffill(), use_na_sentinel=False)
    return groups, [name if isinstance(name, str) else None for name in names]
