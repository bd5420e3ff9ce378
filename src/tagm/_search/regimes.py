"""Whether a path shows regimes at all, or only follows the swings of one stationary process."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from tagm._search.sample import Sample
from tagm._search.tuning import TUNING
from tagm._search.views.base import View
from tagm._series.partitions import state_means
from tagm._types import Integers

_NEARLY_ALL, _MANY = 0.8, 0.2  # Shares of rows.


def shows_regimes(view: View, path: Integers) -> bool:
    """Its states must last, and shorten the description of the rows by more than chance would.

    That fails for a smooth cycle or a random walk.
    """
    return lasts(path, view.sample) and beats_one_state(view, path)


def beats_one_state(view: View, path: Integers) -> bool:
    if view.sample.is_waveform and _are_phases(path, view.sample):
        return False
    coder = view.sample.coder
    return coder.saves_clearly(path) or coder.beats_other_shapes(path) or view.shows_regimes(path)


def explains_anything(view: View, path: Integers) -> bool:
    return view.sample.coder.saving(path) > 0 or view.shows_regimes(path)


def are_slices(path: Integers, sample: Sample) -> bool:
    """Whether the states only mark off a smooth curve, which then fits better than their steps."""
    rows = np.nan_to_num(sample.rows)
    means = state_means(rows, path)[path]
    span = len(path) // np.count_nonzero(sample.begins(path))
    curve = uniform_filter1d(means, span // 2 * 2 + 1, axis=0, mode="nearest")
    errors = [
        ((rows - each)[~np.isnan(sample.rows[:, 0])] ** 2).sum(axis=0) for each in (means, curve)
    ]
    return bool(
        len(path) * np.log((errors[0] + 1e-9) / (errors[1] + 1e-9)).sum() > 4 * TUNING.chance_saving
    )


def sharpened(path: Integers, sample: Sample, reach: int) -> Integers:
    """With each switch moved, by up to `reach` rows, to the largest step towards its new state."""
    rows, switches = np.nan_to_num(sample.rows), np.flatnonzero(np.diff(path)) + 1
    means = state_means(rows, path)
    places = np.clip(switches[:, None] + np.arange(-reach, reach + 1), 1, len(path) - 1)
    towards = means[path[switches]] - means[path[switches - 1]]
    steps = np.einsum("spj,sj->sp", rows[places] - rows[places - 1], towards)
    moved = np.maximum.accumulate(places[np.arange(len(places)), steps.argmax(axis=1)])
    return np.repeat(path[np.r_[0, switches]], np.diff(np.r_[0, moved, len(path)]))


def _are_phases(path: Integers, sample: Sample) -> bool:
    """Whether the states come round within each cycle, and not by jumps, as a machine's would."""
    switches = sample.begins(path)[1:]
    if len(path) >= sample.period * (switches.sum() + 1):
        return False
    steps = np.abs(np.diff(sample.problem.standardized[:, sample.varying], axis=0)).sum(axis=1)
    return bool(np.quantile(steps[switches], 1 / 3) <= TUNING.jump * np.median(steps))


def lasts(path: Integers, sample: Sample) -> bool:
    """Whether every state does. A brief one fits a heavy tail as well as it fits a regime."""
    rows = np.bincount(path)
    visits = np.bincount(path[sample.begins(path)], minlength=len(rows))
    return bool((rows >= TUNING.shortest_stay * visits).all())


def is_too_brief(path: Integers, sample: Sample) -> bool:
    """Whether many rows belong to states that nearly never last half of `min_duration`."""
    stays, starts = np.cumsum(sample.begins(path)), sample.is_start
    is_brief = 2 * np.bincount(stays)[stays] < sample.plan.min_duration
    is_brief &= ~np.isin(stays, stays[starts | np.roll(starts, -1)])  # These may be cut short.
    rows = np.bincount(path)
    return bool(rows[np.bincount(path, is_brief) > _NEARLY_ALL * rows].sum() > _MANY * len(path))
