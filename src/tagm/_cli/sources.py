"""Reading the files that a command names, for a new model or for a saved one."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import BinaryIO, NamedTuple

import numpy as np
import pandas as pd

from tagm._cli.messages import Notices, activity, say
from tagm._files.reading import Reading, ReadOptions, read_sequences
from tagm._files.reading.names import find_name
from tagm._files.reading.wording import count, list_names, quote
from tagm._fitted.model import FittedModel

STANDARD_INPUT = "-"
_ASKER = "--columns (columns= in Python) asks for"


class Sequences(NamedTuple):
    frames: list[pd.DataFrame]
    labels: list[np.ndarray]  # each frame's entries in the column of `--known`, if that was given


def name_of(file: str) -> str:
    """As valid text, which a file's name need not be."""
    return "standard input" if file == STANDARD_INPUT else file.encode(errors="replace").decode()


def standard_input() -> BinaryIO:
    if sys.stdin is None:
        raise ValueError("Standard input is closed. Pipe rows into it.")
    if sys.stdin.isatty():
        say("Reading rows from the keyboard; Ctrl-D ends them.")
    return sys.stdin.buffer


def read_files(
    files: Sequence[str], options: ReadOptions, notices: Notices, known: str | None = None
) -> Sequences:
    """The sequences of all the files. The first file decides which columns the rest must have."""
    if files.count(STANDARD_INPUT) > 1:
        raise ValueError("Standard input can be read only once. Give - once.")
    sequences: list[pd.DataFrame] = []
    labels: list[np.ndarray] = []
    unlabelled = []
    for file in files:
        reading = _read(file, options, known)
        messages = [*reading.notices, *_unused_columns(reading.options, options)]
        notices.add(*(f"{name_of(file)}: {notice}" if files[1:] else notice for notice in messages))
        if not sequences and not options.remembered:
            options = replace(reading.options, header_row=options.header_row)
        for frame in reading.sequences if files[1:] else ():
            own = frame.attrs.get("tagm_sequence")
            frame.attrs["tagm_sequence"] = name_of(file) + ("" if own is None else f": {own}")
        sequences += reading.sequences
        if known:
            labels += reading.labels or [np.full(len(frame), None) for frame in reading.sequences]
            unlabelled += [] if reading.labels else [name_of(file)]
    if known and len(unlabelled) == len(files):
        raise no_such_column(known, options)
    if known and unlabelled:
        notices.add(
            f"There is no column {quote(known)} in {list_names(unlabelled)}, "
            "so no state is known there."
        )
    if files[1:]:
        notices.add(
            f"The files are {len(sequences)} sequences, numbered from 0 in the order given."
        )
    return Sequences(sequences, labels)


def no_such_column(known: str, options: ReadOptions) -> ValueError:
    return ValueError(
        f"There is no column {quote(known)}, which --known asks for. The columns are "
        f"{list_names(options.known_columns, shown=20)}."
    )


def check_kind(path: str, kind: str) -> None:
    if kind == "TAGMRegressor":
        raise ValueError(f"{path} is a {kind}, which only Python can use.")


def options_for(fitted: FittedModel, flags: Mapping[str, object]) -> ReadOptions:
    """How the model's own data was read, with the flags on top."""
    columns = fitted.columns
    options = ReadOptions.from_dict(fitted.notes.get("reading", {}))
    if not columns.named:
        options = replace(options, columns=(), known_columns=())
    elif "columns" in flags:
        raise ValueError("This model finds its columns by name. Leave out --columns.")
    else:  # In Python, columns may have been dropped or added since the file was read.
        names = tuple(map(str, columns.every))
        texts = tuple(str(each.name) for each in columns.inputs if each.categories)
        known = options.known_columns or names
        options = replace(options, columns=names, known_columns=known, categories=texts)
    return overridden_by(options, flags)


def overridden_by(options: ReadOptions, flags: Mapping[str, object]) -> ReadOptions:
    """Each flag replaces its option, but `--na` adds to it."""
    merged = ReadOptions.from_dict({**options.to_dict(), **flags})
    return replace(merged, na=tuple(dict.fromkeys([*options.na, *merged.na])))


def read_for(
    fitted: FittedModel, files: Sequence[str], options: ReadOptions, notices: Notices
) -> list[pd.DataFrame]:
    columns = fitted.columns
    try:
        sequences = read_files(files, options, notices).frames
    except ValueError as error:
        if not columns.named:
            raise
        raise ValueError(str(error).replace(_ASKER, "the model needs")) from error
    check_width(fitted, list(sequences[0].columns))
    if not columns.named:
        notices.add(
            f"The model has no column names, so it takes {list_names(sequences[0].columns)} "
            "in that order."
        )
    return sequences


def read_future(fitted: FittedModel, file: str, options: ReadOptions) -> pd.DataFrame:
    """The coming inputs. The file is like the model's own, and needs no other column."""
    columns = fitted.columns
    if not columns.inputs:
        raise ValueError("--future gives coming inputs, but the model has none. Fit with --inputs.")
    names = tuple(map(str, columns.input_names)) if columns.named else ()
    try:
        reading = _read(file, replace(options, columns=names, split_by=None, sheet=None), None)
    except ValueError as error:
        raise ValueError("--future " + str(error).replace(_ASKER, "the model needs")) from error
    return reading.sequences[-1]


def check_width(fitted: FittedModel, names: Sequence[str]) -> None:
    if len(names) != len(fitted.columns.every):
        remedy = "Leave out --exclude" if fitted.columns.named else "Choose with --columns"
        raise ValueError(
            f"The model needs {count(len(fitted.columns.every), 'variable')}, but there are "
            f"{len(names)}: {list_names(names)}. {remedy}."
        )


def _read(file: str, options: ReadOptions, known: str | None) -> Reading:
    if file == STANDARD_INPUT:
        return read_sequences(standard_input(), options, known)
    if os.path.isdir(file):
        raise ValueError(f"{file} is a folder, which only 'tagm fit' takes. Name its files.")
    with activity(f"Reading {file}"):
        return read_sequences(file, options, known)


def _unused_columns(found: ReadOptions, expected: ReadOptions) -> list[str]:
    used = {*found.time, *found.exclude, *found.pivot, *found.pivoted, found.split_by}
    known = [*expected.known_columns, *expected.columns]
    new = [name for name in found.known_columns if name not in used and not find_name(name, known)]
    if not new or not expected.remembered:
        return []
    return [f"Left out {list_names(new)}, which the model does not have."]


def variables_of(fitted: FittedModel, frame: pd.DataFrame) -> list[str]:
    """The file's names for the model's variables, in their order. They leave out the inputs."""
    columns = fitted.columns
    if columns.named:
        return [*map(str, columns.names)]
    return [frame.columns[columns.every.index(name)] for name in columns.names]
