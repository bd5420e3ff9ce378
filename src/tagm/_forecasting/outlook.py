"""All that forecasts need besides the predictor, and how a fit learns it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from tagm._effects.calendar import Calendar
from tagm._effects.seasons import Rows
from tagm._forecasting.blend import Blend
from tagm._forecasting.bounds import find_bounds
from tagm._forecasting.held_out import HeldOut, Skill
from tagm._forecasting.transitions import DrivenTransitions, learn_transitions
from tagm._forecasting.volatility import CommonVolatility, learn_volatility
from tagm._forecasting.weighing import learn_blend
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
    blend, skill = learn_blend(held_out, spread, calendar, free.past, free.seasons)
    forecaster, path = held_out.forecaster, held_out.labelling.path
    n_states, transitions = forecaster.predictor.model.shape.n_states, None
    if n_states > 1 and (terms := [*calendar.seasons, *calendar.inputs]):
        context, lengths = held_out.rows.context, forecaster.series.lengths
        transitions = learn_transitions(calendar.clock, terms, context, path, lengths, n_states)
    return Outlook(
        bounds=find_bounds(spread.cells, *extremes),
        blend=blend,
        volatility=learn_volatility(forecaster, free.tails) if free.past else None,
        transitions=transitions,
        skill=skill,
    )
