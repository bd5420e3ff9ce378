"""What was found, as facts for the page to put into words."""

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
from tagm._report.links import Link, distinguishing_links
from tagm._types import Floats, Integers
from tagm.plot._choosing import constant_history, graphs_of

_MAX_PROFILES = 12
_MAX_LINKS = 3
_CLOSE_MERIT = 1.0
_LOW_AGREEMENT = 0.5


class StateProfile(NamedTuple):
    state: int
    share: float
    segments: Segments
    summary: Summary
    shifts: list[Shift]
    spread_ratios: list[SpreadRatio]
    links: list[Link]
    n_links: int


class Findings(NamedTuple):
    shares: Floats
    segments: Segments
    profiles: list[StateProfile]  # of the commonest states, in the order of their numbers
    close_counts: list[int]  # other numbers of states that scored about as well
    starts_disagree: bool  # whether different initialisations found different paths

    @property
    def n_seen(self) -> int:
        return int(np.count_nonzero(self.shares))

    @property
    def commonest(self) -> list[StateProfile]:
        return sorted(self.profiles, key=lambda profile: -profile.share)


def findings_of(model: SeriesModel, data: Dataset, path: Integers) -> Findings:
    shares = np.bincount(path, minlength=model.n_states_) / len(path)
    segments = Segments.of(path, data.lengths, data.holes())
    seen = np.flatnonzero(shares)
    graphs = graphs_of(
        model, [constant_history(model, state) for state in seen.tolist()]
    ).correlations
    summaries = [summary_of(data, np.flatnonzero(path == state)) for state in seen]
    profiles = []
    for place in np.sort(np.argsort(-shares[seen], kind="stable")[:_MAX_PROFILES]):
        state, graph, others = int(seen[place]), graphs[place], np.arange(len(seen)) != place
        here, rest = summaries[place], summary_of(data, np.flatnonzero(path != state))
        elsewhere = rest._replace(spread=spread_within(summaries, shares[seen] * others))
        profile = StateProfile(
            state,
            shares[state],
            segments.of_state(state),
            here,
            shifts_between(here, elsewhere, model.timescale_),
            spread_ratios_between(here, elsewhere, model.timescale_),
            distinguishing_links(graph, graphs[others], shares[seen][others], _MAX_LINKS),
            int(np.count_nonzero(graph) - np.count_nonzero(graph[:, 0]) // 2),
        )
        profiles.append(profile)
    return Findings(shares, segments, profiles, *_uncertainty(model))


def _uncertainty(model: SeriesModel) -> tuple[list[int], bool]:
    table = model.selection_
    if not table["chosen"].any():
        return [], False
    chosen = table[table["chosen"]].iloc[0]
    merits = table["merit"] if "merit" in table else (chosen["bic"] - table["bic"]) / 2
    close = table.loc[merits.abs() < _CLOSE_MERIT, "n_states"]
    close_counts = sorted(set(close) - {chosen["n_states"], model.n_states_})
    return close_counts, bool(chosen["agreement"] < _LOW_AGREEMENT)
