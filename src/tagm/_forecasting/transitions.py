"""Transitions that the season and the inputs drive.

An additive model gives each state's share of the rows in each context. Where a state's share falls
from one row to the next, the chain leaves it just often enough to follow.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tagm._chain.model import normalized
from tagm._effects.backfitting import ANY, fit_effects
from tagm._effects.model import Clock, Effects, Term
from tagm._types import Flags, Floats, Integers

_OWN_SHARES = 1.0, 0.3, 0.1, 0.03
_LEAST_SHARE, _LEAST_GAIN = 1e-4, 0.05
_BLOCKS, _ORIGINS, _MAX_HORIZON = 12, 512, 256


@dataclass(frozen=True)
class DrivenTransitions:
    effects: Effects  # on the states' shares
    shares: Floats  # (states,): over all rows
    matrix: Floats  # (states, states): the switches that the context does not explain

    def shares_at(self, context: Floats) -> Floats:
        return normalized(np.maximum(self.shares + self.effects(context), _LEAST_SHARE))

    def advance(self, proba: Floats, before: Floats, after: Floats) -> Floats:
        """One row on, for any number of origins, from rows with these shares to rows with those."""
        proba, rises = proba @ self.matrix, np.maximum(after - before, 0.0)
        leaving = proba * np.maximum(1 - after / before, 0.0)
        # Those who leave go to the states that gain, and most to those that they usually go to.
        usual = normalized(self.matrix * (1 - np.eye(len(self.matrix)))) + 0.01
        return proba - leaving + (leaving / np.maximum(rises @ usual.T, 1e-300)) @ usual * rises

    def ahead(self, proba: Floats, shares: Floats, origins: Integers, horizon: int) -> Floats:
        """From the probabilities at these rows to those `horizon` rows later."""
        for step in range(horizon):
            rows = np.minimum(origins + step + np.c_[:2], len(shares) - 1)
            proba = self.advance(proba, *shares[rows])
        return proba

    def relabelled(self, states: Integers) -> "DrivenTransitions":
        effects = replace(self.effects, values=self.effects.values[:, states])
        return DrivenTransitions(effects, self.shares[states], self.matrix[np.ix_(states, states)])


def learn_transitions(
    clock: Clock,
    terms: Sequence[Term],
    context: Floats,
    path: Integers,
    lengths: Integers,
    n_states: int,
) -> DrivenTransitions | None:
    """None unless they predict the states of alternate blocks of rows better than a plain chain."""
    members, rows = np.eye(n_states)[path], np.arange(len(path))
    ends = np.repeat(np.cumsum(lengths), lengths)
    follows = np.flatnonzero(rows + 1 < ends)
    stay = len(path) // (np.count_nonzero(path[follows] != path[follows + 1]) + 1)
    horizon = int(np.clip(stay // 2, 1, _MAX_HORIZON))

    def fitted(is_used: Flags) -> list[DrivenTransitions]:
        """The plain chain, and then the driven ones."""
        own, groups = follows[is_used[follows]], np.zeros(is_used.sum(), int)
        matrix = normalized(members[own].T @ members[own + 1] + np.eye(n_states) + 1e-3)
        effects = fit_effects(clock, terms, context[is_used], members[is_used], groups, ANY)
        driven, eye = (
            DrivenTransitions(effects, members[is_used].mean(axis=0), matrix),
            np.eye(n_states),
        )
        slower = (replace(driven, matrix=eye + share * (matrix - eye)) for share in _OWN_SHARES)
        return [replace(driven, effects=replace(effects, terms=())), *slower]

    losses, is_even = np.zeros(1 + len(_OWN_SHARES)), rows * _BLOCKS // len(rows) % 2 == 0
    for is_used in is_even, ~is_even:
        origins = np.flatnonzero(~is_used & (rows + horizon < ends))
        origins = origins[:: len(origins) // _ORIGINS + 1]
        for at, each in enumerate(fitted(is_used)):
            proba = each.ahead(members[origins], each.shares_at(context), origins, horizon)
            losses[at] += ((proba - members[origins + horizon]) ** 2).sum()
    if losses.min() >= (1 - _LEAST_GAIN) * losses[0]:
        return None
    return fitted(np.ones(len(path), bool))[losses.argmin()]
