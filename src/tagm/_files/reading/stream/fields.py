"""Which field of a stream's line is which, and which lines hold no row."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from tagm._files.reading.cells import Kind, Row, kind_of, parse_number
from tagm._files.reading.delimited import DELIMITERS, WHITESPACE, best_separator, split_lines
from tagm._files.reading.layout.body import is_start, names_without_header
from tagm._files.reading.layout.headers import join_levels, uncomment
from tagm._files.reading.layout.margins import SUMMARY
from tagm._files.reading.names import clean_name, default_name, distinct_names, find_name, loosely
from tagm._files.reading.options import ReadOptions
from tagm._files.reading.wording import count, list_names

_MAX_LEVELS = 4


@dataclass
class LineState:
    """What the parser remembers between lines. The field names are keys in checkpoints."""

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
    round: dict[str, Any] = field(default_factory=dict)  # the unfinished `Round`, in long form


class Fields:
    """Follows the stream's header, in a state that it shares with the parser."""

    def __init__(self, options: ReadOptions, state: LineState) -> None:
        self._options, self._state, self._columns = options, state, list(options.columns)
        self._places: dict[int, dict[str, int]] = {}

    def take_header(self, text: str) -> bool:
        """Adopt the line as the header, or as its last level, if that names every column."""
        state = self._state
        lines = [*(state.above or ()), text][-_MAX_LEVELS:]
        # A model of a table in long form also takes one with a column for each tag.
        long_form = [self._options.value_fields] if self._options.pivot else []
        for needed in [*long_form, self._columns]:
            if state.above is None and loosely(needed[-1]) not in loosely(text):
                continue
            found = find_header(lines, needed, self._options)
            if found and not self._is_first_row(*split_lines([text], found[1])):
                state.header, state.separator = found
                state.above, state.lacking = lines, None
                self._places.clear()
                return True
        return False

    def reason_to_skip(self, text: str, separator: str, cells: Row) -> str | None:
        """What the line is, such as "a title or units", if it is no data. Otherwise None."""
        state, names = self._state, self.names(len(cells))
        if state.above is None:
            if not is_footer(cells, names, self._options, state.after_break):
                return None
            state.after_break = True
            return "a note or footer"
        if state.header is None:
            self._check_for_other_header(text, separator, cells)
            if self._is_start_or_rate(cells):
                state.rate_follows = not state.rate_follows
                return "the start time or the rate"
        if self._is_first_row(cells) or not is_title(
            cells, names, self._options, bool(state.above)
        ):
            return None
        state.above = [*state.above, text][-_MAX_LEVELS:]
        return "a title or units"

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

    def _is_first_row(self, cells: Row) -> bool:
        """Whether this is the first line with values after a complete header."""
        is_open = self._state.header is not None and self._state.above is not None
        return is_open and any(kind_of(cell) is Kind.VALUE for cell in cells)

    def _check_for_other_header(self, text: str, separator: str, cells: Row) -> None:
        """Note a header that lacks a model's column, so that no row is matched by position."""
        lacking = lacking_names(text, self._options.value_fields, self._options)
        is_prose = separator == WHITESPACE  # A title may mention a column.
        if lacking and (not is_prose or self.names(len(cells))):
            self._state.lacking = lacking
            is_upper_level = len(set(cells)) < len(cells)
            if not is_prose and not is_upper_level and len(cells) > len(lacking):
                self.check(cells)

    def _is_start_or_rate(self, cells: Row) -> bool:
        """Whether this is a wearable's start time or rate, if the model's own file had those."""
        if self._options.known_columns[:2] != ("time", default_name(0)):
            return False
        numbers = {parse_number(cell) or 0.0 for cell in cells}
        return len(numbers) == 1 and (self._state.rate_follows or is_start(*numbers))

    def split(self, text: str) -> tuple[str, Row]:
        """Cut the line with the first separator that gives a number of fields that makes sense."""
        expected = self._state.header or self._columns
        for separator in self._separators(text):
            [cells] = split_lines([text], separator)
            while (
                len(cells) > len(expected) and not cells[-1].strip() and not self.names(len(cells))
            ):
                cells.pop()
            if self.names(len(cells)):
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

    def places(self, width: int) -> dict[str, int]:
        """The position of each column that matters, in a line of this many fields."""
        if width not in self._places:
            names = distinct_names(self.names(width), [])
            options = self._options
            wanted = [*self._columns, *options.value_fields, *options.time, options.split_by]
            found = {name: find_name(name, names) for name in wanted if name}
            self._places[width] = {n: names.index(match) for n, match in found.items() if match}
        return self._places[width]


