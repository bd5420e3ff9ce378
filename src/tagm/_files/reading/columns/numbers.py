"""Whole columns of cells as numbers, with an account of the cells that are not."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tagm._compute.threads import parallel_map, using_threads
from tagm._files.reading.cells import (
    ExtraMissing,
    choose_decimal,
    decimal_shown,
    is_ambiguous,
    suggests_thousands,
)
from tagm._files.reading.grid import Grid, are_filled, is_textual, sample
from tagm._files.reading.names import find_name
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.wording import list_names, list_rows, quote
from tagm._series.codes import code_in

_MAX_TYPOS = 3
_NO_WORDS = np.empty(0, dtype=int)


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray
    words: np.ndarray  # positions of the cells that are text
    extremes: tuple[float, float]  # NaN if there is no number

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.extremes[0]))

    @property
    def n_numbers(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.values)))

    @property
    def is_text(self) -> bool:
        """Whether there are more words than a few typos would explain."""
        n_words = len(self.words)
        return n_words > 0 and n_words > min(self.n_numbers, max(_MAX_TYPOS, self.n_numbers / 9))


class Columns:
    """A grid's columns, each read once. One that shows no decimal mark follows the others."""

    def __init__(self, grid: Grid, options: ReadOptions) -> None:
        self.grid, self.cells = grid, grid.columns
        self._missing = ExtraMissing([*options.na, *grid.na])
        self._expected_units = options.units if options.remembered else None
        self._places = {name: place for place, name in enumerate(grid.columns)}
        self._block = np.empty((len(grid.columns), len(grid.rows)))
        self._read: dict[str, Numbers] = {}
        self._decimal_shown = {
            name: decimal_shown(sample(cells)) for name, cells in grid.columns.items()
        }
        marks = [mark for mark in self._decimal_shown.values() if mark]
        commonest = max(".,", key=marks.count) if marks else None
        undecided = (sample(self.cells[n]) for n, mark in self._decimal_shown.items() if not mark)
        if commonest == "," and any(map(suggests_thousands, undecided)):
            commonest = None
        self.decimal = choose_decimal(commonest, grid.separator, options)
        # Page faults are most of the cost of a large clean file, so fill the columns in parallel.
        plain = [name for name, cells in grid.columns.items() if pa.types.is_floating(cells.type)]
        with using_threads(None):
            list(parallel_map(self.read, plain))

    def read(self, name: str) -> Numbers:
        if name not in self._read:
            self._read[name] = self._fill(name, self._block[self._places[name]])
        return self._read[name]

    def values(self, name: str) -> np.ndarray:
        return self.read(name).values

    def fill_down(self, name: str) -> bool:
        """Fill in a column if it is written only where it changes, and say whether it was."""
        filled = are_filled(self.cells[name])
        last = np.flatnonzero(filled).max(initial=0)  # Blanks at the end show nothing.
        if not filled[0] or filled[: last or None].mean() > 0.5:
            return False
        self.cells[name] = self.cells[name].take(np.flatnonzero(filled)[np.cumsum(filled) - 1])
        self._read.pop(name, None)
        return True

    def adopt_missing_words(self, names: list[str], notices: list[str]) -> list[str]:
        """Read a word such as "MM" as missing, if several numeric columns have no other."""
        holders: dict[str, list[str]] = {}
        for name in names:
            cells, words = self.cells[name], self.read(name).words
            if len(words) and is_textual(cells):
                spellings = pc.unique(pc.utf8_trim_whitespace(cells.take(words)))
                if len(spellings) == 1:
                    holders.setdefault(spellings[0].as_py(), []).append(name)
        adopted = []
        for word, columns in holders.items():
            n_words = sum(len(self.read(name).words) for name in columns)
            has_numbers = not all(self.read(name).is_empty for name in columns)
            if len(columns) > 1 and n_words > _MAX_TYPOS and has_numbers:
                adopted.append(word)
                notices.append(f"Read {quote(word)} as missing, in {list_names(columns)}.")
                self._read |= {n: replace(self.read(n), words=_NO_WORDS) for n in columns}
        return adopted

    def stack(self, names: list[str]) -> np.ndarray:
        """Columns that have been read, as (n_rows, n_columns). Adjacent ones are not copied."""
        places = [self._places[name] for name in names]
        are_neighbours = bool((np.diff(places) == 1).all())
        return self._block[slice(places[0], places[-1] + 1) if are_neighbours else places].T

    def _fill(self, name: str, values: np.ndarray) -> Numbers:
        cells, words = self.cells[name], _NO_WORDS
        if is_textual(cells):
            values[:], words = self._parse(cells, self._decimal_shown[name] or self.decimal or ".")
        elif pa.types.is_floating(cells.type):
            np.concatenate(
                [part.to_numpy(zero_copy_only=False) for part in cells.chunks], out=values
            )
        else:
            values[:], words = np.nan, np.arange(len(cells))
        if self._missing.numbers:
            values[np.isin(values, self._missing.numbers)] = np.nan
        return Numbers(values, words, _extremes(values))

    def _parse(self, cells: pa.ChunkedArray, decimal: str) -> tuple[np.ndarray, np.ndarray]:
        """The numbers, and the positions of the words."""
        if decimal == ".":
            with suppress(pa.ArrowInvalid):
                cells[:100].cast(pa.float64())  # failing is slow, so fail on a few
                return cells.cast(pa.float64()).to_numpy(), _NO_WORDS

        # PyArrow reads the plain cells. Python reads the rest, each distinct spelling once.
        cells = pc.utf8_trim(cells.fill_null(""), " %$")
        is_plain = pc.match_substring_regex(cells, rf"^-?\d+([{decimal}]\d+)?([eE][-+]?\d+)?$")
        plain = pc.replace_substring(pc.if_else(is_plain, cells, None), ",", ".")
        values = plain.cast(pa.float64()).to_numpy().copy()
        odd = np.flatnonzero(~is_plain.to_numpy())
        encoded = cells.take(odd).combine_chunks().dictionary_encode()
        parsed = [self._missing.parse_number(c, decimal) for c in encoded.dictionary.to_pylist()]
        codes = encoded.indices.to_numpy()
        values[odd] = np.array(parsed, dtype=float)[codes]
        return values, odd[np.array([n is None for n in parsed], dtype=bool)[codes]]

    def report(self, names: list[str], notices: list[str]) -> None:
        """Make infinities missing, and say what else was assumed, or refuse to assume it."""
        variables = {name: self.read(name) for name in names}
        for name, numbers in variables.items():
            cells, rows = self.cells[name], self.grid.rows
            if is_textual(cells) and not self._decimal_shown[name]:
                self._report_ambiguity(name, notices)
            if len(numbers.words):
                notices.append(
                    f"Column {quote(name)} has text such as {quote(cells[numbers.words[0]])} in "
                    f"{list_rows(rows[numbers.words])}, which was read as missing."
                )
            if np.isinf(numbers.extremes).any():
                infinite = np.isinf(numbers.values)
                notices.append(
                    f"Column {quote(name)} is infinite in {list_rows(rows[infinite])}, "
                    "which was read as missing."
                )
                numbers.values[infinite] = np.nan
        self._report_units(self.units(names), names, notices)
        _report_sentinels(variables, notices)

    def units(self, names: list[str]) -> dict[str, str]:
        percents = {n: "%" for n in names if "%" in "".join(sample(self.cells[n], size=20))}
        return percents | {name: unit for name, unit in self.grid.units.items() if name in names}

    def _report_units(self, units: dict[str, str], names: list[str], notices: list[str]) -> None:
        percents = [name for name in units if name not in self.grid.units]
        if percents:
            notices.append(f"Dropped the percent signs in {list_names(percents)}: 5% is read as 5.")
        for name in percents:
            has_sign = pc.match_substring(self.cells[name], "%").fill_null(False).to_numpy()
            if len(bare := self.grid.rows[~has_sign & (abs(self.values(name)) > 0)]):
                notices.append(f"Column {quote(name)} has no percent sign in {list_rows(bare)}.")
        if (expected := self._expected_units) is not None:
            had = {name: expected.get(find_name(name, expected) or name, "") for name in names}
            if differing := [name for name in names if units.get(name, "") != had[name]]:
                now, before = (each.get(differing[0]) or "none" for each in (units, had))
                notices.append(
                    f"The unit of {list_names(differing)} is {now} here, and was {before} in the "
                    "model's data. Check that the scale is the same."
                )

    def _report_ambiguity(self, name: str, notices: list[str]) -> None:
        if self.decimal is None and self.grid.separator == ";" and not self._ambiguous(name, ","):
            if where := self._ambiguous(name, "."):  # Semicolons mostly go with decimal commas.
                notices.append(
                    f"The '.' in {where} was read as a decimal point. "
                    f"If it marks thousands, use {flag('decimal', ',')}."
                )
            return
        thousands = "." if self.decimal == "," else ","
        if not (where := self._ambiguous(name, thousands)):
            return
        if self.decimal is None:
            raise ValueError(
                f"The comma in {where} may mark decimals or thousands. "
                f"Give the decimal mark with {flag('decimal')}: ',' or '.'."
            )
        notices.append(
            f"The {thousands!r} in {where} was read as a thousands mark. "
            f"If it marks decimals, use {flag('decimal', thousands)}."
        )

    def _ambiguous(self, name: str, mark: str) -> str | None:
        """The first cell in which the mark may be either, and its place."""
        cells = self.cells[name]
        marked = np.flatnonzero(pc.match_substring(cells, mark).fill_null(False).to_numpy())
        for at in (at for at in marked[:200] if is_ambiguous(cells[at].as_py())):
            return f"{quote(cells[at])} (column {quote(name)}, row {self.grid.rows[at]})"
        return None


def _extremes(values: np.ndarray) -> tuple[float, float]:
    return np.fmin.reduce(values), np.fmax.reduce(values)


def _report_sentinels(variables: dict[str, Numbers], notices: list[str]) -> None:
    """Point out extremes such as -999 that stand far from the rest of their column."""
    suspects: dict[str, list[str]] = {}
    for name, numbers in variables.items():
        had_infinities = np.isinf(numbers.extremes).any()
        for extreme in set(_extremes(numbers.values) if had_infinities else numbers.extremes):
            if spelling := code_in(numbers.values, [extreme]):
                suspects.setdefault(spelling, []).append(name)
    for spelling, names in suspects.items():
        notices.append(
            f"{spelling} lies far from the other values of {list_names(names)}. "
            f"If it stands for missing, use {flag('na', spelling)}."
        )
