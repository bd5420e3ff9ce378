"""A sliding window of rows, stored so that each row's statistics can be subtracted exactly."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from tagm._chain.relabelling import Relabelling
from tagm._compute.matrices import read_only
from tagm._emissions.moments import recentred, weighted_moments
from tagm._inference.model import Model, Statistics
from tagm._types import Floats


@dataclass
class SlidingWindow:
    """A ring buffer with one slot for each row. An unused slot has no weight."""

    values: Floats  # (slots, width)
    moment_weights: Floats  # (slots, emitters): the weight in the moments; zero for a row with gaps
    counts: Floats  # (slots, emitters)
    initial_counts: Floats  # (slots, histories)
    transition_counts: Floats  # (slots, contexts, K)
    # By slot: the moments of a row with gaps, and the means that they are about. They cannot be
    # recomputed, since the gaps were filled under the parameters of that time.
    incomplete: dict[int, tuple[Floats, Floats]]

    @classmethod
    def empty(cls, size: int, model: Model) -> Self:
        shape = model.shape
        sizes = [model.emissions.means.shape[1]], [shape.n_emitters], [shape.n_emitters]
        values, moment_weights, counts = (np.zeros((size, *each)) for each in sizes)
        transition_counts = np.zeros((size, shape.n_contexts, shape.n_states))
        return cls(
            values,
            moment_weights,
            counts,
            np.zeros((size, shape.n_histories)),
            transition_counts,
            {},
        )

    def __len__(self) -> int:
        return len(self.values)

    def arrays(self) -> tuple[Floats, ...]:
        return (
            self.values,
            self.moment_weights,
            self.counts,
            self.initial_counts,
            self.transition_counts,
        )

    def relabelled(self, new: Relabelling) -> "SlidingWindow":
        return SlidingWindow(
            self.values.copy(),
            new.per_emitter(self.moment_weights, 1),
            new.per_emitter(self.counts, 1),
            new.per_history(self.initial_counts),
            new.per_transition(self.transition_counts),
            {
                slot: (new.per_emitter(moments), means[new.emitters])
                for slot, (moments, means) in self.incomplete.items()
            },
        )

    def put(self, slot: int, values: Floats, row: Statistics, means: Floats) -> None:
        """Store a row and its statistics, whose moments are about `means`."""
        self.counts[slot], self.initial_counts[slot], self.transition_counts[slot] = (
            row.counts,
            row.initial_counts,
            row.transition_counts,
        )
        self.incomplete.pop(slot, None)
        if any(map(math.isnan, values.tolist())):
            self.values[slot], self.moment_weights[slot] = 0.0, 0.0
            self.incomplete[slot] = row.moments, means
        else:
            self.values[slot], self.moment_weights[slot] = values, row.moments[:, -1, -1]

    def without(
        self, slot: int, total: Statistics, means: Floats
    ) -> tuple[Statistics, Floats, bool]:
        """The total minus one slot, that slot's counts, and whether the total needs recomputing."""
        leaving = self.statistics(slot, slot + 1, means)
        rest = total.minus(leaving)
        # Subtraction accumulates rounding, so recompute once per cycle of the ring, and when the
        # leaving row outweighs all the rest.
        excess = np.einsum("kii->i", leaving.moments - rest.moments)
        return rest, leaving.counts, slot == 0 or max(excess.tolist()) > 0

    def checkpoint(self, first: int, count: int) -> Callable[[], None]:
        """A function that restores `count` slots from `first` on to what they hold now."""
        slots = np.arange(first, first + min(count, len(self))) % len(self)
        arrays = self.arrays()
        kept, incomplete = [array[slots] for array in arrays], dict(self.incomplete)

        def restore() -> None:
            self.incomplete = incomplete
            for array, part in zip(arrays, kept, strict=True):
                array[slots] = part

        return restore

    def statistics(self, first: int, stop: int, means: Floats) -> Statistics:
        """The summed statistics of a range of slots, with moments about `means`."""
        slots = slice(first, stop)
        values, moment_weights = read_only(self.values[slots]), self.moment_weights[slots].T.copy()
        moments = weighted_moments(values, moment_weights, means, 0.0)
        for slot in range(first, stop) if self.incomplete else ():
            if slot in self.incomplete:
                kept, centres = self.incomplete[slot]
                moments += recentred(kept, centres - means)
        parts = self.initial_counts, self.transition_counts, self.counts
        is_single = stop == first + 1  # The common case, where a copy is faster than a sum.
        initial_counts, transition_counts, counts = (
            p[first].copy() if is_single else p[slots].sum(axis=0) for p in parts
        )
        return Statistics(initial_counts, transition_counts, moments, counts, 0.0)
