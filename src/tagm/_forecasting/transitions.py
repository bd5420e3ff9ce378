"""Transitions that the season and the inputs drive.

An additive model gives each state's share of the rows in each context. Where a state's share falls
from one row to the next, the chain leaves it just often enough to follow.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tagm._chain.model import normalized
from tagm._effects.backfitting import ANY, fit_effects
from tagm._effects.model import Clock, Effects, Term
from tagm._types import Flags, Floats, Integers

_OWN_SHARES = 1.0, 0.3, 0.1, 0.03
_LEAST_SHARE, _LEAST_GAIN = 1e-4, 0.05
_BLOCKS, _ORIGINS, _MAX_HORIZON = 12, 512, 256
_BLOCK_CELLS = 2**20


@dataclass(frozen=True)
class DrivenTransitions:
    effects: Effects  # on the states' shares
    shares: Floats  # (states,): over all rows
    matrix: Floats  # (states, states): the switches that the context does not explain
    means: Floats | None = None  # (states, variables), if a forecast's mean is to follow them

    def shares_at(self, context: Floats) -> Floats:
        return normalized(np.maximum(self.shares + self.effects(context), _LEAST_SHARE))

    def matrices(self, shares: Floats) -> Floats:
        """The transition matrix from each row with these shares to the next."""
        eye = np.eye(len(self.matrix))
        leaving = np.maximum(1 - shares[1:] / shares[:-1], 0.0)[:, :, None]
        # Those who leave go to the states that gain, and most to those that they usually go to.
        usual = normalized(self.matrix * (1 - eye)) + 0.01
        going = usual * np.maximum(np.diff(shares, axis=0), 0.0)[:, None]
        totals = going.sum(axis=2, keepdims=True)
        moves = leaving * (totals > 0) * (going / np.maximum(totals, 1e-300) - eye)
        return np.asarray(self.matrix @ (eye + moves))

    def ahead(self, proba: Floats, shares: Floats, horizons: Sequence[int]) -> Floats:
        """Of shape (horizons, rows, states): from the probabilities at each row, so many rows on.

        Products of 1, 2, 4, ... matrices make up a horizon, so a far one costs little more.
        """
        found, longest = np.tile(proba[:, None], (len(horizons), 1, 1, 1)), max(horizons)
        size = max(_BLOCK_CELLS // self.matrix.size, longest)
        for first in range(0, len(proba), size):
            count = min(size, len(proba) - first)
            rows = np.minimum(np.arange(first, first + count + longest), len(shares) - 1)
            products, span = self.matrices(shares[rows]), 1
            while span <= longest:
                for own, horizon in zip(found[:, first : first + count], horizons, strict=True):
                    if horizon & span:
                        own[:] = own @ products[horizon % span :][:count]
                if 2 * span <= longest:
                    products = products[:-span] @ products[span:]
                span *= 2
        return found[:, :, 0]

    def relabelled(self, states: Integers) -> "DrivenTransitions":
        effects = replace(self.effects, values=self.effects.values[:, states])
        means = None if self.means is None else self.means[states]
        matrix = self.matrix[np.ix_(states, states)]
        return DrivenTransitions(effects, self.shares[states], matrix, means)


class StatesInContext(NamedTuple):
    """A path, with what may drive it."""

    clock: Clock
    terms: Sequence[Term]
    context: Floats
    members: Floats  # (rows, states): 1 for each row's state
    lengths: Integers

    def best_own_share(self) -> float | None:
        """None unless some predicts alternate blocks of rows better than a plain chain does."""
        members, rows = self.members, np.arange(len(self.members))
        follows = np.flatnonzero(self._rows_left > 1)
        n_switches = np.count_nonzero((members[follows] != members[follows + 1]).any(axis=1))
        horizon = int(np.clip(len(rows) // (n_switches + 1) // 2, 1, _MAX_HORIZON))
        losses, is_even = np.zeros(1 + len(_OWN_SHARES)), rows * _BLOCKS // len(rows) % 2 == 0
        for is_used in is_even, ~is_even:
            origins = np.flatnonzero(~is_used & (self._rows_left > horizon))
            origins, driven = origins[:: len(origins) // _ORIGINS + 1], self.fitted(is_used, 1.0)
            plain = members[origins] @ np.linalg.matrix_power(driven.matrix, horizon)
            shares = driven.shares_at(self.context)
            slower = (_slowed(driven, share) for share in _OWN_SHARES)
            tried = [
                plain,
                *(each.ahead(members, shares, [horizon])[0, origins] for each in slower),
            ]
            losses += [((proba - members[origins + horizon]) ** 2).sum() for proba in tried]
        is_better = losses.min() < (1 - _LEAST_GAIN) * losses[0]
        return _OWN_SHARES[losses.argmin() - 1] if is_better else None

    def fitted(self, is_used: Flags, own_share: float) -> DrivenTransitions:
        """`own_share` of the switches in these rows is taken to owe nothing to the context."""
        members, own = self.members, np.flatnonzero(is_used & (self._rows_left > 1))
        matrix = normalized(members[own].T @ members[own + 1] + np.eye(members.shape[1]) + 1e-3)
        context, groups = self.context[is_used], np.zeros(is_used.sum(), int)
        effects = fit_effects(self.clock, self.terms, context, members[is_used], groups, ANY)
        return _slowed(DrivenTransitions(effects, members[is_used].mean(axis=0), matrix), own_share)

    @property
    def _rows_left(self) -> Integers:
        """In each row's sequence, itself included."""
        return np.repeat(np.cumsum(self.lengths), self.lengths) - np.arange(len(self.members))


def _slowed(driven: DrivenTransitions, share: float) -> DrivenTransitions:
    eye = np.eye(len(driven.matrix))
    return replace(driven, matrix=eye + share * (driven.matrix - eye))
