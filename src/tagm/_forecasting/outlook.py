"""All that forecasts need besides the predictor, and how a fit learns it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tagm._effects.calendar import Calendar
from tagm._effects.seasons import Rows
from tagm._forecasting.blend import Blend
from tagm._forecasting.bounds import find_bounds
from tagm._forecasting.held_out import HeldOut, Skill
from tagm._forecasting.transitions import DrivenTransitions, StatesInContext
from tagm._forecasting.volatility import CommonVolatility, learn_volatility
from tagm._forecasting.weighing import learn_blend
from tagm._series.partitions import state_means
from tagm._types import Floats, Integers


@dataclass(frozen=True)
class Outlook:
    """Each part is there only if it predicted better."""

    bounds: Floats | None = None  # (2, variables)
    blend: Blend | None = None
    volatility: CommonVolatility | None = None
    transitions: DrivenTransitions | None = None
    skill: Skill | None = None

    @property
    def dof(self) -> float | None:
        """Of the predictor's errors in a forecast, where that is not its own."""
        return self.volatility.dof if self.volatility else None

    def relabelled(self, states: Integers) -> "Outlook":
        return replace(self, transitions=self.transitions and self.transitions.relabelled(states))


class Freedom(NamedTuple):
    """What the user's settings leave open."""

    past: bool
    tails: bool
    seasons: bool


def learn_outlook(
    held_out: HeldOut, spread: Rows, extremes: Floats, calendar: Calendar, free: Freedom
) -> Outlook:
    forecaster, terms = held_out.forecaster, [*calendar.seasons, *calendar.inputs]
    members = np.eye(forecaster.predictor.model.shape.n_states)[held_out.labelling.path]
    states = StatesInContext(
        calendar.clock, terms, held_out.rows.context, members, held_out.lengths
    )
    share = states.best_own_share() if terms and members.shape[1] > 1 else None
    earlier = transitions = None
    if share is not None:
        cells, rows = held_out.labelling.cells(), np.arange(len(members))
        means = state_means(cells, held_out.labelling.path, members.shape[1])
        earlier = replace(states.fitted(rows < held_out.cut, share), means=means)
        transitions = states.fitted(rows >= 0, share)
    blend, skill, follows = learn_blend(
        held_out, spread, calendar, free.past, free.seasons, earlier
    )
    if transitions is not None and follows:
        transitions = replace(transitions, means=means)
    return Outlook(
        bounds=find_bounds(spread.cells, *extremes),
        blend=blend,
        volatility=learn_volatility(forecaster, free.tails) if free.past else None,
        transitions=transitions,
        skill=skill,
    )
