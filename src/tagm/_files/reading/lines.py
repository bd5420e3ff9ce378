"""Reading a table one line at a time, as it arrives."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tagm._files.reading.cells import (
    ExtraMissing,
    Kind,
    decimal_shown,
    is_ambiguous,
    kind_of,
    settle_decimal,
)
from tagm._files.reading.delimited import DELIMITERS, WHITESPACE, best_separator, split_lines
from tagm._files.reading.grid import names_without_header
from tagm._files.reading.layout import Row, uncomment
from tagm._files.reading.names import clean_name, default_name, distinct_names, find_name, loosely
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.sequences import check_transformable, transform_rows
from tagm._files.reading.wording import count, list_names, quote


class ParsedLine(NamedTuple):
    values: np.ndarray  # in the model's column order; NaN where missing
    time: str | None
    starts_sequence: bool


@dataclass
class _State:
    separator: str | None = None
    header: Row | None = None
    lacking: Row | None = None  # the model's columns that the opening header did not name
    decimal: str | None = None
    label: str | None = None  # the split column's last value
    previous: list[float | None] | None = None  # the last row before any transform
    is_new: bool = False  # a sequence has started, and has not yet produced a row


class LineParser:
    """Turns lines into rows for a model with these columns and remembered options."""

    def __init__(
        self,
        columns: Sequence[str],
        options: ReadOptions,
        state: Mapping[str, Any] | None = None,
    ) -> None:
        self._columns = list(columns)
        self._options = replace(options, columns=tuple(columns))
        self._missing = ExtraMissing(options.na)
        self._state = _State(**(state or {}))
        self._places: dict[int, dict[str, int]] = {}

    @property
    def state(self) -> dict[str, Any]:
        """JSON-able. A parser made with it carries on exactly where this one is."""
        return asdict(self._state)

    def parse(self, line: str | bytes) -> ParsedLine | None:
        """Read one line. A bad one raises ValueError and changes nothing, except that an opening
        header that lacks a column of the model also refuses the rows under it.

        Returns None for a blank line, a comment, a header, and the row that only starts a
        transform off.
        """
        text = self._decode(line).lstrip("\ufeff").rstrip("\r\n")
        if not text.strip(" \t,;|"):
            return None
        if self._take_header(text) or text.startswith("# "):
            return None

        state = self._state
        self._check_header(text)
        separator, cells = self._split(text)
        places = self._find_places(len(cells))
        wanted = [cells[places[name]] for name in self._columns]
        shown = decimal_shown(wanted) or state.decimal
        decimal = settle_decimal(shown, separator, self._options)
        values = np.array(
            [self._number(c, n, decimal) for c, n in zip(wanted, self._columns, strict=True)]
        )
        check_transformable(values[np.newaxis], self._options.transform, self._columns)

        state.separator, state.decimal = separator, shown
        if self._options.split_by in places:
            self._follow_label(clean_name(cells[places[self._options.split_by]]))
        time = " ".join(cells[places[n]].strip() for n in self._options.time if n in places)
        if self._options.transform:
            previous = state.previous
            state.previous = [None if math.isnan(value) else value for value in values.tolist()]
            if previous is None:
                return None
            [values] = transform_rows(np.array([previous, values], float), self._options.transform)
        starts_sequence, state.is_new = state.is_new, False
        return ParsedLine(values, time or None, starts_sequence)

    def _decode(self, line: str | bytes) -> str:
        if isinstance(line, str):
            return line
        try:
            return line.decode()
        except UnicodeDecodeError:
            return line.decode(self._options.encoding or "cp1252", errors="replace")

    def _take_header(self, text: str) -> bool:
        """Adopt the line as the header if it names every column of the model."""
        if loosely(self._columns[-1]) not in loosely(text) and self._state.separator:
            return False
        for separator in filter(None, [self._options.separator, *DELIMITERS, WHITESPACE]):
            [cells] = split_lines([text], separator)
            header = [clean_name(cell) for cell in uncomment(cells)]
            names = distinct_names(header, [])
            if all(find_name(name, names) for name in self._columns):
                self._state.header, self._state.lacking = header, None
                self._state.separator = separator if len(header) > 1 else ";"
                self._places.clear()
                return True
        return False

    def _check_header(self, text: str) -> None:
        """Rows under a header with other names would otherwise be matched by position."""
        state = self._state
        if state.separator is None:
            for separator in filter(None, [self._options.separator, *DELIMITERS, WHITESPACE]):
                [cells] = split_lines([text], separator)
                names_some = any(find_name(name, cells) for name in self._columns)
                if names_some and all(kind_of(cell) is not Kind.VALUE for cell in cells):
                    state.lacking = [name for name in self._columns if not find_name(name, cells)]
                    break
        if state.lacking:
            raise ValueError(
                f"The header lacks {list_names(state.lacking)}. "
                "Send one that names all of the model's columns."
            )

    def _split(self, text: str) -> tuple[str, Row]:
        """Cut the line with the first separator that gives a number of fields that makes sense."""
        expected = self._state.header or self._columns
        for separator in self._separators(text):
            [cells] = split_lines([text], separator)
            while (
                len(cells) > len(expected) and not cells[-1].strip() and not self._names(len(cells))
            ):
                cells.pop()
            if self._names(len(cells)):
                return separator, cells
        raise ValueError(
            f"The line has {count(len(cells), 'field')}, but should match {list_names(expected)}. "
            "Send those, or a header that names all of the model's columns."
        )

    def _separators(self, text: str) -> Iterator[str]:
        if self._state.separator:
            yield self._state.separator
        if self._state.header is None:
            stated = self._options.separator
            yield stated if stated and stated in text else best_separator([text])
            if len(self._columns) == 1:
                yield ";"  # the comma in a lone 12,5 separates nothing

    def _names(self, width: int) -> Row:
        """The names of a line's fields, or none if it cannot have this many."""
        header = self._state.header
        if header is None:
            return names_without_header(width, self._options)
        has_row_names = self._options.known_columns == (default_name(0), *header)
        if has_row_names and width == len(header) + 1:
            return ["", *header]
        return header if width == len(header) else []

    def _find_places(self, width: int) -> dict[str, int]:
        """The position of each column that matters, in a line of this many fields."""
        if width not in self._places:
            names = distinct_names(self._names(width), [])
            wanted = filter(None, [*self._columns, *self._options.time, self._options.split_by])
            found = {name: find_name(name, names) for name in wanted}
            self._places[width] = {n: names.index(match) for n, match in found.items() if match}
        return self._places[width]

    def _number(self, cell: str, name: str, decimal: str | None) -> float:
        number = self._missing.parse_number(cell, decimal or ".")
        if number is None or math.isinf(number):
            raise ValueError(
                f"Column {quote(name)} is {quote(cell)}, not a finite number. "
                f"If that means missing, use {flag('na')}."
            )
        if decimal is None and "," in cell and is_ambiguous(cell):
            raise ValueError(
                f"The comma in {quote(cell)} may mark decimals or thousands. "
                f"Give the decimal mark with {flag('decimal')}."
            )
        return number

    def _follow_label(self, label: str) -> None:
        state = self._state
        if label and state.label not in (None, label):
            state.previous, state.is_new = None, True
        state.label = label or state.label
