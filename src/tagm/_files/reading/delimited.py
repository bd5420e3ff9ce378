"""Splitting text into cells."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from itertools import islice, takewhile

from tagm._files.reading.cells import Kind, Row, kind_of
from tagm._files.reading.options import ReadOptions, flag

WHITESPACE = " "
DELIMITERS = "\t;|,"
_TABLE_LINES = 20
_HEADER_MARK = re.compile(r"\A(#|~A\w*)\s*")  # It stands before the names, and is none of them.


def split_lines(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator == WHITESPACE:
        lines = (_HEADER_MARK.sub("", line.replace("\t", " ").strip()) for line in lines)
    ran_out = False

    def tracked_lines() -> Iterator[str]:
        nonlocal ran_out
        yield from lines
        ran_out = True

    reader = csv.reader(tracked_lines(), delimiter=separator, skipinitialspace=True)
    row_start = 1
    try:
        for row in reader:
            # A cell may hold a line break, but one that spans many rows has an unclosed quote.
            breaks = reader.line_num - row_start
            if (breaks and ran_out) or (breaks > 2 and _contains_rows(row, separator)):
                raise csv.Error
            yield row
            row_start = reader.line_num + 1
    except csv.Error:
        raise ValueError(
            f"Row {row_start} has a quotation mark that is never closed, or an endless cell. "
            "Correct that row."
        ) from None


def split_line(line: str, separator: str) -> Row:
    [cells] = split_lines([line], separator)
    return cells or [""]


def _contains_rows(row: Row, separator: str) -> bool:
    return any(cell.count(separator) >= cell.count("\n") > 2 for cell in row)


def lines_of(data: bytes) -> Iterable[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline=None)


def find_separator(data: bytes, options: ReadOptions, notices: list[str]) -> str:
    lines = [line[:2_000] for line in islice(lines_of(data), 1_000 + (options.header_row or 0))]
    stated = options.separator
    if stated and (not options.remembered or any(stated in line for line in lines)):
        return stated
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0])):
        return declared[1]
    sample = [line for line in lines if line.strip()][-40:]  # past any title
    separator = best_separator(sample)
    if earlier := _separator_of_first_table(lines, separator):
        return earlier
    if separator == "," and _is_one_column_with_commas(lines, options, notices):
        return ";"
    return separator


def _separator_of_first_table(lines: list[str], later: str) -> str | None:
    """That of a table which stands above the first line with the later separator, if one does."""
    above = [*takewhile(lambda line: later not in line, lines)]
    if not _TABLE_LINES < len(above) < len(lines):
        return None
    separator = best_separator(above[-40:])
    rows = ([*map(kind_of, split_line(line, separator))] for line in above[-40:])
    n_rows = sum(row.count(Kind.VALUE) > max(1, len(row) / 2) for row in rows)
    return separator if n_rows >= _TABLE_LINES else None


def split_again(row: Row) -> Row:
    """A row of one cell, cut at whichever separator it has most of."""
    if not row or any(row[1:]):
        return row
    return row[0].split(max(DELIMITERS, key=row[0].count))


def best_separator(lines: list[str]) -> str:
    """The separator that puts the most digits into cells which read as numbers or dates."""
    present = [mark for mark in DELIMITERS if any(mark in line for line in lines)]
    scores = {mark: _score(lines, mark) for mark in [*present, WHITESPACE]}
    best = max(present, key=lambda mark: scores[mark][0], default=",")
    digits, words = scores.get(best, (0, 0))
    spaced_digits, spaced_words = scores[WHITESPACE]
    # Spaces also occur inside cells, so they must do clearly better.
    clearly_better = spaced_words < words or spaced_digits > 4 * digits
    return WHITESPACE if spaced_digits > digits and clearly_better else best


def _score(lines: list[str], separator: str) -> tuple[int, int]:
    """How many digits end up in values, and how many cells end up as words."""
    rows = [split_line(line, separator) for line in lines]
    digits = words = 0
    for row in rows:
        for cell in row:
            kind = kind_of(cell)
            words += kind is Kind.WORD
            if kind is Kind.VALUE and len(row) > 1:
                digits += sum(map(str.isdigit, cell))
    return digits, words


def _is_one_column_with_commas(lines: list[str], options: ReadOptions, notices: list[str]) -> bool:
    """Whether lines such as 12,5 are one number each."""
    first, *rest = [line.strip() for line in lines if line.strip()] or [""]
    words = (line for line in rest if kind_of(line) is Kind.WORD)
    too_many = math.ceil(len(rest) / 10)
    if len(list(islice(words, too_many))) == too_many:
        return False
    if not any("," in line and '"' not in line and kind_of(line) is not Kind.WORD for line in rest):
        return False
    if "," not in first or options.decimal == ",":
        return True
    if kind_of(first) is Kind.VALUE:
        notices.append(
            f"Rows such as {first!r} were read as separate numbers. "
            f"If the comma is a decimal mark, use {flag('decimal', ',')}."
        )
    return False
