"""The cells under a file's header, without the notes beside, between and below them."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tagm._files.reading.cells import Kind, Row, is_time, kind_of, parse_number
from tagm._files.reading.delimited import split_again
from tagm._files.reading.grid import Grid, are_filled, is_textual
from tagm._files.reading.layout.headers import Layout, table_columns
from tagm._files.reading.layout.margins import is_start, lone_number, row_text, trimmed
from tagm._files.reading.names import default_name, name_columns, names_without_header
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.wording import cell_name, count, list_names, list_rows, quote

_ANNOTATION = re.compile(r"#(group|datatype|default)")  # InfluxDB repeats these over each table.
_FOOTER_ROWS = 30
_MAX_NOTE_CELLS, _FEW_CELLS = 30, 3


class Body:
    """A table from its first row of data on, which is trimmed down to the data."""

    def __init__(
        self, cells: pa.Table, head: list[Row], layout: Layout, notices: list[str]
    ) -> None:
        self._cells, self._rows = cells, np.arange(len(cells)) + layout.data_at + 1
        self._head, self._layout, self._notices = head, layout, notices
        self._above = {row_text(row) for row in head[: layout.data_at]}  # Each page repeats them.

    def to_grid(self, separator: str | None, options: ReadOptions) -> Grid:
        layout = self._layout
        self._report_start()
        self._keep(self._data_rows())
        header = self._blank_side_notes()
        if self._cells.num_columns > layout.width:  # the extra column holds what overflows
            self._check_lengths()
        if not layout.header_rows:
            if options.remembered:
                header = names_without_header(layout.width, options) or header
            known = "as in the model's data" if any(header) else "x1, x2 and so on"
            self._notices.append(
                f"No header was read, so the columns are named {known}. "
                f"If there is one, set {flag('header_row')}."
            )
        others = layout.other_headers
        # Older versions missed a header beside a side note, so their models say x1, x2 and so on.
        if len(options.known_columns) == layout.width and not header[-1]:
            others = [*others, [default_name(at) for at in range(layout.width)]]
        names = name_columns(header, others, options, self._notices)
        unnamed = {name for name, cell in zip(names, header, strict=True) if not cell.strip()}
        columns = {} if layout.header_rows else self._take_start_and_rate()
        columns |= zip(names, self._cells.columns, strict=False)
        return Grid(columns, self._rows, unnamed, separator)

    def _keep(self, keep: np.ndarray) -> None:
        if not keep.all():
            self._cells, self._rows = self._cells.filter(keep), self._rows[keep]

    def _row(self, at: int) -> Row:
        return [str(column[at]) if column[at].is_valid else "" for column in self._cells.columns]

    def _report_start(self) -> None:
        head, layout, header_rows = self._head, self._layout, self._layout.header_rows
        if header_rows[1:]:
            self._notices.append(
                f"Joined {list_rows([at + 1 for at in header_rows])} into one header, "
                f"with names such as {quote(layout.header[layout.value_columns[-1]])}."
            )
        skipped = [n for n in range(layout.data_at) if n not in header_rows and row_text(head[n])]
        if skipped:
            self._notices.append(
                f"Left out {list_rows([at + 1 for at in skipped])} above the data, "
                f"starting {quote(row_text(head[skipped[0]]))}."
            )
        if any(kind_of(cell) is Kind.VALUE for cell in layout.header):
            self._notices.append(
                f"Row {header_rows[0] + 1} was read as the header, although it holds values. "
                f"If it is data, use {flag('header_row', 0)}."
            )

    def _data_rows(self) -> np.ndarray:
        """Mark the rows that are not blank, a note, a footer or part of a second table."""
        layout, rows, notices = self._layout, self._rows, self._notices
        keep = np.ones(len(rows), dtype=bool)
        end, blanks, title_at = len(rows), [], -1
        notes: list[int] = []
        for at in self._rows_without_digits().tolist():
            row, after_break = self._row(at), at > 0 and not keep[at - 1]
            is_titled = title_at >= 0 and not keep[title_at:at].any()
            if not row_text(row):
                blanks.append(at)
            elif _ANNOTATION.fullmatch(row[0]):
                pass
            elif at + 1 < end and self._starts_table(at, after_break, is_titled):
                end = int(np.flatnonzero(keep[:at]).max(initial=-1)) + 1
                notices.append(f"A second table follows at row {rows[at]}, and was left out.")
                break
            elif layout.repeats_header(row) or row_text(row) in self._above:
                notes.append(at)
            elif layout.is_note(row):
                notes.append(title_at := at)
            else:
                continue
            keep[at] = False
        keep[end:] = False

        beside = range(layout.value_columns[-1] + 1, layout.width)
        for at in np.flatnonzero(keep)[::-1][:_FOOTER_ROWS].tolist():
            row = self._row(at)
            edge = next((n for n in beside if not (row[n] or layout.header[n])), layout.width)
            if not layout.is_footer(row[:edge], at > 0 and not keep[at - 1], is_last=True):
                break
            notes.append(at)
            keep[at] = False

        last = np.flatnonzero(keep).max(initial=0)
        if blanks := [at for at in blanks if at < last]:
            notices.append(f"Skipped {count(len(blanks), 'blank row')}: {list_rows(rows[blanks])}.")
        if notes := sorted(at for at in notes if at < end):
            example = quote(row_text(self._row(notes[0])))
            notices.append(f"Left out {list_rows(rows[notes])} as a note or footer: {example}.")
        return keep

    def _starts_table(self, at: int, after_break: bool, is_titled: bool) -> bool:
        """Whether a row heads a new table. With no break before it, its words could be faults."""
        layout, row = self._layout, self._row(at)
        if self._heads_other_separator(row, self._row(at + 1)):
            return True
        if layout.repeats_header(row) or row_text(row) in self._above:
            return after_break and is_titled and layout.is_header(row)
        if after_break or at == 0:
            return after_break and layout.is_header(row)
        if not layout.is_header(row := trimmed(row)):
            return False
        first, before, after = (trimmed(self._row(n)) for n in (0, at - 1, at + 1))
        starts_over = any(a == b and is_time(a) for a, b in zip(first, after, strict=False))
        return layout.is_other_header(row) or starts_over or len(before) != len(row) == len(after)

    def _heads_other_separator(self, row: Row, below: Row) -> bool:
        """Whether a row of one cell is the header of a table that has another separator."""
        names, values = split_again(row), split_again(below)
        if any(row[1:]) or not self._layout.is_header(names):
            return False
        has_rows = not any(below[1:]) and len(values) == len(names)
        return self._layout.is_other_header(names) or (
            has_rows and Kind.VALUE in map(kind_of, values)
        )

    def _rows_without_digits(self) -> np.ndarray:
        """The rows with no number in any column of values. Only these can be blanks or notes."""
        suspects = np.arange(len(self._rows))
        for cells in sorted(map(self._cells.column, self._layout.value_columns), key=is_textual):
            cells = cells if len(suspects) == len(cells) else cells.take(suspects)
            numeric = cells.is_valid()
            if is_textual(cells):
                numeric = pc.match_substring_regex(cells, r"^[^\pL#]*\d").fill_null(False)
            if not len(suspects := suspects[~numeric.to_numpy()]):
                break
        return suspects

    def _blank_side_notes(self) -> Row:
        """Blank the sparse columns that stand apart or have no name, and return the header left.

        A row that held nothing else goes too.
        """
        dense, joined = table_columns(self._head)
        header, n_rows = list(self._layout.header), len(self._rows)
        notes: dict[str, str] = {}
        for at, name in enumerate(header):
            if at in dense or (at in joined and (name.strip() or not any(header))):
                continue
            cells = self._cells.column(at)
            filled = np.flatnonzero(are_filled(cells))
            if not 0 < len(filled) <= min(_MAX_NOTE_CELLS, n_rows / 2):
                continue
            own = {cell_name(at, self._rows[row]): str(cells[row]) for row in filled.tolist()}
            are_values = all(kind_of(cell) is not Kind.WORD for cell in own.values())
            if not (name.strip() and are_values and len(own) > _FEW_CELLS):
                notes, header[at] = notes | own, ""
                self._cells = self._cells.set_column(at, str(at), pa.repeat("", n_rows))
        if notes:
            self._notices.append(
                f"Left out {list_names([*notes])} as a note beside the table: "
                f"{quote(next(iter(notes.values())))}."
            )
            self._keep(np.any([are_filled(cells) for cells in self._cells.columns], axis=0))
        return header

    def _check_lengths(self) -> None:
        width, rows = self._layout.width, self._rows
        if (overflows := are_filled(self._cells.column(width))).any():
            raise ValueError(
                f"There are more than the usual {count(width, 'field')} in "
                f"{list_rows(rows[overflows])}. Put quotes around cells that hold the separator, "
                f"or set {flag('separator')}."
            )
        if (short := self._cells.column(self._layout.value_columns[-1]).is_null().to_numpy()).any():
            self._notices.append(
                f"Too few fields in {list_rows(rows[short])}: the last count as missing."
            )

    def _take_start_and_rate(self) -> dict[str, pa.ChunkedArray]:
        """A column of times, if two rows give a Unix time and a rate, as wearables write them."""
        first, second, third = [*self._head[self._layout.data_at :], [], []][:3]
        start, rate = lone_number(first) or 0, lone_number(second) or 0
        if not (is_start(start) and 0.01 <= rate <= 1e5) or any(
            is_start(parse_number(cell)) for cell in third
        ):
            return {}
        self._notices.append(
            f"Read {list_rows(self._rows[:2])} as the start time and the rate, {rate:g} Hz, "
            "not as data."
        )
        self._cells, self._rows = self._cells[2:], self._rows[2:]
        ticks = round(start * 1e6) + np.round(np.arange(len(self._rows)) * 1e6 / rate).astype(int)
        return {"time": pa.chunked_array([pa.array(ticks, pa.timestamp("us", "UTC"))])}
