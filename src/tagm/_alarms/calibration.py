"""Learning a monitor, and calibrating its charts on rows that were held out."""

from collections.abc import Sequence

import numpy as np

from tagm._alarms.chart import Chart
from tagm._alarms.designs import DESIGNS
from tagm._alarms.findings import Readings
from tagm._alarms.folds import FOLDS, fold_gaussians, fold_numbers
from tagm._alarms.inputs import InputRanges
from tagm._alarms.monitor import Monitor, standardised
from tagm._alarms.placing import Place
from tagm._alarms.residuals import Gaussians
from tagm._alarms.sample import MIN_ROWS, Sample
from tagm._alarms.statistics import Norms, Past, is_repeat, run_sums
from tagm._alarms.transients import bridge, find_transients
from tagm._alarms.wandering import room_to_wander
from tagm._effects.backfitting import fit_effects, winsorized
from tagm._effects.calendar import Calendar
from tagm._effects.model import CLOCK, Effects
from tagm._effects.seasons import Rows
from tagm._types import Flags, Floats, Integers

_RARE = 0.02  # As a share of the rows.
_MOST_PER_REPEAT, _LEAST_STILLNESS, _STILLNESS_MARGIN = 0.7, 7.0, 3.0


def learn_monitor(
    sample: Sample, calendar: Calendar, spread: Rows, inputs: InputRanges | None
) -> Monitor | None:
    """None where no state has enough rows. `spread` has rows from all times, for the seasons."""
    sample = sample._replace(scale=_units(sample))
    cells = standardised(sample.rows.cells, sample.centre, sample.scale)
    owners = np.where(np.isnan(cells).all(axis=1), -1, sample.emitters)
    for own in _members(owners).values():
        wild = own[(np.abs(winsorized(cells[own]) - cells[own]) > 1).any(axis=1)]
        cells[wild], owners[wild] = np.nan, -1
    rows, is_typical = sample.rows._replace(cells=cells), sample.is_typical & (owners >= 0)
    pairs, in_transit = find_transients(cells, _members(owners), ~rows.is_start)
    members = _members(np.where(in_transit, -1, owners))
    if not members or is_typical.sum() < MIN_ROWS:
        return None

    places = {state: at for at, state in enumerate(members)}
    pairs = [(places[a], places[b]) for a, b in pairs if a in places and b in places]
    room = room_to_wander(cells[is_typical], owners[is_typical])
    states, near = _cross_validated(cells, list(members.values()), pairs, room)
    is_rare = np.zeros(len(states.means), bool)
    is_rare[: len(members)] = [
        is_typical[own].sum() < _RARE * is_typical.sum() for own in members.values()
    ]
    shifted = cells - (states.means * is_rare[:, None])[near.states]
    pooled, whole = _cross_validated(shifted, [np.flatnonzero(owners >= 0)], [], room)
    stays = np.r_[sample.stays[list(members)], np.full(len(states.means) - len(members), np.inf)]
    seasons, optimism = _seasons(calendar, spread, sample)
    norms = Norms(states, pooled, is_rare, *_habits(rows, near.states, len(stays)), stays, seasons)

    statistics, _ = norms.statistics(rows, near, whole, Past.blank(cells.shape[1]))
    if seasons:
        statistics["season"].values[:] *= optimism
    charts = tuple(
        Chart.calibrated(design, statistics[design.statistic], rows.is_start, is_typical)
        for design in DESIGNS
        if design.statistic in statistics
    )
    widths = np.nan_to_num(np.fmax.reduce(cells) - np.fmin.reduce(cells)) * sample.scale
    return Monitor(sample.centre, sample.scale, widths, norms, charts, inputs)


def _units(sample: Sample) -> Floats:
    """Each column's scale, which a few far rows must not stretch. A constant's is tiny."""
    cells = np.where(np.isnan(sample.rows.cells).all(axis=0), 0.0, sample.rows.cells)
    least, low, high, most = np.nanquantile(cells, [0, _RARE, 1 - _RARE, 1], axis=0)
    scale = np.where(high > low, np.minimum(sample.scale, 2 * (high - low)), sample.scale)
    return np.where(most - least > 1e-9 * sample.scale, scale, scale / 1_000)


def _seasons(calendar: Calendar, spread: Rows, sample: Sample) -> tuple[Effects | None, float]:
    """What is usual at each time; and how much larger its errors will be on new rows."""
    if not (terms := calendar.seasons):
        return None, 1.0
    cells = standardised(spread.cells, sample.centre, sample.scale)
    effects = fit_effects(calendar.clock, terms, spread.context, cells, np.zeros(len(cells), int))
    if not effects:
        return None, 1.0
    n_cycles = max(float(np.ptp(spread.context[:, CLOCK])) / effects.periods[-1], 2.0)
    return effects, ((n_cycles + 1) / (n_cycles - 1)) ** 0.5


def _members(owners: Integers) -> dict[int, Integers]:
    """The rows of each state that has enough."""
    states = np.flatnonzero(np.bincount(owners + 1)[1:] >= MIN_ROWS)
    return {state: np.flatnonzero(owners == state) for state in states.tolist()}


def _cross_validated(
    cells: Floats, members: Sequence[Integers], pairs: Sequence[tuple[int, int]], room: Floats
) -> tuple[Gaussians, Place]:
    """The states and their bridges; and each row's place among those that did not see it."""
    folds = np.full(len(cells), FOLDS)
    for own in members:
        folds[own] = fold_numbers(len(own))
    fitted, versions = [fold_gaussians(cells[own], room) for own in members], []
    for fold in range(FOLDS + 1):
        states = Gaussians.joined([each.select(fold) for each in fitted])
        versions.append(Gaussians.joined([states, *(bridge(states, *pair) for pair in pairs)]))
    return versions[-1], Place.held_out(versions, folds, cells)


def _habits(
    rows: Readings, states: Integers, n_states: int
) -> tuple[Flags, Floats, Floats, Floats, Floats]:
    """The fields of `Norms` that say how one row follows another."""
    follows, width = ~rows.is_start[1:], rows.cells.shape[1]
    moves = np.zeros((n_states, n_states), bool)
    moves[states[:-1][follows], states[1:][follows]] = True

    steps = winsorized(np.where(follows[:, None], np.diff(rows.cells, axis=0), np.nan))
    momentum = np.nansum(steps[1:] * steps[:-1], axis=0) / (np.nansum(steps**2, axis=0) + 1e-12)

    given, nothing = rows.given, np.full((2, width), np.nan)
    ends = np.array([np.fmin.reduce(given), np.fmax.reduce(given)])
    is_still = is_repeat(given, nothing[0], rows.is_start, nothing)
    rests = np.where((is_still & (given == ends[:, None])).any(axis=1), ends, np.nan)
    is_free = (given == given) & (given != rests[:, None]).all(axis=0) & ~rows.is_start[:, None]
    is_still &= is_free
    within = 1.0 * (states == np.arange(n_states)[:, None])
    shares = (within @ is_still + 1) / (within @ is_free + 1)
    repeats = np.minimum(-np.log(shares), _MOST_PER_REPEAT)
    longest = run_sums(repeats[states], ~is_still, np.zeros(width)).max(axis=0)
    stillness = np.maximum(_STILLNESS_MARGIN * longest, _LEAST_STILLNESS)
    return moves, momentum, repeats, rests, stillness
