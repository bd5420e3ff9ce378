"""Column names: making them usable, and finding the ones that the user means."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from tagm._files.reading.cells import Row
from tagm._files.reading.options import ReadOptions, flag
from tagm._files.reading.wording import list_names, quote

# Null padding, invisible marks and a terminal's colour codes, which would split one name in two.
_INVISIBLE = re.compile(r"[\0\u200b\u200e\u200f\ufeff]|\x1b\[[0-9;]*m")


def clean_name(cell: str) -> str:
    return " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).split())


def default_name(position: int) -> str:
    return f"x{position + 1}"


def distinct_names(header: Sequence[str], notices: list[str]) -> list[str]:
    names: dict[str, None] = {}
    renamed = []
    for position, cell in enumerate(header):
        name = stem = clean_name(cell) or default_name(position)
        copies = 1
        while name in names:
            copies += 1
            name = f"{stem}_{copies}"
        names[name] = None
        if copies > 1:
            renamed.append(name)
    if renamed:
        notices.append(f"Columns that repeat a name were renamed {list_names(renamed)}.")
    return list(names)


def name_columns(
    header: Sequence[str],
    other_headers: Iterable[Sequence[str]],
    options: ReadOptions,
    notices: list[str],
) -> list[str]:
    """Distinct names. A column takes its name in another header if the options ask for that one.

    Version 0.1 read one row of a header, so its models know "Close MSFT" as "Close_2".
    """
    names = distinct_names(header, notices)
    asked = [*options.time, *options.columns, *options.exclude, *options.known_columns]
    asked += [options.split_by or ""]
    for other in other_headers:
        wanted = {loosely(part) for entry in asked for part in (entry, *entry.split(","))}
        wanted -= {loosely(name) for name in names}
        for at, name in enumerate(distinct_names(other, [])[: len(names)]):
            if loosely(name) in wanted and names[at] not in asked:
                names[at] = name
    return names


def find_name(wanted: str, names: Collection[str]) -> str | None:
    """The column of that name, or else the only one that differs in case or spacing."""
    if wanted in names:
        return wanted
    key = loosely(wanted)
    close = [name for name in names if loosely(name) == key]
    return close[0] if len(close) == 1 else None


def find_names(wanted: Iterable[str], names: Collection[str]) -> tuple[list[str], list[str]]:
    """The columns that an option names, and the names that match none.

    "a,b" names two, unless one is called that.
    """
    parts = [
        part
        for entry in wanted
        for part in ([entry] if find_name(entry, names) else entry.split(","))
    ]
    matches = {part: find_name(part, names) for part in parts}
    found = dict.fromkeys(name for name in matches.values() if name is not None)
    return list(found), [part for part, name in matches.items() if name is None]


def require_names(wanted: Iterable[str], names: Collection[str], option: str) -> list[str]:
    found, unknown = find_names(wanted, names)
    if unknown:
        raise ValueError(
            f"There is no column {quote(unknown[0])}, which {flag(option)} asks for. "
            f"The columns are {list_names(list(names), shown=20)}."
        )
    return found


def loosely(name: str) -> str:
    """A key for comparing names regardless of case, spaces and underscores."""
    return clean_name(name).casefold().replace(" ", "").replace("_", "")


def names_without_header(width: int, options: ReadOptions) -> Row:
    """Names for `width` bare fields: the model's whole file, or just the columns that it used."""
    split = [options.split_by] if options.split_by else []
    needed = options.value_fields
    used = {*options.time, *split, *needed}
    layouts = (
        options.known_columns,
        needed,
        [name for name in options.known_columns if name in used],
        [*options.time, *needed],
    )
    complete = (names for names in layouts if set(names) >= set(needed))
    return next((list(names) for names in complete if len(names) == width), [])
