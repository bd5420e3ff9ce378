"""What a fit knows of time and inputs, from which forecasts and alarms fit their effects."""

from dataclasses import dataclass

import numpy as np

from tagm._effects.backfitting import fit_effects
from tagm._effects.model import Clock, Effects, Term
from tagm._effects.seasons import Rows, season_name
from tagm._effects.terms import scaled_terms, season_term, spans_of

_LEVEL_ROWS = 256  # Without a longer season, the level is let wander over about so many rows.


@dataclass(frozen=True)
class Calendar:
    clock: Clock
    periods: list[float]
    inputs: list[Term]

    @property
    def seasons(self) -> list[Term]:
        """Without times, a new series may begin anywhere in a cycle, so there are none."""
        return [season_term(period, self.clock) for period in self.periods if self.clock.is_timed]

    @property
    def names(self) -> list[str | float]:
        return [season_name(period, self.clock) for period in self.periods]

    def effects(self, rows: Rows, before: float = np.inf) -> Effects:
        """Of the rows before this one, about a level that wanders."""
        rows, terms = Rows._make(each[rows.numbers < before] for each in rows), self.seasons
        if terms:
            terms += scaled_terms(self.periods[0], self.clock, rows.context, self.inputs)
        groups = spans_of(
            max([_LEVEL_ROWS * self.clock.step, *self.periods]), rows.context, rows.sequences
        )
        return fit_effects(self.clock, [*self.inputs, *terms], rows.context, rows.cells, groups)
