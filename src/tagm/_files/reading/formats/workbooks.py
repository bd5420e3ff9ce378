"""One sheet of a workbook as rows of text, which are then read like any other rows."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import timedelta
from itertools import pairwise
from xml.etree import ElementTree

from tagm._files.reading.cells import Row
from tagm._files.reading.formats.unpacking import damaged, describe_archive
from tagm._files.reading.grid import check_unpacked_size
from tagm._files.reading.names import find_name
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.wording import cell_name, list_names, quote

_FILLED_CELL = re.compile(rb"""c\s[^<>]*?\br=["']([A-Z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""")
_WHOLE_CELL = re.compile(rb"<(\w+:|)" + _FILLED_CELL.pattern + rb".*?</\1c>", re.DOTALL)
_FAR_ROWS, _FAR_COLUMNS = 100, 50
_FEW_CELLS, _FEW_SHARE = 20, 0.01
_SMALL_AREA, _MAX_AREA_PER_CELL = 10**6, 100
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


def without_strays(data: bytes, sheet: str, notices: list[str]) -> bytes:
    """The workbook, with the few cells that lie far beyond the others taken out of this sheet."""
    with damaged("Excel"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        path = _path_of(archive, sheet)
        text = archive.read(path)
    rows, columns = _count_cells(text)
    height, width = _extent(rows, _FAR_ROWS), _extent(columns, _FAR_COLUMNS)
    check_unpacked_size(height * width * _BYTES_PER_CELL)
    if height * width > max(_SMALL_AREA, _MAX_AREA_PER_CELL * rows.total()):
        raise ValueError(
            f"The sheet's cells are scattered as far as {cell_name(width - 1, height)}. "
            "Copy the table to the top of a new sheet."
        )
    if (height, width) == (max(rows, default=0), max(columns, default=0)):
        return data

    strays = []

    def kept(cell: re.Match[bytes]) -> bytes:
        if _column_number(cell[2]) <= width and int(cell[3]) <= height:
            return cell[0]
        strays.append((cell[2] + cell[3]).decode())
        return b""

    cleaned = io.BytesIO()
    with damaged("Excel"), zipfile.ZipFile(cleaned, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, _WHOLE_CELL.sub(kept, text) if name == path else archive.read(name))
    notices.append(f"Left out {list_names(strays)}, far from the rest of the sheet.")
    return cleaned.getvalue()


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
