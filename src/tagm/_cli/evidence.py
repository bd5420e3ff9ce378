"""`--validate`, `--groups` and `--covariates`: what they read, and what they print."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd
import pyarrow as pa

from tagm._cli.sources import STANDARD_INPUT, name_of
from tagm._cli.training import Training
from tagm._data.dataset import as_dataset
from tagm._evidence.design import Design
from tagm._files.reading import ReadOptions
from tagm._files.reading.cells import ExtraMissing
from tagm._files.reading.columns.numbers import Columns
from tagm._files.reading.formats.unpacking import errors_naming, read_bytes
from tagm._files.reading.grid import spellings_in
from tagm._files.reading.names import find_names, require_names
from tagm._files.reading.table import _read_grid
from tagm._files.reading.wording import count, list_names, quote
from tagm._files.writing import Column
from tagm._notices import muted

_LEVEL, _SHOWN = 0.05, 5


class Study(NamedTuple):
    """The columns of `--groups` and `--covariates`, with a row under each sequence's name."""

    groups: pd.Series
    covariates: pd.DataFrame

    def without_columns(self, options: ReadOptions) -> ReadOptions:
        """They describe the subjects, and are no variables."""
        names = (self.groups.name, *self.covariates.columns)
        if both := find_names(options.columns, names)[0]:
            raise ValueError(
                f"Column {quote(both[0])} describes the subjects, so leave it out of --columns."
            )
        return replace(options, exclude=(*options.exclude, *names))

    def of_sequences(self, data: Training) -> "Study":
        """In their order, and checked, so that a mistake shows before the fit."""
        names = [name or "" for name in data.names or [None]]
        study = Study(self.groups.reindex(names), self.covariates.reindex(names))
        with muted():
            Design.of(*study, as_dataset(data.sequences, None))
        return study


class GroupsSummary(TypedDict):
    column: str
    covariates: list[str]
    sizes: dict[str, int]  # of each group, in sequences
    n_tests: int
    n_significant: int  # after correction, at 5%
    strongest: list[dict[str, Any]]  # rows of groups.csv


def read_study(
    files: Sequence[str], options: ReadOptions, groups: str | None, covariates: Sequence[str]
) -> Study | None:
    if groups is None:
        if covariates:
            raise ValueError("--covariates adjusts a comparison of groups, so give --groups too.")
        return None
    if STANDARD_INPUT in files or any(map(os.path.isdir, files)):
        raise ValueError("--groups cannot be combined with a folder or standard input. Name files.")
    tables: list[pd.DataFrame] = []
    for file in files:
        with errors_naming(file):
            table = _read_subjects(file, options, groups, covariates)
        if files[1:]:  # As the sequences of several files are named.
            table.index = [name_of(file) + (name and f": {name}") for name in table.index]
        tables.append(table.set_axis(tables[0].columns, axis=1) if tables else table)
    table = pd.concat(tables)
    if table.index.has_duplicates:
        twice = table.index[table.index.duplicated()][0]
        raise ValueError(f"{quote(twice)} is given twice, and would count as two subjects.")
    return Study(table.iloc[:, 0], table.iloc[:, 1:])


def _read_subjects(
    file: str, options: ReadOptions, groups: str, covariates: Sequence[str]
) -> pd.DataFrame:
    """The group, then the covariates. Each needs to be written only once for a sequence."""
    grid = _read_grid(read_bytes(file), options, [])
    columns, missing = Columns(grid, options), ExtraMissing([*options.na, *grid.na])
    group, *others = require_names([groups], grid.columns, "groups")
    if others:
        raise ValueError(f"--groups takes one column, not {list_names([group, *others])}.")

    def cells(name: str, as_text: bool) -> np.ndarray:
        codes, spellings = spellings_in(grid.columns[name])
        # In a column of treatments, "none" is a group like any other.
        numbers = [
            None if s.lower() == "none" else missing.parse_number(s, columns.decimal or ".")
            for s in spellings
        ]
        if None not in numbers and not as_text:
            return np.array(numbers, float)[codes]
        texts = [None if n != n else text for n, text in zip(numbers, spellings, strict=True)]
        return np.array(texts, object)[codes]

    names = require_names(covariates, grid.columns, "covariates")
    if group in names:
        raise ValueError(f"Column {quote(group)} is in both --groups and --covariates.")
    rows = pd.DataFrame({name: cells(name, name == group) for name in (group, *names)})
    sequences = pd.Series("", rows.index)
    for name in require_names(filter(None, [options.split_by]), grid.columns, "split_by"):
        codes, spellings = spellings_in(grid.columns[name])
        sequences = pd.Series(np.array([each or None for each in spellings])[codes]).ffill()
    by_sequence = rows.groupby(sequences.fillna(""), sort=False)
    for name, counts in by_sequence.nunique().items():
        if mixed := counts.index[counts > 1].tolist():
            place = f"sequence {list_names(mixed)}" if options.split_by else "the file"
            raise ValueError(
                f"Column {quote(name)} varies within {place}. Subjects are compared whole, so "
                "give each one value, and name the column of subjects with --split-by."
            )
    return by_sequence.first()


def table_columns(table: pd.DataFrame) -> dict[str, Column]:
    """Ready to write, with an empty cell where a row has no such entry."""
    if "history" in table:
        spelled = table["history"].map(lambda each: ">".join(map(str, each)), na_action="ignore")
        table = table.assign(history=spelled)
    return {name: pa.array(column, from_pandas=True) for name, column in table.items()}


def rows_of(table: pd.DataFrame) -> list[dict[str, Any]]:
    return pa.table(table_columns(table)).to_pylist()


def groups_summary(study: Study, table: pd.DataFrame) -> GroupsSummary:
    tested = table.dropna(subset="p_value").sort_values(["p_corrected", "p_value"], kind="stable")
    return {
        "column": study.groups.name,
        "covariates": list(study.covariates),
        "sizes": study.groups.value_counts().sort_index().to_dict(),
        "n_tests": len(tested),
        "n_significant": int((tested["p_corrected"] <= _LEVEL).sum()),
        "strongest": rows_of(tested.head(_SHOWN)),
    }


def describe_validation(checks: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    yield "Are the states real?"
    for each in checks:
        yield f"  {each['check']}: {'passed' if each['passed'] else 'FAILED'}. {each['meaning']}"


def describe_groups(summary: GroupsSummary) -> Iterator[str]:
    sizes = ", ".join(f"{name} ({size})" for name, size in summary["sizes"].items())
    adjusted = f"; adjusted for {', '.join(summary['covariates'])}" * bool(summary["covariates"])
    yield f"Groups by {summary['column']}: {sizes}{adjusted}."
    found = summary["n_significant"]
    yield (
        f"  A difference in {found or 'none'} of {count(summary['n_tests'], 'measure')}, "
        f"at a family-wise error of {_LEVEL:.0%}{':' if found else '.'}"
    )
    for row in summary["strongest"][:found]:
        measure = row["measure"].replace("_", " ")
        if row["source"] is not None:
            link = f"{count(row['lag'], 'row')} earlier ->" if row["lag"] else "--"
            measure = f"{row['source']} {link} {row['target']}"
        state = row.get("history") or row.get("state_name") or row["state"]
        where = "" if state is None else f" in state {state}"
        yield (
            f"    {row['effect']:+.3g}  {measure}{where}  "
            f"({row['contrast']}; corrected p = {row['p_corrected']:.2g})"
        )
    if found > _SHOWN:
        yield f"    and {found - _SHOWN:,} more"
