"""The statistical jump model, from which views get their candidate paths.

It is a hidden Markov model in which every switch has one cost, fitted by hard EM. It works on the
moments of short blocks of rows, so an iteration is one small matrix product, and a sweep through
all numbers of states takes less than one run of EM on the rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from tagm._compute.kernels import kernel
from tagm._compute.matrices import read_only
from tagm._search.bic.selection import Criterion
from tagm._search.clusters import bisect, cluster
from tagm._search.tuning import TUNING
from tagm._series.sampling import spread_rows
from tagm._types import Flags, Floats, Integers

_FIRST_STATES = 14  # So that asking for K states gives the path that an open search has for K.
_MAX_BLOCKS, _RUNS = 1_500, 12  # States are fitted to so many blocks, in so many runs.
_ITERATIONS = 6  # From a start. After a merge, a third as many.


class Solution(NamedTuple):
    cost: float  # tempered nats, with those of the switches
    labels: Integers  # of the blocks, from 0 with none unused
    sums: Floats  # (states, products)


@dataclass(frozen=True)
class JumpModel:
    """Each state is a Gaussian of a row's last `n_variables` cells, given its others."""

    moments: Floats  # (blocks, products): the lower triangle of the products of `[1, row]`
    is_start: Flags  # (blocks,): where a switch is free
    n_variables: int
    timescale: float  # in rows
    switch_cost: float
    known: Integers  # (blocks,): the state that a block is held to, or -1

    @classmethod
    def of(
        cls,
        rows: Floats,
        firsts: Integers,
        is_start: Flags,
        floor: Floats,
        *,
        n_variables: int,
        timescale: float = 1.0,
        switch_cost: float,
    ) -> Self:
        """Blocks begin at the rows `firsts`. A row with a NaN counts for nothing."""
        moments = _block_moments(read_only(rows), firsts.astype(np.int64))
        diagonal = np.cumsum(np.arange(2, rows.shape[1] + 2))
        moments[:, diagonal] += moments[:, :1] * floor
        unknown = np.full(len(firsts), -1)
        return cls(moments, is_start[firsts], n_variables, timescale, switch_cost, unknown)

    def paths(self, counts: list[int], rngs: list[np.random.Generator]) -> list[Solution]:
        """The best that any start finds, for each of these numbers of states."""
        kept = spread_rows(len(self.moments), _MAX_BLOCKS, _RUNS)
        few = replace(
            self,
            moments=self.moments[kept],
            is_start=self.is_start[kept] | (np.diff(kept, prepend=-2) != 1),
            known=self.known[kept],
        )
        best: dict[int, Solution] = {}
        for labels in few._starts(min(max(max(counts) + 2, _FIRST_STATES), len(kept)), rngs):
            for found in few._merged_down(labels, min(counts)):
                if (k := len(found.sums)) not in best or found.cost < best[k].cost:
                    best[k] = found
        wanted = [best[k] for k in counts if k in best]
        if len(kept) < len(self.moments):
            wanted = [self._assigned(each.sums) for each in wanted]
        return wanted

    def criterion(self, found: Solution) -> Criterion:
        """Tempering undercounts the observations, so parameters count for less than in BIC."""
        d, n_rows = self.n_variables, found.sums[:, 0].sum()
        n_parameters = len(found.sums) * (d * (d + 1) // 2 + d * (self._width - d))
        penalty = np.log(max(n_rows / self.timescale, 2.0)) * n_parameters
        n_edges = n_parameters - 2 * d * len(found.sums)
        return Criterion(
            n_edges, n_parameters, -found.cost, 2 * found.cost + TUNING.bic_share * penalty
        )

    def improved(self, labels: Integers, iterations: int) -> Solution:
        """Hard EM from these labels, of which -1 says nothing."""
        sums = (np.arange(labels.max() + 1)[:, None] == labels) @ self.moments
        return self._iterated(sums[sums[:, 0] > 0], iterations)

    def _iterated(self, sums: Floats, iterations: int) -> Solution:
        for _ in range(iterations):
            found = self._assigned(sums)
            if np.array_equal(found.sums[:, 0], sums[:, 0]):
                break
            sums = found.sums
        return found

    def _assigned(self, sums: Floats) -> Solution:
        """The E-step, and the sums for the next."""
        (i, j), d, factors = self._pairs, self.n_variables, self._factors(sums)
        errors = np.linalg.inv(factors)[:, -d:]
        weights = (errors.mT @ errors)[:, i, j] * np.where(i == j, 0.5, 1.0)
        weights[:, 0] += np.log(np.diagonal(factors, 0, 1, 2)[:, -d:]).sum(axis=1)
        costs = self.moments @ (weights.T / self.timescale)
        cost, labels, sums = _assign(
            costs, self.moments, self.is_start, self.known, self.switch_cost
        )
        if not (is_used := sums[:, 0] > 0).all():
            labels, sums = np.maximum(np.cumsum(is_used) - 1, 0)[labels], sums[is_used]
        return Solution(cost, labels, sums)

    def _merged_down(self, labels: Integers, fewest: int) -> Iterator[Solution]:
        """Merge the two states that lose least by it, again and again."""
        yield (found := self.improved(labels, _ITERATIONS))
        while (k := len(found.sums)) > fewest:
            (a, b), sums = np.nonzero(np.tri(k, k, -1, bool)), found.sums
            volumes = self._volumes(np.vstack([sums, sums[a] + sums[b]]))
            switches = np.bincount(found.labels[:-1] * k + found.labels[1:], minlength=k * k)
            losses = (volumes[k:] - volumes[a] - volumes[b]) / self.timescale
            pair = (
                losses - self.switch_cost * (switches[a * k + b] + switches[b * k + a])
            ).argmin()
            merged = np.delete(sums, a[pair], axis=0)
            merged[b[pair]] += sums[a[pair]]
            yield (found := self._iterated(merged, _ITERATIONS // 3))

    def _starts(self, count: int, rngs: list[np.random.Generator]) -> Iterator[Integers]:
        """Equal spans of time, and clusters of blocks. Only those from `rngs` are random."""
        n_blocks, d = len(self.moments), self.n_variables
        yield np.arange(n_blocks) * min(count + 4, n_blocks) // n_blocks
        rows_per_block = max(self.moments[:, 0].mean(), 1e-9)
        own = np.arange(self._width - d, self._width)

        def smoothed(span: float, *cells: Integers) -> list[Floats]:
            size = max(round(span / rows_per_block), 1)
            parts = self.moments[:, :1], *(self.moments[:, each] for each in cells)
            rows, *sums = (uniform_filter1d(part, size, axis=0, mode="nearest") for part in parts)
            return [each / np.maximum(rows, 1e-9) for each in sums]

        index, before = self._index, own - d
        if self._width > d + 1:  # With a past, states differ most in how far the rows step.
            cells = index[own, own], index[before, before], index[own, before]
            now, then, both = smoothed(max(2 * self.timescale, 8), *cells)
            points = np.log(np.maximum(now + then - 2 * both, 1e-12))
        else:
            [means], sums = smoothed(self.timescale, index[0, own]), self.moments.sum(axis=0)
            points = means / np.sqrt(sums[index[own, own]] / sums[0])
        yield bisect(points, count)
        yield from (cluster(points, count, rng) for rng in rngs)

    def _factors(self, sums: Floats) -> Floats:
        """Lower Cholesky factors. Their last rows are those of the errors' covariance."""
        return np.asarray(np.linalg.cholesky(sums[:, self._index] / sums[:, :1, None]))

    def _volumes(self, sums: Floats) -> Floats:
        pivots = np.diagonal(self._factors(sums), 0, 1, 2)[:, -self.n_variables :]
        return sums[:, 0] * np.log(pivots).sum(axis=1)

    @cached_property
    def _width(self) -> int:
        return int((2 * self.moments.shape[1]) ** 0.5)

    @cached_property
    def _pairs(self) -> tuple[Integers, Integers]:
        return np.tril_indices(self._width)

    @cached_property
    def _index(self) -> Integers:
        """Where in the products each entry of the full matrix is."""
        index, (i, j) = np.zeros((self._width,) * 2, np.int64), self._pairs
        index[i, j] = index[j, i] = np.arange(len(i))
        return index


@kernel
def _block_moments(rows: Floats, firsts: Integers) -> Floats:
    n_rows, width = rows.shape
    moments = np.zeros((len(firsts), (width + 1) * (width + 2) // 2))
    for block in range(len(firsts)):
        for t in range(firsts[block], firsts[block + 1] if block + 1 < len(firsts) else n_rows):
            total, at = 0.0, 1
            for i in range(width):
                total += rows[t, i]
            if total == total:
                moments[block, 0] += 1.0
                for i in range(width):
                    moments[block, at] += rows[t, i]
                    for j in range(i + 1):
                        moments[block, np.uint64(at + 1 + j)] += rows[t, i] * rows[t, j]
                    at += i + 2
    return moments


@kernel
def _assign(
    costs: Floats, moments: Floats, is_start: Flags, known: Integers, switch_cost: float
) -> tuple[float, Integers, Floats]:
    """Viterbi's path, its cost and each state's sums. `costs` is overwritten."""
    n_blocks, n_states = costs.shape
    best, least = np.empty(n_blocks, np.int64), 0.0
    for t in range(n_blocks):
        switched, is_free, least = least + switch_cost * (not is_start[t]), is_start[t], np.inf
        for k in range(n_states):
            stayed = switched if is_free else costs[np.uint64(t - 1), k]
            value = costs[t, k] + (stayed if stayed < switched else switched)
            costs[t, k] = value = value if known[t] < 0 or known[t] == k else value + 1e9
            if value < least:
                least, best[t] = value, k
    sums, state = np.zeros((n_states, moments.shape[1])), best[n_blocks - 1]
    for t in range(n_blocks - 1, -1, -1):
        is_last = t + 1 == n_blocks or is_start[t + 1]
        if is_last or costs[t, best[t]] + switch_cost < costs[t, state]:
            state = best[t]
        best[t] = state
        for j in range(np.uint64(moments.shape[1])):
            sums[np.uint64(state), j] += moments[np.uint64(t), j]
    return least, best, sums
