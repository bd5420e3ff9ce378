"""Which rows hold no data: titles, units, notes and footers. Files and streams both ask here."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from tagm._files.reading.cells import Kind, Row, kind_of, parse_number
from tagm._files.reading.names import loosely

_SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|sum(me|mary)?|gesamt|mean|average|avg|median|min(imum)?|max(imum)?"
    r"|count|std|stdev|source|notes?|copyright|end)\b",
    re.I,
)
_RULE = re.compile(r"[-=_\u2013\u2014+| ]+")  # an underline, or "no unit"


@dataclass(frozen=True)
class Shape:
    """What a row of data looks like. A file shows it in its first rows, and a model knows it."""

    header: Row  # one name per column, empty where there is none
    value_columns: list[int]  # the columns that hold numbers or times
    key_columns: Sequence[int] = ()  # those known to give a row's time, tag or sequence

    @property
    def width(self) -> int:
        return len(self.header)

    def tally(self, row: Row) -> Counter[Kind]:
        """What the row holds where data holds values."""
        return Counter(kind_of(row[at]) for at in self.value_columns if at < len(row))

    def words(self, row: Row) -> set[str]:
        cells = (row[at] for at in self.value_columns if at < len(row))
        return {cell for cell in cells if kind_of(cell) is Kind.WORD}

    def is_labelled(self, row: Row) -> bool:
        """Whether the row starts with a word, where data has a value."""
        return 0 in self.value_columns[:1] and kind_of(row[0]) is Kind.WORD

    def is_title(self, row: Row) -> bool:
        """Whether a row before the data is a title, a header, units or an underline."""
        # A word that fills several cells, such as "Bad", is one fault.
        words, n_values = self.words(row), self.tally(row)[Kind.VALUE]
        if n_values:
            return len(words) > n_values
        return Kind.WORD in map(kind_of, row) or bool(_RULE.fullmatch(row_text(row)))

    def repeats_header(self, row: Row) -> bool:
        return [*map(loosely, trimmed(row))] == [*map(loosely, trimmed(self.header))]

    def is_note(self, row: Row) -> bool:
        """A comment, or words alone where a row has several values."""
        is_lone_word = kind_of(row[0]) is Kind.WORD and not row_text(row[1:]) and self.width > 1
        return is_comment(row[0]) or is_lone_word

    def is_header(self, row: Row) -> bool:
        return len(self.words(row)) > max(1, sum(at < len(row) for at in self.value_columns) / 2)

    def is_other_header(self, row: Row) -> bool:
        """Whether the row keeps one of the table's names in its place, and changes others."""
        pairs = zip(row, self.header, strict=False)
        shares_name = any(cell.strip("# ") == name.strip() != "" for cell, name in pairs)
        if not shares_name or self.repeats_header(row):
            return False
        return self.is_header(row) and Kind.VALUE not in map(kind_of, row)

    def is_footer(self, row: Row, after_break: bool, is_last: bool) -> bool:
        """Whether a row is a total or a closing note, rather than data with a fault.

        It takes more to show this unless the row is known to end the table.
        """
        if not (is_last or after_break or any(map(_SUMMARY.match, row))):
            return False
        kinds = [kind_of(cell) for cell in row]
        if Kind.WORD not in kinds:
            return False
        label = _SUMMARY.match(row[kinds.index(Kind.WORD)])
        if not self.is_labelled(row):
            # In a column of labels, "Max" may be somebody's name, and "total" a tag.
            has_keys = self.key_columns and all(row[at].strip() for at in self.key_columns)
            return label is not None and "total" in label[0].lower() and not has_keys
        if is_last:
            is_sparse = self.width > 1 and 2 * kinds.count(Kind.VALUE) < len(self.value_columns)
            return bool(label) or after_break or is_sparse
        is_prose = len(row) != self.width or 2 * kinds.count(Kind.WORD) >= len(row)
        return bool(label) or (after_break and is_prose)


def is_total(label: str) -> bool:
    """The whole label must say so: "Total rainfall" is a variable."""
    return bool(re.fullmatch(r"\W*((grand )?totals?|sum(me)?|gesamt)\W*", label, re.I))


def is_comment(text: str) -> bool:
    return text.startswith("# ")


def row_text(row: Row) -> str:
    return " ".join(" ".join(row).replace("\x1a", "").split())  # DOS ends a file with ^Z


def lone_number(row: Row) -> float | None:
    """The number that fills a row, as a wearable's start time and rate fill its first two."""
    numbers = {parse_number(cell) or 0.0 for cell in row}
    return numbers.pop() if len(numbers) == 1 else None


def is_start(number: float | None) -> bool:
    """Whether this is a Unix time between 2001 and 2039."""
    return number is not None and 1e9 < number < 2.2e9


def trimmed(row: Row) -> Row:
    return row[: max((at + 1 for at, cell in enumerate(row) if cell.strip()), default=0)]
