"""What was found, as facts for the page to put into words."""

from typing import NamedTuple

import numpy as np

from tagm._estimators.inputs import Input
from tagm._estimators.series_model import SeriesModel
from tagm._report.levels import (
    Shift,
    Summary,
    Swing,
    shifts_between,
    spread_within,
    summary_of,
    swings_between,
)
from tagm._report.links import Link, telling_links
from tagm._report.stretches import Stretches
from tagm._types import Floats, Integers
from tagm.plot._choosing import graphs_of, steady

_MOST_PORTRAITS = 12
_MOST_LINKS = 3
_CLOSE_BIC = 6.0
_LOW_AGREEMENT = 0.5


class Portrait(NamedTuple):
    state: int
    share: float
    stretches: Stretches
    summary: Summary
    shifts: list[Shift]
    swings: list[Swing]
    links: list[Link]
    n_links: int


class Findings(NamedTuple):
    shares: Floats
    stretches: Stretches
    portraits: list[Portrait]  # of the commonest states that occur, in the order of their numbers
    rivals: list[int]  # other numbers of states that scored about as well
    is_unsettled: bool  # whether the starts of the fit disagreed

    @property
    def n_seen(self) -> int:
        return int(np.count_nonzero(self.shares))

    @property
    def commonest(self) -> list[Portrait]:
        return sorted(self.portraits, key=lambda portrait: -portrait.share)


def findings_of(model: SeriesModel, data: Input, path: Integers) -> Findings:
    shares = np.bincount(path, minlength=model.n_states_) / len(path)
    stretches = Stretches.of(path, data.lengths, data.holes())
    seen = np.flatnonzero(shares)
    graphs = graphs_of(model, [steady(model, state) for state in seen.tolist()]).strengths
    summaries = [summary_of(data, np.flatnonzero(path == state)) for state in seen]
    portraits = []
    for place in np.sort(np.argsort(-shares[seen], kind="stable")[:_MOST_PORTRAITS]):
        state, graph, others = int(seen[place]), graphs[place], np.arange(len(seen)) != place
        here, rest = summaries[place], summary_of(data, np.flatnonzero(path != state))
        elsewhere = rest._replace(spread=spread_within(summaries, shares[seen] * others))
        portrait = Portrait(
            state,
            shares[state],
            stretches.of_state(state),
            here,
            shifts_between(here, elsewhere, model.timescale_),
            swings_between(here, elsewhere, model.timescale_),
            telling_links(graph, graphs[others], shares[seen][others], _MOST_LINKS),
            int(np.count_nonzero(graph) - np.count_nonzero(graph[:, 0]) // 2),
        )
        portraits.append(portrait)
    return Findings(shares, stretches, portraits, *_doubts(model))


def _doubts(model: SeriesModel) -> tuple[list[int], bool]:
    table = model.selection_
    if not table["chosen"].any():
        return [], False
    chosen = table[table["chosen"]].iloc[0]
    close = table.loc[(table["bic"] - chosen["bic"]).abs() < _CLOSE_BIC, "n_states"]
    rivals = sorted(set(close) - {chosen["n_states"], model.n_states_})
    return rivals, bool(chosen["agreement"] < _LOW_AGREEMENT)
