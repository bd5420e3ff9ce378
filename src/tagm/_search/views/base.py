"""What a view must say, and the candidate paths that follow from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from tagm._search.bic.selection import Criterion
from tagm._search.jumps import JumpModel, Solution
from tagm._search.problem import Problem
from tagm._search.sample import Sample
from tagm._series.features import Transform
from tagm._types import Integers

_USUAL_STARTS = 8  # The default `n_init`. Each start beyond it is a random one.


@dataclass(frozen=True, eq=False)
class View(ABC):
    """One way to look at a sample. It sees the rows in blocks, which may overlap or be single."""

    kind: ClassVar[str]  # as `found_by` and the list of alternatives name it
    sample: Sample
    timescale: float  # in the user's rows

    @property
    @abstractmethod
    def jumps(self) -> JumpModel:
        """The model that offers paths over the blocks."""

    @property
    @abstractmethod
    def blocks(self) -> Integers:
        """The block that stands for each row of the sample."""

    @abstractmethod
    def problem(self) -> tuple[Problem, Integers]:
        """What EM is given to finish a candidate; and the sample's row for each row of that."""

    @property
    def transforms(self) -> tuple[Transform, ...]:
        """What turns the rows of any series into those of `problem`."""
        return ()

    def shows_regimes(self, path: Integers) -> bool:
        """Whether its own features show that the states are real, though the rows may not."""
        return False

    def candidates(self, counts: list[int]) -> list["Candidate"]:
        plan = self.sample.plan
        extra = range(plan.n_init - _USUAL_STARTS)
        rngs = [np.random.default_rng([plan.seed, number]) for number in extra]
        found = [self._candidate(each) for each in self.jumps.paths(counts, rngs)]
        if self.sample.known is None:  # Only examples need its sums again, and they are large.
            vars(self).pop("jumps", None)
        return found

    def seeded(self, seeds: Integers, held: Integers, iterations: int) -> "Candidate":
        """The path from these first states of the rows, with the states in `held` kept to."""
        jumps = replace(self.jumps, known=self._of_blocks(held))
        return self._candidate(jumps.improved(self._of_blocks(seeds), iterations))

    def _candidate(self, found: Solution) -> "Candidate":
        path = found.labels.astype(np.uint8)[self.blocks]
        return Candidate(self, path, len(found.sums), self.jumps.criterion(found))

    def _of_blocks(self, states: Integers) -> Integers:
        labels = np.full(len(self.jumps.moments), -1)
        labels[self.blocks[states >= 0]] = states[states >= 0]
        return labels


class Candidate(NamedTuple):
    view: View
    path: Integers  # over the rows of the sample
    n_states: int
    criterion: Criterion


@dataclass(frozen=True, eq=False)
class RowView(View):
    """A view whose blocks are runs of rows, about three to a timescale."""

    @cached_property
    def firsts(self) -> Integers:
        return np.flatnonzero(self.sample.problem.positions % self.step == 0)

    @property
    def step(self) -> int:
        return max(int(self.timescale / 3), 1)

    @cached_property
    def blocks(self) -> Integers:
        return np.cumsum(self.sample.problem.positions % self.step == 0) - 1
