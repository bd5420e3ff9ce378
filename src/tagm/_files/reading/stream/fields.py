"""Which field of a stream's line is which, and which lines hold no row."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from tagm._files.reading.cells import Kind, Row, kind_of
from tagm._files.reading.delimited import DELIMITERS, WHITESPACE, best_separator, split_line
from tagm._files.reading.layout.headers import find_named_header
from tagm._files.reading.layout.margins import Shape, is_start, lone_number
from tagm._files.reading.names import (
    clean_name,
    default_name,
    distinct_names,
    find_name,
    loosely,
    names_without_header,
)
from tagm._files.reading.options import ReadOptions
from tagm._files.reading.wording import count, list_names

_MAX_LEVELS = 4


@dataclass
class LineState:
    """What the parser remembers between lines. The field names are keys in checkpoints."""

    separator: str | None = None
    header: Row | None = None
    lacking: Row | None = None  # the model's columns that the latest header did not name
    decimal: str | None = None
    label: str | None = None  # the split column's last value
    previous: list[float | None] | None = None  # the last row before any transform
    is_new: bool = False  # a sequence has started, and has not yet produced a row
    above: list[str] | None = field(default_factory=list)  # the latest lines; None after a row
    after_break: bool = False  # the line before was blank, or a footer
    rate_follows: bool = False  # the line before was a wearable's start time
    round: dict[str, Any] = field(default_factory=dict)  # in long form, a row's readings so far


class Fields:
    """Follows the stream's header, in a state that it shares with the parser."""

    def __init__(self, options: ReadOptions, state: LineState) -> None:
        self._options, self._state, self._columns = options, state, list(options.columns)
        self._marks = [*filter(None, [options.separator, *DELIMITERS, WHITESPACE])]
        self._known: dict[int, tuple[dict[str, int], Shape]] = {}

    def take_header(self, text: str) -> bool:
        """Adopt the line as the header, or as its last level, if that names every column."""
        state = self._state
        lines = [*(state.above or ()), text][-_MAX_LEVELS:]
        # A model of a table in long form also takes one with a column for each tag.
        long_form = [self._options.value_fields] if self._options.pivot else []
        for needed in [*long_form, self._columns]:
            if state.above is None and loosely(needed[-1]) not in loosely(text):
                continue
            found = find_named_header(lines, needed, self._marks)
            if found and not self._is_first_row(split_line(text, found[1])):
                state.header, state.separator = found
                state.above, state.lacking = lines, None
                self._known.clear()
                return True
        return False

    def follow_other_table(self, cells: Row) -> None:
        """If the line heads a table of other columns, refuse the rows below it."""
        if self._state.above is None and self.match(len(cells))[1].is_other_header(cells):
            self._state.lacking = self._lacking(cells) or None

    def reason_to_skip(self, text: str, separator: str, cells: Row) -> str | None:
        """What the line is, such as "a title or units", if it is no data. Otherwise None."""
        state, (_, shape) = self._state, self.match(len(cells))
        if state.above is None:
            if not shape.is_footer(cells, state.after_break, is_last=False):
                return None
            state.after_break = True
            return "a note or footer"
        if state.header is None:
            self._check_for_other_header(text, separator, cells)
            number = lone_number(cells)
            is_wearable = self._options.known_columns[:2] == ("time", default_name(0))
            if is_wearable and number is not None and (state.rate_follows or is_start(number)):
                state.rate_follows = not state.rate_follows
                return "the start time or the rate"
        if self._is_first_row(cells) or not (shape.is_title(cells) or self._is_setting(cells)):
            return None
        state.above = [*state.above, text][-_MAX_LEVELS:]
        return "a title or units"

    def _is_first_row(self, cells: Row) -> bool:
        """Whether this is the first line with values after a complete header."""
        is_open = self._state.header is not None and self._state.above is not None
        return is_open and any(kind_of(cell) is Kind.VALUE for cell in cells)

    def _is_setting(self, cells: Row) -> bool:
        """A file tells "Height, 41.5" from data by the header below it, which is yet to come."""
        kinds, (_, shape) = [kind_of(cell) for cell in cells], self.match(len(cells))
        if not shape.width:
            return Kind.WORD in kinds or Kind.VALUE not in kinds
        # A row's time may be any text, so one word makes a setting only among other titles.
        could_be_row = self._options.time and kinds.count(Kind.WORD) == 1 and ":" not in cells[0]
        is_named = shape.is_labelled(cells) and not any(map(str.isdigit, cells[0]))
        return is_named and bool(self._state.above or not could_be_row)

    def _check_for_other_header(self, text: str, separator: str, cells: Row) -> None:
        """Note a header that lacks a model's column, so that no row is matched by position."""
        is_prose = separator == WHITESPACE  # A title may mention a column.
        if is_prose and not self.names(len(cells)):
            return
        for row in (split_line(text, mark) for mark in self._marks):
            lacking, needed = self._lacking(row), self._options.value_fields
            if 0 < len(lacking) < len(needed) and Kind.VALUE not in map(kind_of, row):
                self._state.lacking = lacking
                is_upper_level = len(set(cells)) < len(cells)
                if not is_prose and not is_upper_level and len(cells) > len(lacking):
                    self.check(cells)
                return

    def _lacking(self, header: Row) -> list[str]:
        names = [*map(clean_name, header)]
        return [name for name in self._options.value_fields if not find_name(name, names)]

    def check(self, cells: Row) -> None:
        """Refuse a row whose fields cannot be matched with the model's columns."""
        if self._state.lacking:
            raise ValueError(
                f"The header lacks {list_names(self._state.lacking)}. "
                "Send one that names all of the model's columns."
            )
        if not self.names(len(cells)):
            raise ValueError(
                f"The line has {count(len(cells), 'field')}, but should match "
                f"{list_names(self._state.header or self._options.value_fields)}. "
                "Send those, or a header that names all of the model's columns."
            )

    def split(self, text: str) -> tuple[str, Row]:
        """Cut the line with the first separator that gives a number of fields that makes sense."""
        expected = self._state.header or self._columns
        for separator in self._separators(text):
            cells = split_line(text, separator)
            while (
                len(cells) > len(expected) and not cells[-1].strip() and not self.names(len(cells))
            ):
                cells.pop()
            if self.names(len(cells)):
                break
        return separator, cells

    def _separators(self, text: str) -> Iterator[str]:
        if self._state.separator:
            yield self._state.separator
        if self._state.header is None:
            stated = self._options.separator
            yield stated if stated and stated in text else best_separator([text])
            if len(self._columns) == 1:
                yield ";"  # the comma in a lone 12,5 separates nothing

    def names(self, width: int) -> Row:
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

    def match(self, width: int) -> tuple[dict[str, int], Shape]:
        """The position of each column that matters in a line of this width, and its shape."""
        if width not in self._known:
            options, names = self._options, distinct_names(self.names(width), [])
            keys = [*options.time, *options.pivot, options.split_by or ""]
            found = {n: find_name(n, names) for n in [*self._columns, *options.pivoted, *keys] if n}
            places = {name: names.index(match) for name, match in found.items() if match}
            text = {*(options.text_columns or ()), *options.exclude, *keys}
            others = set() if options.text_columns is None else set(options.known_columns) - text
            numeric = others | {found[name] for name in [*options.time, *self._columns]}
            numeric -= {found[name] for name in options.categories}
            values = [at for at in range(width) if not names or names[at] in numeric]
            self._known[width] = (
                places,
                Shape(names, values, [places[n] for n in keys if n in places]),
            )
        return self._known[width]
