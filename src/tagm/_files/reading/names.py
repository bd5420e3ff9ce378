"""Column names: making them usable, and finding the ones that the user means."""

import unicodedata
from collections.abc import Collection, Iterable, Sequence

from tagm._files.reading.options import flag
from tagm._files.reading.wording import list_names, quote


def clean_name(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell).replace("\ufeff", "").split())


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


def find_name(wanted: str, names: Collection[str]) -> str | None:
    """The column of that name, or else the only one that differs in case or spacing."""
    if wanted in names:
        return wanted
    key = loosely(wanted)
    close = [name for name in names if loosely(name) == key]
    return close[0] if len(close) == 1 else None


def require_names(wanted: Iterable[str], names: Collection[str], option: str) -> list[str]:
    """Find every column that an option names. "a,b" names two, unless one is called that."""
    found = []
    for entry in wanted:
        for part in [entry] if find_name(entry, names) else entry.split(","):
            if (name := find_name(part, names)) is None:
                raise ValueError(
                    f"There is no column {quote(part)}, which {flag(option)} asks for. "
                    f"The columns are {list_names(list(names), shown=20)}."
                )
            found.append(name)
    return list(dict.fromkeys(found))


def loosely(name: str) -> str:
    return clean_name(name).casefold().replace(" ", "").replace("_", "")
