"""The series, one column under another, shaded by state."""

from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from tagm._data.dataset import Dataset
from tagm._estimators.base import RegimeEstimator, fitted_model
from tagm._types import Floats, Integers
from tagm.plot._choosing import Columns, distinguishing_columns
from tagm.plot._colours import FAINT, INK, MUTED, state_colour
from tagm.plot._names import (
    FONT_SIZE,
    Names,
    column_names,
    sequence_names,
    shortened,
    state_labels,
    widest,
)
from tagm.plot._panels import Margins, Picture, keep_axes, thinned, write, write_below, write_beside
from tagm.plot._timeline import Timeline, timeline_of
from tagm.plot._traces import Cells, Trace, cells_of, column_of, trace_of

_INCHES = 10.0
_MAX_COLUMNS = 12
_MAX_NAMED_LANES = 16
_TRACE_INCHES = 0.46
_LANE = 0.38  # The height of a state's lane, where a column's is 1.
_TITLE = 0.45  # The height of the line of sequence names, in the same units.
_MIN_TITLE_EMS = 4
_MAX_VECTOR_ROWS = 600
_LINE_LAYER = 1.4


class _Lanes(NamedTuple):
    labels: list[str]
    height: float

    @property
    def n_states(self) -> int:
        return len(self.labels)

    @property
    def middles(self) -> Floats:
        """Columns run down from 0, and the states stand above them."""
        return -0.15 - self.height * (self.n_states - 0.5 - np.arange(self.n_states))

    @property
    def top(self) -> float:
        return -0.15 - self.height * self.n_states


def regimes_picture(
    model: RegimeEstimator, data: Dataset, path: Integers, columns: Columns
) -> Picture:
    positions, notes = distinguishing_columns(model, columns, _MAX_COLUMNS)
    names = Names.of(column_names(fitted_model(model)))
    notes += names.notes
    labels = names.labels(14, lines=3)
    labels = [labels[position] for position in positions]
    states = state_labels(fitted_model(model), 14)
    margins = Margins(widest([*labels, *states, "State 000"]) + 0.15, 0.6, 0.5, 0.3)
    width = _INCHES - margins.left - margins.right
    timeline = timeline_of(data)
    cells = cells_of(timeline.x, timeline.step, timeline.breaks, int(width * 90))
    traces = [trace_of(column_of(data, position), cells) for position in positions]
    if cells.are_pooled:
        notes = [
            *notes,
            "Rows are pooled: lines are averages, grey is the range, shading is the commonest "
            "state, and a state's bar grows with its share.",
        ]
    if any(trace.is_clipped for trace in traces):
        notes = [*notes, "Extreme values are cut off."]
    lanes = _Lanes(states, _LANE * min(1, _MAX_NAMED_LANES / model.n_states_))
    titles = _sequence_titles(data, timeline, width)
    top = lanes.top - _TITLE * bool(titles)
    trace_inches = max(_TRACE_INCHES, min(2.0 / len(traces), 0.7))

    def draw(ax: Axes) -> None:
        keep_axes(ax, "bottom")
        _draw_states(ax, cells, path, lanes, len(traces))
        for place, trace in enumerate(traces):
            _draw_trace(ax, cells, trace, place)
        write_beside(ax, labels, (np.arange(len(labels)) + 0.5).tolist(), FONT_SIZE)
        _draw_time(ax, timeline, width)
        for x, title in titles:
            write(ax, title, (x, top + _TITLE / 2), ax.transData, ha="center", color=MUTED)
        ax.set(xlim=(cells.left[0], cells.right[-1]), ylim=(len(traces), top))
        if data.n_rows > _MAX_VECTOR_ROWS:  # Keeps SVG and PDF files small.
            ax.set_rasterization_zorder(_LINE_LAYER + 0.05)

    return Picture([draw], width, trace_inches * (len(traces) - top), margins, notes)


def _sequence_titles(data: Dataset, timeline: Timeline, inches: float) -> list[tuple[float, str]]:
    """The middle and the name of each sequence that is wide enough to carry one."""
    if data.sequence_names is None or len(data.lengths) == 1:
        return []
    ends = np.cumsum(data.lengths)
    left, right = timeline.x[ends - data.lengths], timeline.x[ends - 1]
    ems = (right - left) / np.ptp(timeline.x) * inches / widest(["M"]) * 0.85 - 0.5
    titles, names = [], Names.of(sequence_names(data)).short
    for middle, name, room in zip((left + right) / 2, names, ems, strict=True):
        if room >= min(len(name), _MIN_TITLE_EMS):
            titles.append((float(middle), shortened(name, room)))
    return titles


def _draw_states(ax: Axes, cells: Cells, path: Integers, lanes: _Lanes, depth: int) -> None:
    """Each state has a lane as well as a shade, so that colour is never the only clue."""
    shares = cells.shares(path, lanes.n_states)
    commonest = shares.argmax(axis=1)
    for state, middle in enumerate(lanes.middles):
        filled = partial(PolyCollection, facecolors=state_colour(state), linewidths=0)
        left, right, _ = cells.runs(commonest == state)
        shade = filled(_boxes(left, right, 0, depth), alpha=0.3)
        left, right, share = cells.runs(shares[:, state])
        half = 0.42 * lanes.height * np.maximum(share, 0.15)
        lane = filled(_boxes(left, right, middle - half, middle + half))
        ax.add_collection(shade, autolim=False)
        ax.add_collection(lane, autolim=False)
    named = thinned(lanes.n_states, _MAX_NAMED_LANES)
    heights = lanes.middles[named].tolist()
    ax.hlines(heights, cells.left[0], cells.right[-1], colors=FAINT, linewidths=0.5, zorder=0.5)
    write_beside(ax, [lanes.labels[state] for state in named], heights, FONT_SIZE)
    ax.hlines(range(1, depth), cells.left[0], cells.right[-1], colors="white", zorder=1.1)


def _boxes(
    left: Floats, right: Floats, top: Floats | float, bottom: Floats | float
) -> list[Floats]:
    corners = np.broadcast_arrays(left, top, right, top, right, bottom, left, bottom)
    return list(np.stack(corners, axis=1).reshape(-1, 4, 2))


def _draw_trace(ax: Axes, cells: Cells, trace: Trace, place: int) -> None:
    x = cells.broken(cells.middle)
    low, mean, high = (place + 0.9 - 0.8 * cells.broken(each) for each in trace.heights)
    if cells.are_pooled:
        ax.fill_between(x, low, high, alpha=0.22, linewidth=0, color=INK, zorder=_LINE_LAYER)
    ax.plot(x, mean, linewidth=0.6 if len(x) > 400 else 0.8, color=INK, zorder=_LINE_LAYER)
    known = np.pad(np.isfinite(mean), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        ax.plot(x[alone], mean[alone], ".", markersize=2, color=INK, zorder=_LINE_LAYER)
    for text, height in trace.scale():
        at = 1, place + 0.82 - 0.64 * height
        write(ax, text, at, ax.get_yaxis_transform(), (4, 0), size=7, color=MUTED)


def _draw_time(ax: Axes, timeline: Timeline, inches: float) -> None:
    timeline.mark(ax, inches)
    write_below(ax, timeline.label, 26)
    if len(timeline.breaks):
        x = timeline.x[timeline.breaks] - timeline.step / 2
        transform = ax.get_xaxis_transform()
        ax.vlines(x, 0, 1, transform=transform, colors=MUTED, linewidths=0.6, linestyles="dashed")
