"""The rows under a header that are not data: blanks, notes, totals and further tables."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tagm._files.reading.cells import Kind, Row, kind_of
from tagm._files.reading.layout.headers import Layout
from tagm._files.reading.names import clean_name
from tagm._files.reading.wording import count, list_rows, quote

SUMMARY = re.compile(
    r"\W*((grand |sub)?totals?|sum(me|mary)?|gesamt|mean|average|avg|median|min(imum)?|max(imum)?"
    r"|count|std|stdev|source|notes?|copyright|end)\b",
    re.I,
)
_ANNOTATION = re.compile(r"#(group|datatype|default)")  # InfluxDB repeats these over each table.
_FOOTER_ROWS = 30


def data_rows(body: pa.Table, rows: np.ndarray, layout: Layout, notices: list[str]) -> np.ndarray:
    """Mark the rows that are not blank, a note, a footer or part of a second table."""
    keep = np.ones(len(body), dtype=bool)
    end, blanks = len(body), []
    notes: list[int] = []
    for at, row in _fetch(body, _rows_without_digits(body, layout)):
        after_break = at > 0 and not keep[at - 1]
        is_titled = bool(notes) and not keep[notes[-1] : at].any()
        if not row_text(row):
            blanks.append(at)
        elif _ANNOTATION.fullmatch(row[0]):
            pass
        elif after_break and at + 1 < end and _starts_table(row, layout, is_titled):
            end = int(np.flatnonzero(keep[:at]).max(initial=-1)) + 1
            notices.append(f"A second table follows at row {rows[at]}, and was left out.")
            break
        elif _is_note(row, layout):
            notes.append(at)
        else:
            continue
        keep[at] = False

    last_rows = np.flatnonzero(keep[:end])[::-1][:_FOOTER_ROWS]
    for at, row in _fetch(body, last_rows):
        if not _is_footer(row, layout, after_break=at > 0 and not keep[at - 1]):
            break
        notes.append(at)
        keep[at] = False
    keep[end:] = False

    last = np.flatnonzero(keep).max(initial=0)
    if blanks := [at for at in blanks if at < last]:
        notices.append(f"Skipped {count(len(blanks), 'blank row')}: {list_rows(rows[blanks])}.")
    if notes := sorted(at for at in notes if at < end):
        [(_, example)] = _fetch(body, np.array(notes[:1]))
        notices.append(
            f"Left out {list_rows(rows[notes])} as a note or footer: {quote(row_text(example))}."
        )
    return keep


def _rows_without_digits(body: pa.Table, layout: Layout) -> np.ndarray:
    """The rows with no number in any column of values. Only these can be blanks or notes."""
    suspects = np.arange(len(body))
    types = body.schema.types
    for position in sorted(layout.value_columns, key=lambda at: types[at] == pa.string()):
        if not len(suspects):
            break
        cells = body.column(position)
        cells = cells if len(suspects) == len(body) else cells.take(suspects)
        if pa.types.is_floating(cells.type):
            numeric = cells.is_valid()
        else:
            numeric = pc.match_substring_regex(cells, r"^[^\pL#]*\d").fill_null(False)
        suspects = suspects[~numeric.to_numpy()]
    return suspects


def _starts_table(row: Row, layout: Layout, is_titled: bool) -> bool:
    """Whether a row after a break heads a new table. A repeated header needs a title for that."""
    words = {row[at] for at in layout.value_columns if kind_of(row[at]) is Kind.WORD}
    is_header = len(words) > max(1, len(layout.value_columns) / 2)
    return is_header and (is_titled or not _repeats_header(row, layout))


def _repeats_header(row: Row, layout: Layout) -> bool:
    return [*map(clean_name, row[: layout.width])] == [*map(clean_name, layout.header)]


def _is_note(row: Row, layout: Layout) -> bool:
    """A comment, a repeated header, or words alone where a row has several values."""
    if row[0].startswith("# ") or _repeats_header(row, layout):
        return True
    is_lone_word = kind_of(row[0]) is Kind.WORD and not row_text(row[1:])
    return is_lone_word and layout.width > 1


def _is_footer(row: Row, layout: Layout, after_break: bool) -> bool:
    beyond = range(layout.value_columns[-1] + 1, layout.width)
    end = next((at for at in beyond if not (row[at] or layout.header[at])), layout.width)
    kinds = [kind_of(cell) for cell in row[:end]]  # without any side note
    words = [cell for cell, kind in zip(row, kinds, strict=False) if kind is Kind.WORD]
    if not words:
        return False
    starts_with_word = kinds[0] is Kind.WORD and layout.value_columns[0] == 0
    is_sparse = 2 * kinds.count(Kind.VALUE) < len(layout.value_columns)
    if starts_with_word and (after_break or (is_sparse and layout.width > 1)):
        return True
    # In a column of labels, "Max" may be somebody's name.
    label = SUMMARY.match(words[0])
    return label is not None and (starts_with_word or "total" in label[0].lower())


def _fetch(body: pa.Table, positions: np.ndarray) -> Iterable[tuple[int, Row]]:
    columns = body.columns
    for at in positions.tolist():
        yield at, [str(column[at]) if column[at].is_valid else "" for column in columns]


def row_text(row: Row) -> str:
    return " ".join(" ".join(row).replace("\x1a", "").split())  # DOS ends a file with ^Z