def find_header(
    lines: Sequence[str], needed: Sequence[str], options: ReadOptions
) -> tuple[Row, str] | None:
    """A header that has all the needed names, and its separator.

    The header is the last of `lines`, or several levels that end with it.
    """
    for n_levels in range(1, len(lines) + 1):
        for separator, levels in _splits(lines[-n_levels:], options):
            header = join_levels([uncomment(cells) for cells in levels])
            names = distinct_names(header, [])
            if all(find_name(name, names) for name in needed):
                return header, separator if len(header) > 1 else ";"
    return None


def lacking_names(line: str, needed: Sequence[str], options: ReadOptions) -> list[str]:
    """What a header that has only some of the needed names lacks. Nothing, if it is no header."""
    for _, [cells] in _splits([line], options):
        names = [clean_name(cell) for cell in cells]
        names_some = any(find_name(name, names) for name in needed)
        if names_some and all(kind_of(cell) is not Kind.VALUE for cell in cells):
            return [name for name in needed if not find_name(name, names)]
    return []


def is_title(cells: Row, names: Row, options: ReadOptions, after_title: bool) -> bool:
    """Whether a line before the first row is a title, a setting or units.

    `names` are those of its fields, or none if a row cannot have that many.
    """
    kinds = [kind_of(cell) for cell in cells]
    if Kind.WORD not in kinds:
        return not names and Kind.VALUE not in kinds
    if not names or Kind.VALUE not in kinds:
        return True
    # A row's time may be any text, so "Height, 41.5" is a setting only among other titles.
    could_be_row = options.time and kinds.count(Kind.WORD) == 1 and ":" not in cells[0]
    is_setting = after_title or not could_be_row
    return is_setting and _has_label(cells, names, options) and not any(map(str.isdigit, cells[0]))


def is_footer(cells: Row, names: Row, options: ReadOptions, after_break: bool) -> bool:
    """Whether a line after the first row is a total or a closing note, not a faulty row."""
    if not (after_break or any(map(SUMMARY.match, cells))):
        return False
    words = [cell for cell in cells if kind_of(cell) is Kind.WORD]
    if not words:
        return False
    is_labelled = _has_label(cells, names, options)
    if label := SUMMARY.match(words[0]):
        # In a column of labels, "Max" may be somebody's name.
        is_total = "total" in label[0].lower() and not (options.pivot or options.split_by)
        return is_labelled or (is_total and not _has_time(cells, names, options))
    return after_break and is_labelled and (not names or len(words) >= len(cells) / 2)


def _has_label(cells: Row, names: Row, options: ReadOptions) -> bool:
    """Whether the line starts with a word, where a row has none."""
    if kind_of(cells[0]) is not Kind.WORD:
        return False
    if not names or find_name(names[0], [*options.time, *options.columns]):
        return True
    may_be_text = options.text_columns is None or names[0] not in options.known_columns
    text = [*(options.text_columns or ()), *options.exclude, *options.pivot, options.split_by]
    return not may_be_text and names[0] not in text


def _has_time(cells: Row, names: Row, options: ReadOptions) -> bool:
    pairs = zip(names, cells, strict=False)
    return any(name in options.time and kind_of(cell) is Kind.VALUE for name, cell in pairs)


def _splits(lines: Sequence[str], options: ReadOptions) -> Iterator[tuple[str, list[Row]]]:
    for separator in filter(None, [options.separator, *DELIMITERS, WHITESPACE]):
        yield (
            separator,
            [cells or [""] for line in lines for cells in split_lines([line], separator)],
        )
