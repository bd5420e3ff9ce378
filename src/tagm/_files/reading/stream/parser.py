"""Reading a table one line at a time, as it arrives."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from tagm._files.reading.cells import ExtraMissing, Row, choose_decimal, decimal_shown, is_ambiguous
from tagm._files.reading.layout.margins import is_comment
from tagm._files.reading.names import clean_name, find_name
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.rows.sequences import check_transformable, transform_rows
from tagm._files.reading.stream.fields import Fields, LineState
from tagm._files.reading.wording import quote


class ParsedLine(NamedTuple):
    values: np.ndarray  # in the model's column order; NaN where missing
    time: str | None
    starts_sequence: bool
    texts: Mapping[str, str] = {}  # the cells of the categories, whose values are NaN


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
        self._state = LineState(**deepcopy(dict(state or {})))
        if state and "above" not in state and state.get("separator"):  # an older checkpoint
            self._state.above = None
        self.skipped_as: str | None = None  # what the last line was, if a title or a footer
        self._fields = Fields(self._options, self._state)

    @property
    def state(self) -> dict[str, object]:
        """JSON-able. A parser made with it carries on exactly where this one is."""
        return asdict(self._state)

    @property
    def sequence_name(self) -> str | None:
        """The latest value in the column that tells sequences apart."""
        return self._state.label

    def parse(self, line: str | bytes) -> ParsedLine | None:
        """Read one line. A bad one raises ValueError and changes nothing, except that a header
        that lacks a column of the model also refuses the rows under it.

        Returns None for a line that completes no row: a blank one, a comment, a title, a header,
        a total, one reading in long form, and the first row under a transform.
        """
        text = self._decode(line).lstrip("\ufeff").rstrip("\r\n")
        state, self.skipped_as = self._state, None
        if not text.strip(" \t,;|"):
            state.after_break = True
            return None
        if self._fields.take_header(text):
            return None
        if is_comment(text):
            with suppress(ValueError):  # It may have a stray quotation mark.
                self._fields.follow_other_table(self._fields.split(text)[1])
            return None
        separator, cells = self._fields.split(text)
        self._fields.follow_other_table(cells)
        self.skipped_as = self._fields.reason_to_skip(text, separator, cells)
        if self.skipped_as:
            return None
        self._fields.check(cells)
        return self._read_row(separator, cells)

    def finish(self) -> ParsedLine | None:
        """The row of the readings so far in long form, even if some columns have none."""
        pending, self._state.round = self._state.round, {}
        if not (readings := pending.get("readings")):
            return None
        return self._emit([readings.get(name) for name in self._columns], pending["time"])

    def _read_row(self, separator: str, cells: Row) -> ParsedLine | None:
        state, options = self._state, self._options
        places, _ = self._fields.match(len(cells))
        is_long = bool(options.pivot) and all(name in places for name in options.value_fields)
        names = list(options.pivoted) if is_long else self._columns
        wanted = {name: cells[places[name]] for name in names}
        texts = {name: wanted[name].strip() for name in options.categories}
        wanted |= dict.fromkeys(texts, "")
        if is_long:
            tag = clean_name(" ".join(cells[places[name]] for name in options.pivot))
            named = {tag if len(names) == 1 else f"{name} {tag}": wanted[name] for name in names}
            wanted = {
                own: c for name, c in named.items() if (own := find_name(name, self._columns))
            }
        shown = decimal_shown(wanted.values()) or state.decimal
        decimal = choose_decimal(shown, separator, options)
        numbers = {name: self._number(cell, name, decimal) for name, cell in wanted.items()}
        check_transformable(
            np.array([[*numbers.values()]], float), options.transform, list(numbers)
        )

        state.separator, state.decimal = separator, shown
        state.above, state.after_break = None, False
        if options.split_by in places:
            self._follow_label(clean_name(cells[places[options.split_by]]))
        time = " ".join(cells[places[n]].strip() for n in options.time if n in places) or None
        if not is_long:
            row = self._emit(list(numbers.values()), time)
            return row._replace(texts=texts) if row and texts else row
        return self._gather(numbers, time) if numbers else None

    def _gather(self, numbers: dict[str, float | None], time: str | None) -> ParsedLine | None:
        """A row in long form is complete once every column has a reading, or one has a second."""
        state = self._state
        row = self.finish() if numbers.keys() & state.round.get("readings", ()) else None
        if not state.round.get("readings"):
            state.round = {"readings": {}, "time": time}
        state.round["readings"] |= numbers
        is_complete = len(state.round["readings"]) == len(self._columns)
        return row or (self.finish() if is_complete else None)

    def _emit(self, row: list[float | None], time: str | None) -> ParsedLine | None:
        state, values = self._state, np.array(row, float)
        if self._options.transform:
            previous, state.previous = state.previous, row
            if previous is None:
                return None
            [values] = transform_rows(np.array([previous, row], float), self._options.transform)
        starts_sequence, state.is_new = state.is_new, False
        return ParsedLine(values, time, starts_sequence)

    def _decode(self, line: str | bytes) -> str:
        if isinstance(line, str):
            return line
        try:
            return line.decode()
        except UnicodeDecodeError:
            return line.decode(self._options.encoding or "cp1252", errors="replace")

    def _number(self, cell: str, name: str, decimal: str | None) -> float | None:
        """None if it is missing, since a checkpoint cannot hold NaN."""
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
        return None if math.isnan(number) else number

    def _follow_label(self, label: str) -> None:
        state = self._state
        if label and state.label not in (None, label):
            state.previous, state.is_new, state.round = None, True, {}
        state.label = label or state.label
