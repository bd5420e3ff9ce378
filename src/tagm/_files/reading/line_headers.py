"""The lines of a stream that hold no row: titles, the header, units and totals."""

from collections.abc import Iterator, Sequence

from tagm._files.reading.cells import Kind, Row, kind_of
from tagm._files.reading.delimited import DELIMITERS, WHITESPACE, split_lines
from tagm._files.reading.footers import SUMMARY
from tagm._files.reading.layout import uncomment
from tagm._files.reading.levels import join_levels
from tagm._files.reading.names import clean_name, distinct_names, find_name
from tagm._files.reading.options import ReadOptions


def find_header(
    lines: Sequence[str], needed: Sequence[str], options: ReadOptions
) -> tuple[Row, str] | None:
    """A header that has all the needed names, and its separator.

    The header is the last of `lines`, or several levels that end with it.
    """
    for n_levels in range(1, len(lines) + 1):
        for separator, levels in _splits(lines[-n_levels:], options):
            header = join_levels([uncomment(cells) for cells in levels])
            names = distinct_names(header, [])
            if all(find_name(name, names) for name in needed):
                return header, separator if len(header) > 1 else ";"
    return None


def lacking_names(line: str, needed: Sequence[str], options: ReadOptions) -> list[str]:
    """What a header that has only some of the needed names lacks. Nothing, if it is no header."""
    for _, [cells] in _splits([line], options):
        names = [clean_name(cell) for cell in cells]
        names_some = any(find_name(name, names) for name in needed)
        if names_some and all(kind_of(cell) is not Kind.VALUE for cell in cells):
            return [name for name in needed if not find_name(name, names)]
    return []


def is_title(cells: Row, names: Row, options: ReadOptions, after_title: bool) -> bool:
    """Whether a line before the first row is a title, a setting or units.

    `names` are those of its fields, or none if a row cannot have that many.
    """
    kinds = [kind_of(cell) for cell in cells]
    if Kind.WORD not in kinds:
        return not names and Kind.VALUE not in kinds
    if not names or Kind.VALUE not in kinds:
        return True
    # A row's time may be any text, so "Height, 41.5" is a setting only among other titles.
    could_be_row = options.time and kinds.count(Kind.WORD) == 1 and ":" not in cells[0]
    is_setting = after_title or not could_be_row
    return is_setting and _has_label(cells, names, options) and not any(map(str.isdigit, cells[0]))


def is_footer(cells: Row, names: Row, options: ReadOptions, after_break: bool) -> bool:
    """Whether a line after the first row is a total or a closing note, not a faulty row."""
    if not (after_break or any(map(SUMMARY.match, cells))):
        return False
    words = [cell for cell in cells if kind_of(cell) is Kind.WORD]
    if not words:
        return False
    is_labelled = _has_label(cells, names, options)
    if label := SUMMARY.match(words[0]):
        # In a column of labels, "Max" may be somebody's name.
        is_total = "total" in label[0].lower() and not (options.pivot or options.split_by)
        return is_labelled or (is_total and not _has_time(cells, names, options))
    return after_break and is_labelled and (not names or len(words) >= len(cells) / 2)


def _has_label(cells: Row, names: Row, options: ReadOptions) -> bool:
    """Whether the line starts with a word, where a row has none."""
    if kind_of(cells[0]) is not Kind.WORD:
        return False
    if not names or find_name(names[0], [*options.time, *options.columns]):
        return True
    may_be_text = options.text_columns is None or names[0] not in options.known_columns
    text = [*(options.text_columns or ()), *options.exclude, *options.pivot, options.split_by]
    return not may_be_text and names[0] not in text


def _has_time(cells: Row, names: Row, options: ReadOptions) -> bool:
    pairs = zip(names, cells, strict=False)
    return any(name in options.time and kind_of(cell) is Kind.VALUE for name, cell in pairs)


def _splits(lines: Sequence[str], options: ReadOptions) -> Iterator[tuple[str, list[Row]]]:
    for separator in filter(None, [options.separator, *DELIMITERS, WHITESPACE]):
        yield (
            separator,
            [cells or [""] for line in lines for cells in split_lines([line], separator)],
        )
