"""What was found, as facts for the page to put into words."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from tagm._data.dataset import Dataset
from tagm._estimators.series_model import SeriesModel
from tagm._fitted.segments import Segments
from tagm._report.levels import (
    Shift,
    SpreadRatio,
    Summary,
    shifts_between,
    spread_ratios_between,
    spread_within,
    summary_of,
)
from tagm._types import Floats, Integers

_MAX_PROFILES = 12

Trait = tuple[str, int]  # Such as "higher", and a column.


class Successor(NamedTuple):
    """The state that most often comes next."""

    state: int
    n_times: int
    n_changes: int


class StateProfile(NamedTuple):
    state: int
    share: float
    segments: Segments
    summary: Summary
    shifts: list[Shift]
    spread_ratios: list[SpreadRatio]
    successor: Successor | None

    @property
    def traits(self) -> list[Trait]:
        """The most notable first, with levels before spreads."""
        return [
            *(("higher" if s.here > s.elsewhere else "lower", s.column) for s in self.shifts),
            *(
                ("more variable" if s.ratio > 1 else "steadier", s.column)
                for s in self.spread_ratios
            ),
        ]


class Findings(NamedTuple):
    shares: Floats
    segments: Segments
    profiles: list[StateProfile]  # of the commonest states, in the order of their numbers

    @property
    def n_seen(self) -> int:
        return int(np.count_nonzero(self.shares))

    @property
    def commonest(self) -> list[StateProfile]:
        return sorted(self.profiles, key=lambda profile: -profile.share)

    def gist(self, profile: StateProfile) -> list[Trait]:
        """Its most notable trait, and that of another column which the fewest states share."""
        counts = Counter(trait for each in self.profiles for trait in each.traits)
        first = profile.traits[:1]
        others = [trait for trait in profile.traits if trait[1] != first[0][1]]
        return first + sorted(others, key=counts.__getitem__)[:1]


def findings_of(model: SeriesModel, data: Dataset, path: Integers) -> Findings:
    shares = np.bincount(path, minlength=model.n_states_) / len(path)
    breaks = np.r_[data.holes(), np.cumsum(data.lengths)]
    segments = Segments.of(path, data.lengths, breaks)
    seen = np.flatnonzero(shares)
    summaries = [summary_of(data, np.flatnonzero(path == state)) for state in seen]
    profiles = []
    for place in np.sort(np.argsort(-shares[seen], kind="stable")[:_MAX_PROFILES]):
        state, others = int(seen[place]), np.arange(len(seen)) != place
        here, rest = summaries[place], summary_of(data, np.flatnonzero(path != state))
        elsewhere = rest._replace(spread=spread_within(summaries, shares[seen] * others))
        profile = StateProfile(
            state,
            shares[state],
            segments.of_state(state),
            here,
            shifts_between(here, elsewhere, model.timescale_),
            spread_ratios_between(here, elsewhere, model.timescale_),
            _successor(segments, state, breaks),
        )
        profiles.append(profile)
    return Findings(shares, segments, profiles)


def _successor(segments: Segments, state: int, breaks: Integers) -> Successor | None:
    """What follows a hole or the end of a sequence is not known."""
    is_next = (segments.states[:-1] == state) & ~np.isin(segments.starts[1:], breaks)
    if not is_next.any():
        return None
    counts = np.bincount(segments.states[1:][is_next])
    return Successor(int(counts.argmax()), int(counts.max()), int(counts.sum()))
