"""One sheet of a workbook as rows of text, which are then read like any other rows."""

import io
import zipfile
from collections.abc import Sequence
from datetime import timedelta

from tagm._files.reading.cells import Row
from tagm._files.reading.names import find_name
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.signatures import describe_archive
from tagm._files.reading.strays import without_strays
from tagm._files.reading.unpacking import check_unpacked_size, damaged
from tagm._files.reading.wording import list_names, quote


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

    sheets: dict[str, Sequence[Sequence[object]]] = {}
    sheet_notices: dict[str, list[str]] = {}
    for name in [asked] if asked else visible or names:
        sheet_notices[name] = []
        cleaned = (
            without_strays(data, name, sheet_notices[name]) if data.startswith(b"PK") else data
        )
        with damaged("Excel"):
            own = book if cleaned is data else CalamineWorkbook.from_filelike(io.BytesIO(cleaned))
            sheets[name] = own.get_sheet_by_name(name).to_python(skip_empty_area=False)
        if _count_numbers(sheets[name]) >= 20:
            break
    if not sheets:
        raise ValueError("The workbook has no sheets. Save it again.")
    name = max(sheets, key=lambda name: _count_numbers(sheets[name]))
    notices += sheet_notices[name]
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


def _count_numbers(rows: Sequence[Sequence[object]]) -> int:
    return sum(isinstance(cell, int | float) for row in rows[:200] for cell in row)


def _as_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if not isinstance(cell, float):
        return str(cell)
    text = repr(cell).removesuffix(".0")
    # Write 1.234 as 1.2340, so that its point cannot be read as a thousands mark.
    return text + "0" if text[-4:-3] == "." else text


def _check_archive(data: bytes) -> None:
    with damaged("Excel"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    if not any(member.filename.endswith("workbook.xml") for member in members):
        raise ValueError(describe_archive(archive.namelist()))
    check_unpacked_size(sum(member.file_size for member in members))
