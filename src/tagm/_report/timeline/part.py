"""Puts the timeline together for templates/timeline.html."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tagm._data.dataset import Dataset
from tagm._report.commands import sequence_keys
from tagm._report.timeline.axis import axis_of
from tagm._report.timeline.layers import Band, Mark, Strip
from tagm._report.timeline.payload import payload_of
from tagm._report.timeline.still import Still, still_of
from tagm._report.timeline.thinning import thinned
from tagm._report.timeline.ticks import Ticks, ticks_of
from tagm.plot._names import Names, sequence_names, shortened

MAX_LANES = 30  # At first. The reader can choose others.
_MAX_SEQUENCES, _OPENING_SEQUENCES = 50, 8  # Past the first number, it opens on the second.
_WIDE_LABELS, _NARROW_LABELS = 7, 4


class Timeline(NamedTuple):
    strips: Sequence[Strip]
    inputs: list[int]  # those that have a lane, after the columns
    states: list[int]  # those of the first strip
    has_marks: bool
    still: Still
    ticks: dict[str, Ticks]  # by the width of the page
    axis_name: str
    has_headings: bool  # above the ticks
    has_breaks: bool
    has_band: bool
    sequences: list[tuple[str, int, int]]  # the name, first row and last row of each, if several
    n_opening: int | None  # how many of them it opens on, if not all
    rows_per_cell: int  # what the closest zoom usually pools
    gives_examples: bool
    payload: dict[str, object]

    def labels(self, names: list[str], inputs: list[str]) -> list[str]:
        """Of the lanes, from those of the columns and of all the inputs."""
        return [*names, *(f"{inputs[at]} (input)" for at in self.inputs)]


def timeline_of(
    data: Dataset,
    strips: Sequence[Strip],
    columns: Sequence[int],
    *,
    marks: Sequence[Mark] = (),
    band: Band | None = None,
    gives_examples: bool = False,
) -> Timeline:
    """The first strip shades the `columns`, which are those shown at first."""
    inputs = [at for at, each in enumerate(data.columns.inputs) if each.categories is None]
    width, data = len(data.columns.names), _with_inputs(data, inputs)
    columns = [*columns, *range(width, width + len(inputs))][:MAX_LANES]
    band = (band or Band.empty(width)).widened(width + len(inputs))
    axis = axis_of(data, band)
    rows = thinned(data, axis, strips, band)
    names, ends = Names.of(sequence_names(data)).labels(30), np.cumsum(data.lengths)
    is_divided = len(ends) > 1 and axis.sequences[0] >= 0
    is_crowded = is_divided and len(ends) > _MAX_SEQUENCES and not len(band.mean)
    n_rows = int(ends[_OPENING_SEQUENCES - 1]) if is_crowded else len(axis.x)
    n_cells = int(rows.cells.starts.searchsorted(n_rows))
    gives_examples &= axis.is_own
    payload = payload_of(axis, rows, strips, marks, band) | {
        "columns": [shortened(name, 120) for name in data.columns.names],
        "sequences": names if is_divided else [],
        "sequenceKeys": sequence_keys(data) if is_divided and gives_examples else [],
        "openingCells": n_cells,
    }
    spans = zip(names, (ends - data.lengths).tolist(), (ends - 1).tolist(), strict=True)
    return Timeline(
        strips=strips,
        inputs=inputs,
        states=np.flatnonzero(np.bincount(strips[0].path)).tolist(),
        has_marks=bool(marks),
        still=still_of(rows, n_cells, columns, marks, band),
        ticks={
            "wide": ticks_of(axis, n_rows, names, _WIDE_LABELS),
            "narrow": ticks_of(axis, n_rows, names, _NARROW_LABELS),
        },
        axis_name=axis.name,
        has_headings=is_divided or axis.kind == "date",
        has_breaks=bool(len(axis.breaks)),
        has_band=bool(len(band.mean)),
        sequences=list(spans) if is_divided else [],
        n_opening=_OPENING_SEQUENCES if is_crowded else None,
        rows_per_cell=int(np.quantile(rows.cells.sizes, 0.9, method="higher")),
        gives_examples=gives_examples,
        payload=payload,
    )


def _with_inputs(data: Dataset, inputs: list[int]) -> Dataset:
    """As if these inputs were its last columns."""
    if data.inputs is None:
        return data
    ends = np.cumsum([len(table.values) for table in data.tables])
    tables = [
        table._replace(values=np.hstack([table.values, own]))
        for table, own in zip(data.tables, np.split(data.inputs[:, inputs], ends[:-1]), strict=True)
    ]
    names = [*data.columns.names, *(data.columns.inputs[at].name for at in inputs)]
    return data._replace(tables=tables, columns=data.columns._replace(names=names))
