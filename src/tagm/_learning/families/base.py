"""What a family of emission densities must say, and all that follows from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

from tagm._chain.model import Chain
from tagm._chain.relabelling import Relabelling
from tagm._emissions.model import Emissions
from tagm._inference.model import Model
from tagm._inference.prediction.predictor import Predictor
from tagm._learning.labelling import ChainCounts, Labelling
from tagm._learning.sums import Sums, WeightedRows
from tagm._types import Flags, Floats

_MAX_PASSES = 12  # Of EM, with gaps or a Student-t.
MIN_ROWS = 2.0  # With fewer, a state keeps its parameters.


class Family(ABC):
    """How densities are estimated from labelled rows: hyperparameters that a fit chooses.

    A family must say which rows it adds up, and how it turns those sums into densities. Every
    family has the same `Emissions`, so log-densities, gaps and forecasts need nothing from it.
    """

    @abstractmethod
    def rows(self, labelling: Labelling, guess: Emissions) -> list[WeightedRows]:
        """One entry for each set of sums. The first is of `[row, past]`, and counts the rows."""

    @abstractmethod
    def maximize(self, sums: tuple[Sums, ...], previous: Emissions, to_update: Flags) -> Emissions:
        """The M-step. Emitters that are not in `to_update` keep their parameters."""

    @property
    @abstractmethod
    def least_variances(self) -> Floats:
        """The part of each variance that is there only to keep it positive."""

    def better_guess(self, sums: Sums, guess: Emissions) -> Emissions | None:
        """A density to add up rows with gaps or heavy tails again; None if once is enough."""
        return None

    def chain(self, counts: ChainCounts, previous: Model, given: Chain) -> Chain:
        """The chain that goes with the densities. `given` is that of the role before this one."""
        return given

    def predictor(self, model: Model) -> Predictor:
        return Predictor(model)

    def relabelled(self, new: Relabelling) -> Self:
        return self

    def n_past(self, emissions: Emissions) -> int:
        """How many earlier rows the sums of a row need."""
        return emissions.lags

    def add_up(self, rows: WeightedRows) -> Sums:
        if rows.series.has_gaps or rows.guess.dof:
            return rows.iterated(self.better_guess, _MAX_PASSES)[0]
        return rows.sums()


_Family = TypeVar("_Family", bound=Family, covariant=True)


@dataclass(frozen=True)
class Estimate(Generic[_Family]):
    """A model, with the family and the sufficient statistics from which it can go on learning."""

    family: _Family
    sums: tuple[Sums, ...]
    counts: ChainCounts
    model: Model

    @classmethod
    def of(cls, family: _Family, labelling: Labelling, guess: Model) -> Self:  # type: ignore[misc]
        return cls(family, (), labelling.counts, guess).updated(labelling, guess.chain, forget=True)

    def updated(
        self, labelling: Labelling, chain: Chain, forget: bool = False, min_rows: float = MIN_ROWS
    ) -> Self:
        """Refitted with these rows added or, if `forget`, on these rows alone."""
        family, old = self.family, self.model
        sums = tuple(map(family.add_up, family.rows(labelling, old.emissions)))
        counts = labelling.counts
        if not forget:
            sums, counts = tuple(map(Sums.plus, self.sums, sums)), self.counts.plus(counts)
        emissions = family.maximize(sums, old.emissions, sums[0].counts >= min_rows)
        model = Model(old.shape, family.chain(counts, old, chain), emissions)
        return replace(self, sums=sums, counts=counts, model=model)

    def relabelled(self, new: Relabelling) -> Self:
        return replace(
            self,
            family=self.family.relabelled(new),
            sums=tuple(each.relabelled(new) for each in self.sums),
            counts=self.counts.relabelled(new),
            model=self.model.relabelled(new.states),
        )

    @property
    def n_past(self) -> int:
        return self.family.n_past(self.model.emissions)

    @property
    def n_rows(self) -> float:
        return float(self.sums[0].counts.sum())
