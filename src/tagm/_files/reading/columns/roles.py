"""What each column is for: the time, the split, known states, a variable, or nothing."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._files.reading.cells import ExtraMissing
from tagm._files.reading.columns.clocks import (
    Clock,
    find_time_columns,
    is_named_for_format,
    read_clock,
    second_clocks,
)
from tagm._files.reading.columns.kinds import Kinds, holds_times
from tagm._files.reading.columns.numbers import Columns
from tagm._files.reading.columns.parts import find_parts
from tagm._files.reading.columns.tags import (
    Tags,
    find_tags,
    refuse_if_panel,
    tags_of,
    value_columns,
)
from tagm._files.reading.grid import Grid, spellings_in
from tagm._files.reading.names import find_name, find_names, require_names
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.wording import list_names, list_rows, quote


@dataclass(frozen=True)
class Roles:
    options: ReadOptions  # with every choice filled in, to read later files the same way
    variables: list[str]  # in long form, the columns of values
    groups: np.ndarray  # each row's sequence, counted in order of appearance
    group_names: Sequence[str | None]
    clock: Clock | None
    tags: Tags | None


def assign_roles(
    columns: Columns, options: ReadOptions, known: str | None, notices: list[str]
) -> Roles:
    """`known` names a column that gives the state of some rows."""
    grid, names = columns.grid, columns.cells

    def resolve(option: str, wanted: tuple[str, ...]) -> list[str]:
        """The columns that an option names. One that only the model's file had is no error."""
        gone = [n for n in wanted if n in options.known_columns and not find_name(n, names)]
        if gone and option != "exclude":
            notices.append(f"The model's data had {list_names(gone)}, and this file does not.")
            return []
        return require_names([name for name in wanted if name not in gone], names, option)

    if known and (name := find_name(known, names)):
        options = _exclude_labels(name, names, options)
    time = resolve("time", options.time)
    if not time and grid.time and not find_name(grid.time, [*options.columns, *options.exclude]):
        time = [grid.time]
    split = resolve("split_by", (options.split_by,) if options.split_by else ())
    groups, group_names = _sequence_numbers(grid, split, notices)
    pivot = resolve("pivot", options.pivot)
    # In long form these two may also name tags, so they are checked once the form is known.
    excluded = find_names(options.exclude, names)[0]
    wanted = options.pivoted if pivot and options.remembered else options.columns
    chosen, unknown = find_names(wanted, names)

    free = [name for name in names if name not in {*time, *split, *pivot, *excluded}]
    categories = _categories(columns, free, options)
    free = [name for name in free if name not in categories]
    formatted = [n for n in free if n not in chosen and is_named_for_format(columns, n)]
    dated = [name for name in free if name in formatted or holds_times(names[name])]
    free = [name for name in free if name not in dated]
    markers = columns.adopt_missing_words(free, notices)
    chosen = [name for name in chosen if name in free]
    kinds = Kinds(columns, free, chosen, groups)
    time = time or find_time_columns(columns, dated, kinds)
    # Days are often written once, beside each of their hours or tags.
    filled = [name for name in time if columns.fill_down(name)]
    clock = read_clock(columns, time, options.date_order) if time else None
    # Columns such as year and month are variables, unless the rows have dates.
    parts = list(find_parts(kinds.numeric, columns).values())
    dated += parts if len(parts) > 1 and clock and clock.index.dtype.kind == "M" else []
    measured = [name for name in kinds.measured if name not in time and name not in dated]
    if clock:
        clocks = second_clocks(columns, measured, clock.index)
        dated += clocks[: len(measured) - 1 + len(chosen)]  # One stays, if there is nothing else.
        measured = [name for name in measured if name not in dated]

    tags = tags_of(grid, pivot) if pivot else None
    # Do not look for long form if the file already has all of a model's columns.
    if not tags and clock and (unknown or not options.remembered):
        others = [name for name in kinds.text + kinds.numeric if name not in time + dated]
        tags = find_tags(columns, others, clock.index, groups)
    if filled and filled[-1] == time[-1] and not tags:
        raise ValueError(
            f"Most rows have no time in {quote(time[-1])}. Fill it in, or keep the file's order "
            f"by naming it with {flag('exclude')}."
        )
    notices += [f"Blank cells of {quote(name)} repeat the one above." for name in filled]
    if tags:
        measured, text = ([n for n in c if n not in tags.columns] for c in (measured, kinds.text))
        variables = chosen or value_columns(tags, measured, text, columns)
        if variables and not pivot:
            refuse_if_panel(tags, variables)
        if others := [name for name in measured if name not in variables and not chosen]:
            notices.append(f"Left out {list_names(others)}; {flag('columns')} names the values.")
    else:
        resolve("exclude", options.exclude)  # only to refuse unknown names
        require_names(options.columns, names, "columns")
        variables = chosen if options.columns else measured

    if variables or not (categories and options.remembered):  # Coming inputs may all be text.
        _check_variables(columns, variables, chosen)
    if not options.columns:
        kinds.report_left_out(dated, [*time, *variables, *(tags.columns if tags else ())], notices)
    remembered = replace(
        options,
        time=tuple(time),
        exclude=tuple(excluded),
        split_by=split[0] if split else None,
        na=tuple(dict.fromkeys([*options.na, *grid.na, *markers])),
        decimal=options.decimal or columns.decimal,
        date_order=(clock and clock.date_order) or options.date_order,
        header_row=None,
        known_columns=tuple(names),
        pivot=tuple(tags.columns if tags else ()),
        pivoted=tuple(variables if tags else ()),
        text_columns=(*kinds.text, *categories),
        categories=tuple(categories),
        units=options.units if options.remembered else columns.units(variables),
    )
    return Roles(remembered, variables, groups, group_names, clock, tags)


