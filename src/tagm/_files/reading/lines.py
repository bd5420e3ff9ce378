"""Reading a table one line at a time, as it arrives."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from tagm._files.reading.cells import (
    ExtraMissing,
    Kind,
    decimal_shown,
    is_ambiguous,
    kind_of,
    parse_number,
    settle_decimal,
)
from tagm._files.reading.delimited import WHITESPACE, best_separator, split_lines
from tagm._files.reading.grid import is_start, names_without_header
from tagm._files.reading.levels import Row
from tagm._files.reading.line_headers import find_header, is_footer, is_title, lacking_names
from tagm._files.reading.long_lines import Round
from tagm._files.reading.names import clean_name, default_name, distinct_names, find_name, loosely
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.sequences import check_transformable, transform_rows
from tagm._files.reading.wording import count, list_names, quote

_MOST_LEVELS = 4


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
    above: list[str] | None = field(default_factory=list)  # the latest lines; None after a row
    after_break: bool = False  # the line before was blank, or a footer
    rate_follows: bool = False  # the line before was a wearable's start time
    round: dict[str, Any] = field(default_factory=dict)  # of a stream in long form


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
        if state and "above" not in state and state.get("separator"):  # an older checkpoint
            self._state.above = None
        self.passed_over: str | None = None  # what the last line was, if a title or a footer
        self._places: dict[int, dict[str, int]] = {}

    @property
    def state(self) -> dict[str, Any]:
        """JSON-able. A parser made with it carries on exactly where this one is."""
        return asdict(self._state)

    def parse(self, line: str | bytes) -> ParsedLine | None:
        """Read one line. A bad one raises ValueError and changes nothing, except that an opening
        header that lacks a column of the model also refuses the rows under it.

        Returns None for a line that completes no row: a blank one, a comment, a title, a header,
        a total, one reading in long form, and the row that only starts a transform off.
        """
        text = self._decode(line).lstrip("\ufeff").rstrip("\r\n")
        state, self.passed_over = self._state, None
        if not text.strip(" \t,;|"):
            state.after_break = True
            return None
        if self._take_header(text) or text.startswith("# "):
            return None
        separator, cells = self._split(text)
        if self._pass_over(text, separator, cells):
            return None
        if state.lacking:
            raise self._header_error()
        if not self._names(len(cells)):
            raise ValueError(
                f"The line has {count(len(cells), 'field')}, but should match "
                f"{list_names(state.header or self._fields())}. "
                "Send those, or a header that names all of the model's columns."
            )
        return self._read_row(separator, cells)

    def finish(self) -> ParsedLine | None:
        """The last row of a stream in long form, if it never became complete."""
        pending = Round(**self._state.round)
        self._state.round = {}
        return self._emit(*pending.take(self._columns)) if pending.readings else None

    def _read_row(self, separator: str, cells: Row) -> ParsedLine | None:
        state, options = self._state, self._options
        places = self._find_places(len(cells))
        is_long = bool(options.pivot) and all(name in places for name in self._fields())
        names = list(options.pivoted) if is_long else self._columns
        wanted = {name: cells[places[name]] for name in names}
        if is_long:
            tag = clean_name(" ".join(cells[places[name]] for name in options.pivot))
            named = {tag if len(names) == 1 else f"{name} {tag}": wanted[name] for name in names}
            wanted = {
                own: c for name, c in named.items() if (own := find_name(name, self._columns))
            }
        shown = decimal_shown(wanted.values()) or state.decimal
        decimal = settle_decimal(shown, separator, options)
        numbers = {name: self._number(cell, name, decimal) for name, cell in wanted.items()}
        check_transformable(np.array([[*numbers.values()]]), options.transform, list(numbers))

        state.separator, state.decimal = separator, shown
        state.above, state.after_break = None, False
        if options.split_by in places:
            self._follow_label(clean_name(cells[places[options.split_by]]))
        time = " ".join(cells[places[n]].strip() for n in options.time if n in places) or None
        if not is_long:
            return self._emit(list(numbers.values()), time)
        pending = Round(**state.round)
        row = pending.add(numbers, time, self._columns) if numbers else None
        state.round = asdict(pending)
        return self._emit(*row) if row else None

    def _emit(self, row: list[float], time: str | None) -> ParsedLine | None:
        state, values = self._state, np.array(row)
        if self._options.transform:
            previous = state.previous
            state.previous = [None if math.isnan(value) else value for value in row]
            if previous is None:
                return None
            [values] = transform_rows(np.array([previous, values], float), self._options.transform)
        starts_sequence, state.is_new = state.is_new, False
        return ParsedLine(values, time, starts_sequence)

    def _fields(self) -> Row:
        """The fields that a line of the model's own file needed."""
        options = self._options
        return [*options.pivot, *options.pivoted] if options.pivot else self._columns

    def _decode(self, line: str | bytes) -> str:
        if isinstance(line, str):
            return line
        try:
            return line.decode()
        except UnicodeDecodeError:
            return line.decode(self._options.encoding or "cp1252", errors="replace")

    def _take_header(self, text: str) -> bool:
        """Adopt the line as the header, or as its last level, if that names every column."""
        state = self._state
        lines = [*(state.above or ()), text][-_MOST_LEVELS:]
        for needed in (self._fields(), self._columns)[: 1 + bool(self._options.pivot)]:
            if state.above is None and loosely(needed[-1]) not in loosely(text):
                continue
            found = find_header(lines, needed, self._options)
            # A first row would also join with the header above it, through its empty cells.
            if found and (len(lines) == 1 or not self._has_values(text, found[1], state.header)):
                state.header, state.separator = found
                state.above, state.lacking = lines, None
                self._places.clear()
                return True
        return False

    @staticmethod
    def _has_values(text: str, separator: str, header: Row | None) -> bool:
        [cells] = split_lines([text], separator)
        return header is not None and any(kind_of(cell) is Kind.VALUE for cell in cells)

    def _pass_over(self, text: str, separator: str, cells: Row) -> bool:
        """Take in a title, units or a footer, as a file's would be left out."""
        state, names = self._state, self._names(len(cells))
        if state.above is None:
            if not is_footer(cells, names, self._options, state.after_break):
                return False
            self.passed_over, state.after_break = "a note or footer", True
            return True

        if state.header is None and (lacking := lacking_names(text, self._fields(), self._options)):
            # Rows under a header with other names would otherwise be matched by position.
            if separator != WHITESPACE or names:
                state.lacking = lacking
            if separator != WHITESPACE and len(set(cells)) == len(cells) > len(lacking):
                state.above.append(text)
                raise self._header_error()
        numbers = {parse_number(cell) or 0.0 for cell in cells}
        is_setting = len(numbers) == 1 and state.header is None and self._starts_with_time()
        if is_setting and (state.rate_follows or is_start(*numbers)):
            self.passed_over, state.rate_follows = (
                "the start time or the rate",
                not state.rate_follows,
            )
        elif is_title(cells, names, self._options) and (
            state.header is None or not self._has_values(text, separator, state.header)
        ):
            self.passed_over = "a title or units"
        else:
            return False
        state.above = [*state.above, text][-_MOST_LEVELS:]
        return True

    def _starts_with_time(self) -> bool:
        """Whether the model's file had no column of times, but its start and its rate on top."""
        return self._options.known_columns[:2] == ("time", default_name(0))

    def _header_error(self) -> ValueError:
        return ValueError(
            f"The header lacks {list_names(self._state.lacking or [])}. "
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
                break
        return separator, cells or [""]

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
        # A last column of comments may be left off, but not one that holds anything else.
        lacks_comment = width == len(header) - 1 and loosely(header[-1]) in ("comment", "")
        is_needed = find_name(header[-1] or default_name(width), self._columns)
        return header[:width] if width == len(header) or (lacks_comment and not is_needed) else []

    def _find_places(self, width: int) -> dict[str, int]:
        """The position of each column that matters, in a line of this many fields."""
        if width not in self._places:
            names = distinct_names(self._names(width), [])
            wanted = filter(
                None, [*self._columns, *self._fields(), *self._options.time, self._options.split_by]
            )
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
            state.previous, state.is_new, state.round = None, True, {}
        state.label = label or state.label
