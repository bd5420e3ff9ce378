"""The values that a column cannot pass: zero, or a limit that it keeps coming back to."""

import numpy as np

from tagm._series.pieces import Piece
from tagm._series.series import TimeSeries
from tagm._types import Floats

_FULL_SCALES = 1.0, 100.0  # Of a share, and of a percentage.
_NEAR, _MIN_ROWS = 0.03, 20


def extremes(series: TimeSeries) -> Floats:
    """Each column's least and greatest value, of shape (2, variables). NaN if it has none."""
    lows, highs = zip(*series.map(_extremes), strict=True)
    return np.array([np.fmin.reduce(lows), np.fmax.reduce(highs)])


def _extremes(piece: Piece) -> tuple[Floats, Floats]:
    cells = piece.cells()
    return np.fmin.reduce(cells), np.fmax.reduce(cells)


def find_bounds(cells: Floats, least: Floats, greatest: Floats) -> Floats:
    """Of shape (2, variables), and infinite where there is none. `cells` is a sample, in order."""
    if len(cells) < _MIN_ROWS:
        return np.array([-np.inf, np.inf])[:, None] * np.ones(len(least))
    return np.array([-_ceilings(-cells, -greatest, -least), _ceilings(cells, least, greatest)])


def _ceilings(cells: Floats, least: Floats, greatest: Floats) -> Floats:
    halves, found = np.array_split(cells, 2), np.where(greatest <= 0, 0.0, np.inf)
    for scale in _FULL_SCALES:
        is_near = [(half >= (1 - _NEAR) * scale).any(axis=0) for half in halves]
        is_whole_scale = (least >= 0) & (least < scale / 2) & (greatest <= scale)
        found[np.all(is_near, axis=0) & is_whole_scale] = scale
    counts = np.array([(half == greatest).sum(axis=0) for half in halves])
    is_held = (counts.min(axis=0) >= max(0.01 * len(halves[0]), 3)) & (least < greatest)
    return np.where(is_held, greatest, found)


def still_holding(bounds: Floats, least: Floats, greatest: Floats) -> Floats:
    """A bound that later rows have passed is none. Those extremes may be given for each row."""
    return np.array(
        [
            np.where(
                least < bounds[0], np.where((least >= 0) & (bounds[0] > 0), 0.0, -np.inf), bounds[0]
            ),
            np.where(greatest > bounds[1], np.inf, bounds[1]),
        ]
    )
