"""A second good reading of a series, such as days beside seasons, for the report to offer."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypedDict

import numpy as np

from tagm._search.evidence import MIN_CYCLES, all_states_last
from tagm._search.reading_choice import ReadingChoice
from tagm._search.readings import Kind, Reading
from tagm._search.selection import adjusted_rand

_ALIKE = 0.6  # The adjusted Rand index from which two paths say the same.
_MAX_PHASES = 8


class RunnerUp(TypedDict):
    """As plain JSON."""

    reading: Kind
    options: dict[str, float]  # the estimator's parameters that select it
    n_states: int
    mean_stay: float  # in rows
    agreement: float  # the adjusted Rand index with the winner


def find_runner_up(choice: ReadingChoice, winner: Reading) -> RunnerUp | None:
    """What other options really give, if that has support and differs from the winner."""
    if winner.n_states == 1 or choice.evidence.is_independent or not choice.is_open:
        return None
    # A tempered copy of an untempered winner agrees with it only loosely, yet says nothing new.
    alike, winning = _ALIKE / (3 if winner.problem.timescale == 1 else 1), winner.path()
    for other, options in _alternatives(choice, winner):
        path = other.path()
        agreement = adjusted_rand(path, winning)
        if other.n_states > 1 and agreement < alike:
            return RunnerUp(
                reading=other.kind,
                options=options,
                n_states=other.n_states,
                mean_stay=round(choice.evidence.mean_stay(path), 1),
                agreement=round(agreement, 2),
            )
    return None


def _alternatives(
    choice: ReadingChoice, winner: Reading
) -> Iterator[tuple[Reading, dict[str, float]]]:
    """The levels, a slower reading and a faster one, each with the options that select it."""
    search, evidence = choice.search, choice.evidence
    if winner.kind == "windows" and (not evidence.is_waveform or evidence.has_plateaus()):
        selectable = not choice.levels.selection.rejected  # `lags=0` would reject no states.
        if selectable and evidence.saving(choice.levels.path()) > 0:
            yield choice.levels, {"lags": 0}
    if search.plan.timescale is not None:
        return

    fewest = next(count for count in search.counts if count > 1)
    stay, windows = evidence.mean_stay(winner.path()), evidence.slow_windows
    if winner.kind != "windows" and windows and stay < 3 * windows[-1].length:
        slower, length = search.given(fewest), windows[-1].length
        slower = replace(slower, plan=replace(slower.plan, timescale=length))
        other = ReadingChoice(slower, evidence.timescale).best()
        if evidence.saving(other.path()) > 0:
            yield other, {"timescale": length, "n_states": fewest}

    if evidence.is_waveform or evidence.period == 1 or stay <= MIN_CYCLES * evidence.period:
        return
    # The phases of the cycle, such as day and night, alone or within each state.
    for count in [k for k in (fewest, 2 * winner.n_states) if k <= _MAX_PHASES]:
        rough = search.given(count).rough_paths(0).get(count)
        if rough is None or np.count_nonzero(np.diff(rough)) < len(rough) / evidence.period:
            continue  # A full search is costly, and would not find the phases either.
        other = search.given(count).untempered(0)
        if all_states_last(other.path()):
            yield other, {"timescale": 1, "n_states": count}
