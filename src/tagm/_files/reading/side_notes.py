"""Remarks and small sums that people type beside a table."""

from itertools import zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tagm._files.reading.cells import Kind, Row, kind_of
from tagm._files.reading.wording import cell_name, list_names, quote

_MAX_NOTE_CELLS = 30
_FEW_CELLS = 3


def table_columns(head: list[Row]) -> tuple[range, range]:
    """The span of the well-filled columns, and that span widened up to the first empty ones."""
    counts = [sum(map(bool, map(str.strip, cells))) for cells in zip_longest(*head, fillvalue="")]
    most = max(counts, default=0)
    dense = [at for at, count in enumerate(counts) if count > most / 2]
    if not dense:
        return range(len(counts)), range(len(counts))
    empty = [at for at, count in enumerate(counts) if not count]
    start = max((at + 1 for at in empty if at < dense[0]), default=0)
    stop = min((at for at in empty if at > dense[-1]), default=len(counts))
    return range(dense[0], dense[-1] + 1), range(start, stop)


def without_side_notes(
    body: pa.Table, rows: np.ndarray, head: list[Row], header: Row, notices: list[str]
) -> tuple[pa.Table, np.ndarray, Row]:
    """Blank the sparse columns that stand apart from the table, or have no name in its header.

    A row that held nothing else goes too.
    """
    dense, joined = table_columns(head)
    header, places, texts = list(header), [], []
    for at, name in enumerate(header):
        is_nameless = any(header) and not name.strip()
        if at in dense or (at in joined and not is_nameless):
            continue
        cells = body.column(at)
        filled = np.flatnonzero(_are_filled(cells))
        if len(filled) > min(_MAX_NOTE_CELLS, len(body) / 2):
            continue
        own = [str(cells[row]) for row in filled.tolist()]
        are_values = all(kind_of(cell) is not Kind.WORD for cell in own)
        if not own or (name.strip() and are_values and len(own) > _FEW_CELLS):
            continue
        places += [cell_name(at, rows[row]) for row in filled]
        texts += own
        header[at] = ""
        body = body.set_column(at, str(at), pa.repeat("", len(body)))
    if places:
        notices.append(
            f"Left out {list_names(places)} as a note beside the table: {quote(texts[0])}."
        )
        keep = np.any([_are_filled(cells) for cells in body.columns], axis=0)
        body, rows = body.filter(keep), rows[keep]
    return body, rows, header


def _are_filled(cells: pa.ChunkedArray) -> np.ndarray:
    filled = pc.not_equal(cells, "") if pa.types.is_string(cells.type) else cells.is_valid()
    return filled.fill_null(False).to_numpy()
