"""The timeline as it is printed, and as it is seen without scripts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tagm._report.timeline import shapes
from tagm._report.timeline.layers import Band, Mark
from tagm._report.timeline.thinning import Thinned, state_counts
from tagm._types import Floats
from tagm.plot._numbers import rounded
from tagm.plot._traces import even_starts

_PIXELS = 500
_MAX_BREAK_LINES = 60
# A few outliers would flatten all else, so a scale may stop short. scene.js does the same.
_TAIL, _FLATTENING = 0.02, 6


class Lane(NamedTuple):
    trace: str
    band: str
    top: str  # the ends of the scale
    bottom: str


class Still(NamedTuple):
    """Places run from 0 to 1."""

    strips: list[dict[int, str]]
    shade: dict[int, str]
    lanes: dict[int, Lane]
    breaks: list[float]
    marks: list[tuple[float, float, Mark]]
    is_pooled: bool


def still_of(
    rows: Thinned, n_cells: int, columns: Sequence[int], marks: Sequence[Mark], band: Band
) -> Still:
    """Of the first `n_cells`."""
    cells, n_given = rows.cells, len(rows.low) - len(band.mean)
    origin, width = cells.left[0], cells.right[n_cells - 1] - cells.left[0]
    lefts, rights = ((each[:n_cells] - origin) / width for each in (cells.left, cells.right))
    broken = cells.breaks[cells.breaks < n_cells]
    lines = ((rights[broken - 1] + lefts[broken]) / 2).tolist()
    starts = np.arange(n_cells) if n_cells <= 2 * _PIXELS else even_starts(lefts, _PIXELS)
    starts = np.union1d(starts, broken) if len(broken) <= _PIXELS else starts
    is_pooled = len(starts) < cells.sizes[:n_cells].sum()
    left, right = lefts[starts], rights[np.r_[starts[1:], n_cells] - 1]
    x = (left + right) / 2 if is_pooled else (cells.middle[:n_cells] - origin) / width
    breaks = np.flatnonzero(np.isin(starts, broken))
    counts = [state_counts(each[:n_cells], cells.sizes[:n_cells], starts) for each in rows.states]
    coming = (cells.middle[n_given:n_cells] - origin) / width

    def lane(column: int) -> Lane:
        low = np.fmin.reduceat(rows.low[:n_cells, column], starts)
        high = np.fmax.reduceat(rows.high[:n_cells, column], starts)
        limits = np.array([band.low[: len(coming), column], band.high[: len(coming), column]])
        if np.isnan(low).all():
            return Lane("", "", "", "")
        lows, highs = np.r_[low, limits[0]], np.r_[high, limits[1]]
        bottom, top = _scale(lows, highs)

        def heights(values: Floats) -> Floats:
            return (
                ((values - bottom) / (top - bottom)).clip(0, 1)
                if top > bottom
                else 0 * values + 0.5
            )

        if is_pooled:
            trace = shapes.area(x, heights(low), heights(high), breaks)
        else:
            trace = shapes.line(x, heights(low), breaks)
        return Lane(
            trace,
            shapes.area(coming, heights(limits[0]), heights(limits[1]), breaks[:0])
            if len(coming)
            else "",
            rounded(top, top - bottom) + "↑" * bool(np.nanmax(highs) > top),
            rounded(bottom, top - bottom) + "↓" * bool(np.nanmin(lows) < bottom)
            if top > bottom
            else "",
        )

    ends = cells.starts.searchsorted([mark[:2] for mark in marks], "right").reshape(-1, 2) - 1
    commonest = np.eye(counts[0].shape[1])[counts[0].argmax(axis=1)]
    return Still(
        [shapes.stacked(left, right, each) for each in counts],
        shapes.stacked(left, right, commonest),
        {column: lane(column) for column in columns},
        lines if len(lines) <= _MAX_BREAK_LINES else [],
        [
            (lefts[first], rights[min(last, n_cells - 1)], mark)
            for (first, last), mark in zip(ends, marks, strict=True)
            if first < n_cells
        ],
        bool(is_pooled),
    )


def _scale(low: Floats, high: Floats) -> tuple[float, float]:
    lows, highs = np.sort(low[np.isfinite(low)]), np.sort(high[np.isfinite(high)])
    skipped = int(_TAIL * len(lows))
    bottom, top = lows[skipped], highs[-1 - skipped]
    if highs[-1] - lows[0] > _FLATTENING * (top - bottom) > 0:
        return max(lows[0], 2 * bottom - top), min(highs[-1], 2 * top - bottom)
    return lows[0], highs[-1]