def _categories(columns: Columns, free: list[str], options: ReadOptions) -> list[str]:
    """The inputs that are kept as text."""
    wanted = options.categories
    if options.remembered:
        return require_names(wanted, free, "columns")
    named = [n for n in free if n in wanted or any(fnmatchcase(n, each) for each in wanted)]
    return [n for n in named if not holds_times(columns.cells[n]) and columns.read(n).is_text]


def _check_variables(columns: Columns, variables: list[str], chosen: list[str]) -> None:
    for name in chosen:
        if columns.read(name).is_empty and len(words := columns.read(name).words):
            row, cell = columns.grid.rows[words[0]], quote(columns.cells[name][words[0]])
            raise ValueError(
                f"Column {quote(name)} holds no numbers: row {row} is {cell}. "
                f"Correct it, or drop it from {flag('columns')}."
            )
    if not variables:
        raise ValueError(
            f"No column of numbers is left among {list_names(list(columns.cells))}. Check "
            f"{flag('columns')}, or name words that mean missing with {flag('na')}."
        )


def _sequence_numbers(
    grid: Grid, split: list[str], notices: list[str]
) -> tuple[np.ndarray, list[str | None]]:
    if not split:
        return np.zeros(len(grid.rows), np.int8), [None]
    if len(split) > 1:
        raise ValueError(f"{flag('split_by')} takes one column, not {list_names(split)}.")
    codes, spellings = spellings_in(grid.columns[split[0]])
    labels = pd.Series([spelling or None for spelling in spellings]).take(codes)
    if (blank := labels.isna().to_numpy()).any():
        notices.append(
            f"Column {quote(split[0])} is blank in {list_rows(grid.rows[blank])}, "
            "where the sequence above was continued."
        )
    groups, names = pd.factorize(labels.ffill(), use_na_sentinel=False)
    return groups, [name if isinstance(name, str) else None for name in names]


def _exclude_labels(name: str, names: Collection[str], options: ReadOptions) -> ReadOptions:
    """Add the column of known states to `exclude`, so that later files leave it out too."""
    for option in "time", "columns", "pivot":
        if name in find_names(getattr(options, option), names)[0]:
            raise ValueError(
                f"Column {quote(name)} is in both --known and --{option}. Leave it out of one."
            )
    return replace(options, exclude=(*options.exclude, name))


def labels_in(cells: pa.ChunkedArray, options: ReadOptions) -> np.ndarray:
    """Each row's label as text, or None where the cell is blank or says that it is missing."""
    codes, spellings = spellings_in(cells)
    missing = ExtraMissing(options.na)
    return np.array([label_of(cell, options, missing) for cell in spellings], object)[codes]


def label_of(cell: str, options: ReadOptions, missing: ExtraMissing | None = None) -> str | None:
    number = (missing or ExtraMissing(options.na)).parse_number(cell, ".")
    if number is None:
        return cell
    # In a column of faults or activities, "none" is a state like any other.
    if cell.lower() == "none" and not find_name("none", options.na):
        return cell.lower()
    if np.isnan(number) or number == -1:
        return None
    is_whole = number.is_integer() and not any(map(str.isalpha, cell))
    return str(int(number)) if is_whole else cell
