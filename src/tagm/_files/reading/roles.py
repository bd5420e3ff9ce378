"""What each column is for: the time, the split, a variable, or nothing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tagm._files.reading.clocks import find_time_columns, holds_times, is_counter
from tagm._files.reading.grid import Grid
from tagm._files.reading.names import clean_name, find_name, require_names
from tagm._files.reading.numbers import Numbers
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.wording import list_names, list_rows, quote


@dataclass(frozen=True)
class Roles:
    time: list[str]
    variables: list[str]
    excluded: list[str]
    split_by: str | None
    groups: np.ndarray  # each row's sequence, counted in order of appearance


def assign_roles(
    grid: Grid, read: Callable[[str], Numbers], options: ReadOptions, notices: list[str]
) -> Roles:
    def named(option: str, wanted: tuple[str, ...]) -> list[str]:
        # A later file may lack what the model's own file had.
        had = [name for name in wanted if name in options.known_columns]
        gone = [name for name in had if not find_name(name, grid.columns)]
        if gone and option != "exclude":
            notices.append(f"The model's data had {list_names(gone)}, and this file does not.")
            return []
        return require_names([name for name in wanted if name not in gone], grid.columns, option)

    time = named("time", options.time)
    split = named("split_by", (options.split_by,) if options.split_by else ())
    if len(split) > 1:
        raise ValueError(f"{flag('split_by')} takes one column, not {list_names(split)}.")
    groups = _groups(grid, split[0], notices) if split else np.zeros(len(grid.rows), np.int8)
    excluded = named("exclude", options.exclude)
    unavailable = {*time, *split, *excluded}
    chosen = require_names(options.columns, grid.columns, "columns")

    free = [name for name in grid.columns if name not in unavailable]
    dated = [name for name in free if holds_times(grid.columns[name])]
    chosen = [name for name in chosen if name not in unavailable and name not in dated]
    free = [name for name in free if name not in chosen and name not in dated]
    text = [name for name in free if read(name).is_text]
    empty = [name for name in free if name not in text and read(name).is_empty]
    numeric = [name for name in free if name not in text and name not in empty]
    counters = [name for name in numeric if is_counter(name, read(name).values, grid, groups)]
    if counters == numeric and not chosen:
        counters = counters[:-1]  # a ramp is still data, if it is all there is
    # One that mostly stands still numbers the recordings, not the rows.
    counters.sort(key=lambda name: 2 * np.count_nonzero(np.diff(read(name).values)) < len(groups))
    time = time or find_time_columns(grid, dated, numeric, text, counters)

    if options.columns:
        variables = chosen
        _check_chosen(grid, chosen, read)
    else:
        variables = [name for name in numeric if name not in time and name not in counters]
        mixed = [name for name in text if name not in time and read(name).is_mostly_numbers]
        notices.extend(_describe_mixed(grid, name, read(name)) for name in mixed)
        left_out = {
            "text": [name for name in text if name not in mixed],
            "empty": [name for name in empty if name not in grid.unnamed],
            "further dates or times": dated,
            "a row counter or clock": counters,
        }
        for reason, names in left_out.items():
            if names := [name for name in names if name not in time]:
                notices.append(f"Left out {list_names(names)} as {reason}.")
    if not variables:
        raise ValueError(
            f"No column of numbers is left among {list_names(list(grid.columns))}. Check "
            f"{flag('columns')}, or name words that mean missing with {flag('na')}."
        )
    return Roles(time, variables, excluded, split[0] if split else None, groups)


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


def _groups(grid: Grid, name: str, notices: list[str]) -> np.ndarray:
    cells = pc.utf8_trim_whitespace(grid.columns[name].cast(pa.string())).fill_null("")
    codes, spellings = pd.factorize(cells.to_numpy())
    labels = pd.Series([clean_name(spelling) or None for spelling in spellings]).take(codes)
    if (blank := labels.isna().to_numpy()).any():
        notices.append(
            f"Column {quote(name)} is blank in {list_rows(grid.rows[blank])}, "
            "where the sequence above was continued."
        )
    return pd.factorize(labels.ffill(), use_na_sentinel=False)[0]
