"""One sheet of a workbook as rows of text, which are then read like any other rows."""

import io
import re
import zipfile
from datetime import timedelta
from typing import IO

from tagm._files.reading.layout import Row
from tagm._files.reading.names import find_name
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.unpacking import check_unpacked_size, damaged
from tagm._files.reading.wording import list_names, quote

_FILLED_CELL = re.compile(rb"""c\s[^<>]*?\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")
_BYTES_PER_CELL = 32


def read_sheet(data: bytes, options: ReadOptions, notices: list[str]) -> list[Row]:
    """The sheet that was asked for, or else the first visible one that holds a table."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    if data.startswith(b"PK"):
        _check_archive(data)
    with damaged("Excel"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = book.sheet_names
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    asked = _find_sheet(names, options)

    sheets = {}
    for name in [asked] if asked else visible or names:
        with damaged("Excel"):
            sheets[name] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        if _count_numbers(sheets[name]) >= 20:
            break
    name = max(sheets, key=lambda name: _count_numbers(sheets[name]))
    if not asked and len(names) > 1:
        notices.append(
            f"Read sheet {quote(name)} of {list_names(names)}. Choose another with {flag('sheet')}."
        )
    return [[_as_text(cell) for cell in row] for row in sheets[name]]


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


def _count_numbers(rows: list[list]) -> int:
    return sum(isinstance(cell, int | float) for row in rows[:200] for cell in row)


def _as_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if not isinstance(cell, float):
        return str(cell)
    text = repr(cell).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." else text  # 1.2340 cannot pass for a thousand


def _check_archive(data: bytes) -> None:
    with damaged("Excel"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise ValueError("This archive is not an xlsx workbook. Unpack it, or save it as xlsx.")
    check_unpacked_size(sum(member.file_size for member in members))
    for member in members:
        if "worksheets/" in member.filename:
            with damaged("Excel"), archive.open(member) as sheet:
                area = _area(sheet)
            check_unpacked_size(area * _BYTES_PER_CELL)


def _area(sheet: IO[bytes]) -> int:
    """The cells up to the farthest filled one: all are allocated, however few are filled."""
    height = width = 0
    overlap = b""
    while chunk := sheet.read(2**22):
        if cells := _FILLED_CELL.findall(overlap + chunk):
            letters, numbers = map(set, zip(*cells, strict=True))
            height = max(height, *map(int, numbers))
            width = max(width, *map(_column_number, letters))
        overlap = chunk[-200:]
    return height * width


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
