"""One sheet of a workbook as rows of text, which are then read as its CSV would be."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Any
from xml.etree import ElementTree

from tagm._files.reading.cells import Kind, Row, kind_of
from tagm._files.reading.formats.unpacking import damaged, describe_archive
from tagm._files.reading.grid import check_unpacked_size
from tagm._files.reading.names import find_name
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.wording import cell_name, list_names, quote

_FILLED_CELL = re.compile(rb"""c\s[^<>]*?\br=["']([A-Z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""")
_WHOLE_CELL = re.compile(rb"<(\w+:|)" + _FILLED_CELL.pattern + rb".*?</\1c>", re.DOTALL)
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # in a number format
_FAR_ROWS, _FAR_COLUMNS = 100, 50
_FEW_CELLS, _FEW_SHARE = 20, 0.01
_SMALL_AREA, _MAX_AREA_PER_CELL = 10**6, 100
_BYTES_PER_CELL = 32


def read_sheet(data: bytes, options: ReadOptions, notices: list[str]) -> list[Row]:
    """The sheet that was asked for, or else the first visible one that holds a table."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    archive = _open_archive(data) if data.startswith(b"PK") else None
    with damaged("Excel"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = book.sheet_names
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    asked = _find_sheet(names, options)

    sheets: list[_Sheet] = []
    for name in [asked] if asked else visible or names:
        sheets.append(_Sheet(book, archive, name))
        if sheets[-1].count_numbers() >= 20:
            break
    if not sheets:
        raise ValueError("The workbook has no sheets. Save it again.")
    sheet = max(sheets, key=_Sheet.count_numbers)
    if sheet.strays:
        notices.append(f"Left out {list_names(sheet.strays)}, far from the rest of the sheet.")
    if not asked and len(names) > 1:
        notices.append(
            f"Read sheet {quote(sheet.name)} of {list_names(names)}. "
            f"Choose another with {flag('sheet')}."
        )
    percents = sheet.percent_cells()
    if percents and options.keeps_stored_units:
        notices.append(
            "The model did not record its units, so cells that show 5% were read as 0.05. "
            "If its data had 5, fit it again."
        )
        percents = []
    return sheet.as_shown(percents)


class _Sheet:
    """The values of a sheet, and what the decoder leaves out of how they are shown."""

    def __init__(self, book: Any, archive: zipfile.ZipFile | None, name: str) -> None:
        self.name, self._archive, self._xml = name, archive, b""
        self.strays: list[str] = []
        if archive:
            with damaged("Excel"):
                path = _path_of(archive, name)
                self._xml = archive.read(path)
            if self._take_out_strays():
                with damaged("Excel"):
                    book = type(book).from_filelike(_with_member(archive, path, self._xml))
        with damaged("Excel"):
            decoded = book.get_sheet_by_name(name)
            self._cells: list[list[Any]] = decoded.to_python(skip_empty_area=False)
            self._merged = decoded.merged_cell_ranges or []

    def count_numbers(self) -> int:
        return sum(isinstance(cell, int | float) for row in self._cells[:200] for cell in row)

    def percent_cells(self) -> list[tuple[int, int]]:
        """The row and column of each cell whose format multiplies it by 100."""
        with damaged("Excel"):
            styles = _percent_styles(self._archive) if self._archive else []
        if not styles:
            return []
        styled = rb"""c(?=[^<>]*\ss=["'](?:%s)["'])""" % b"|".join(styles)
        found = re.findall(styled + _FILLED_CELL.pattern[1:], self._xml)
        return [(int(row) - 1, _column_number(letters) - 1) for letters, row in found]

    def as_shown(self, percents: list[tuple[int, int]]) -> list[Row]:
        cells = self._cells
        _mend_clocks(cells)
        rows = [[_as_text(cell) for cell in row] for row in cells]
        for row, column in percents:
            with suppress(IndexError):  # A styled cell may be empty.
                if type(number := cells[row][column]) in (int, float):
                    rows[row][column] = _as_text(float(Decimal(repr(number)).scaleb(2))) + "%"
        # A cell that is merged downwards stands for each row of data beside it.
        for (top, column), (bottom, _) in self._merged:
            for below in rows[top + 1 : bottom + 1]:
                if column >= len(below) or below[column] or Kind.VALUE not in map(kind_of, below):
                    break
                below[column] = rows[top][column]
        return rows

    def _take_out_strays(self) -> bool:
        """Remove the few cells far beyond the others, as the decoder allocates all up to them."""
        rows, columns = _count_cells(self._xml)
        height, width = _extent(rows, _FAR_ROWS), _extent(columns, _FAR_COLUMNS)
        check_unpacked_size(height * width * _BYTES_PER_CELL)
        if height * width > max(_SMALL_AREA, _MAX_AREA_PER_CELL * rows.total()):
            raise ValueError(
                f"The sheet's cells are scattered as far as {cell_name(width - 1, height)}. "
                "Copy the table to the top of a new sheet."
            )

        def kept(cell: re.Match[bytes]) -> bytes:
            if _column_number(cell[2]) <= width and int(cell[3]) <= height:
                return cell[0]
            self.strays.append((cell[2] + cell[3]).decode())
            return b""

        if (height, width) != (max(rows, default=0), max(columns, default=0)):
            self._xml = _WHOLE_CELL.sub(kept, self._xml)
        return bool(self.strays)


def _mend_clocks(rows: list[list[Any]]) -> None:
    """A time of day that runs past midnight is decoded as a date in the workbook's first year."""
    for at, column in enumerate(zip(*rows, strict=True)):
        if time not in set(map(type, column)):
            continue
        stamps = {
            row: datetime.fromisoformat(cell.isoformat())
            for row, cell in enumerate(column)
            if isinstance(cell, date) and cell.year in (1900, 1904)
        }
        # The hour alone, as the sheet shows it, is enough unless a step hides a midnight.
        skips_nights = any(b - a >= timedelta(hours=12) for a, b in pairwise(stamps.values()))
        for row, stamp in stamps.items():
            # Excel counts a 29 February 1900, so later days lie one further from its zero.
            zero = datetime(1899, 12, 31 if stamp.month < 3 else 30)
            elapsed = stamp - (zero if stamp.year == 1900 else datetime(1904, 1, 1))
            rows[row][at] = elapsed if skips_nights else stamp.time()


def _percent_styles(archive: zipfile.ZipFile) -> list[bytes]:
    """The numbers of the styles whose format has a percent sign that is no literal text."""
    path = next((name for name in archive.namelist() if name.lower() == "xl/styles.xml"), None)
    if path is None:
        return []
    styles = ElementTree.fromstring(archive.read(path))
    codes: dict[str | None, str] = {"9": "0%", "10": "0.00%"}  # built in
    codes |= {n.get("numFmtId"): n.get("formatCode", "") for n in styles.iterfind("{*}numFmts/*")}
    return [
        b"%d" % number
        for number, style in enumerate(styles.iterfind("{*}cellXfs/*"))
        if "%" in _LITERAL.sub("", codes.get(style.get("numFmtId"), ""))
    ]


def _with_member(archive: zipfile.ZipFile, path: str, content: bytes) -> io.BytesIO:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, content if name == path else archive.read(name))
    return io.BytesIO(file.getvalue())


def _find_sheet(names: list[str], options: ReadOptions) -> str | None:
    if options.sheet is None:
        return None
    wanted = str(options.sheet)
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    name = find_name(wanted, names) or numbered.get(wanted)
    if name is None and not options.remembered:
        raise ValueError(
            f"There is no sheet {quote(wanted)}. "
            f"Give {flag('sheet')} one of {list_names(names)}, or its number from 1."
        )
    return name


def _as_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if not isinstance(cell, float):
        return str(cell)
    text = repr(cell).removesuffix(".0")
    # Write 1.234 as 1.2340, so that its point cannot be read as a thousands mark.
    return text + "0" if text[-4:-3] == "." else text


def _open_archive(data: bytes) -> zipfile.ZipFile:
    with damaged("Excel"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise ValueError(describe_archive(archive.namelist()))
    check_unpacked_size(sum(member.file_size for member in members))
    return archive


def _path_of(archive: zipfile.ZipFile, sheet: str) -> str:
    paths = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    book, links = (
        ElementTree.fromstring(archive.read(paths[name]))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    entry = next(each for each in book.iterfind(".//{*}sheet") if each.get("name") == sheet)
    key = next(value for name, value in entry.items() if name.endswith("}id"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return paths["xl/" + target.lower().lstrip("/").removeprefix("xl/")]


def _count_cells(text: bytes) -> tuple[Counter[int], Counter[int]]:
    """How many cells are filled in each row and in each column, both counted from 1."""
    rows: Counter[int] = Counter()
    letters: Counter[bytes] = Counter()
    start = 0
    while start < len(text):  # in parts, to keep the list of matches short
        stop = text.find(b"<", start + 2**22) % (len(text) + 1)
        cells = _FILLED_CELL.findall(text, start, stop)
        letters.update(cell[0] for cell in cells)
        rows.update(int(cell[1]) for cell in cells)
        start = stop
    return rows, Counter({_column_number(name): n for name, n in letters.items()})


def _extent(counts: Mapping[int, int], far: int) -> int:
    """The last row or column before a wide gap that has only a few cells beyond it."""
    places, total, before = sorted(counts), sum(counts.values()), 0
    for place, following in pairwise(places):
        before += counts[place]
        beyond = total - before
        if following - place > far and beyond < min(before, max(_FEW_CELLS, _FEW_SHARE * total)):
            return place
    return max(places, default=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
