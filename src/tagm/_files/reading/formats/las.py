"""LAS well logs: sections that describe the curves, and then their values at each depth."""

import re
from itertools import takewhile

from tagm._files.reading.cells import Row
from tagm._files.reading.delimited import WHITESPACE, lines_of, split_lines

_START = re.compile(rb"(?:\s*#[^\n]*\n)*\s*~[Vv]")
_SETTING = re.compile(r"\s*([^.#\s][^.]*)\.\S*([^:]*)")  # NAME.UNIT VALUE : remark
_CURVES, _DATA = re.compile(r"~(c|log_def)", re.I), re.compile(r"~(a|log_data)", re.I)
_SEPARATORS = {"COMMA": ",", "TAB": "\t"}


def is_las(text: bytes) -> bool:
    return bool(_START.match(text[:10_000]))


def split_las(text: bytes) -> tuple[list[Row], int, tuple[str, ...]]:
    """A row for each line, the number of the one that names the curves, and the null value."""
    lines, section, settings = [*lines_of(text)], "", {}
    names: Row = []
    for n_above, line in enumerate(lines, 1):
        if line.lstrip().startswith("~"):
            if _DATA.match(section := line.strip()) and names:
                body = takewhile(lambda line: not line.startswith("~"), lines[n_above:])
                break
        elif found := _SETTING.match(line):
            settings[found[1].strip().upper()] = found[2].strip().upper()
            names += [found[1]] if _CURVES.match(section) else []
    else:
        raise ValueError("The LAS file lacks its curves (~C) or its data (~A). Export it again.")
    uncommented = ("" if line.startswith("#") else line for line in body)
    rows = [*split_lines(uncommented, _SEPARATORS.get(settings.get("DLM", ""), WHITESPACE))]
    if settings.get("WRAP") == "YES":  # The values of one depth take several lines.
        cells = [cell for row in rows for cell in row]
        if len(cells) % len(names):
            raise ValueError("The LAS file's values do not fill its curves. Export it again.")
        rows = [cells[at : at + len(names)] for at in range(0, len(cells), len(names))]
    null = (settings["NULL"],) if settings.get("NULL") else ()
    return [*([] for _ in range(n_above - 1)), names, *rows], n_above, null
