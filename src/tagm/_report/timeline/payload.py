"""What scripts/rows.js reads: JSON, with long arrays in base64."""

import base64
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tagm._report.timeline.axis import SECOND, Axis
from tagm._report.timeline.layers import Band, Mark, Strip
from tagm._report.timeline.thinning import Thinned
from tagm._report.timeline.ticks import CLOCK_STEPS, DAY
from tagm._types import Floats
from tagm.plot._colours import ink_on, state_colour

_LARGEST = float(np.finfo(np.float32).max)


def payload_of(
    axis: Axis, rows: Thinned, strips: Sequence[Strip], marks: Sequence[Mark], band: Band
) -> dict[str, object]:
    cells, is_pooled = rows.cells, rows.cells.are_pooled
    offsets, scales = _units(rows.high)
    colours = [state_colour(state) for state in range(int(rows.states.max()) + 1)]

    def values(each: Floats) -> str:
        return _packed(((each - offsets) / scales).clip(-_LARGEST, _LARGEST).T, "<f4")

    return {
        "kind": axis.kind,
        "name": axis.name,
        "resolution": _resolution(axis),
        "clockSteps": CLOCK_STEPS,
        "firstRows": _packed(np.r_[cells.starts, len(axis.x)], "<u4"),
        "left": _packed(cells.left, "<f8"),
        "firstTimes": _packed(axis.times[cells.starts], "<f8"),
        "lastTimes": is_pooled and _packed(axis.times[cells.starts + cells.sizes - 1], "<f8"),
        "pieces": {
            "firsts": np.r_[0, cells.breaks].tolist(),
            "rights": cells.right[np.r_[cells.breaks, 0] - 1].tolist(),
            "sequences": axis.sequences.tolist(),
        },
        "offsets": offsets.tolist(),
        "scales": scales.tolist(),
        "low": values(rows.low),
        "high": is_pooled and values(rows.high),
        "band": {"horizon": len(band.mean), "low": values(band.low), "high": values(band.high)},
        "strips": [
            {"title": strip.title, "labels": list(strip.labels), "states": _packed(states, "<i2")}
            for strip, states in zip(strips, rows.states, strict=True)
        ],
        "colours": colours,
        "inks": [ink_on(colour) for colour in colours],
        "marks": [mark._asdict() for mark in marks],
    }


def _units(values: Floats) -> tuple[Floats, Floats]:
    """Each column's middle and spread, so that 32 bits keep its detail at any offset and size."""
    ordered = np.sort(values[:: len(values) // 1_000 + 1], axis=0)  # NaN sorts last.
    places = np.array([[0.1], [0.5], [0.9]]) * np.isfinite(ordered).sum(axis=0)
    low, middle, high = np.nan_to_num(np.take_along_axis(ordered, places.astype(int), axis=0))
    spread = np.where(high > low, high - low, np.nan_to_num(np.fmax.reduce(abs(values - middle))))
    return middle, np.where(spread > 0, spread, np.where(middle, abs(middle), 1))


def _resolution(axis: Axis) -> float:
    """The coarsest unit in which every date or duration is whole."""
    for unit in (DAY, 60 * SECOND, SECOND, 1e3, 1) if axis.kind != "number" else ():
        if not (axis.times[:100] % unit).any() and not (axis.times % unit).any():
            return unit
    return 1e-3


def _packed(values: ArrayLike, kind: str) -> str:
    return base64.b64encode(np.asarray(values).astype(kind).tobytes()).decode()
