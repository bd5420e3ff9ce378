"""Joining pieces of a sequence that are processed apart.

A piece acts on the chain as one matrix. A chain soon forgets where it began, and from then on
that matrix has rank one, so a few rows at each end of a piece usually say all that its neighbours
need. Where they do not, the whole piece is used; either way the join is exact.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tagm._chain.passes import Transfer, log
from tagm._types import Floats

_FORGOTTEN = 1e-12
_GROWTH = 6


class Boundary(NamedTuple):
    """What the rest of the series tells a piece; see `passes`."""

    before: Floats
    after: Floats


class Ends(NamedTuple):
    """What a piece tells its neighbours. None where a sequence begins or ends with the piece."""

    head: Transfer | None
    tail: Transfer | None


def summarize(
    transfer: Callable[[int, int], Transfer], n_rows: int, reach: int, head: bool, tail: bool
) -> Ends:
    """The ends of a piece, given the transfer of any range of its rows."""
    found: dict[str, Transfer | None] = {}
    for side, needed in (("head", head), ("tail", tail)):
        found[side], span = None, reach
        while needed and found[side] is None:
            if 2 * span >= n_rows:
                whole = transfer(0, n_rows)
                return Ends(whole if head else None, whole if tail else None)
            end = transfer(0, span) if side == "head" else transfer(n_rows - span, n_rows)
            found[side], span = end if _has_forgotten(end) else None, span * _GROWTH
    return Ends(**found)


def join(ends: Sequence[Ends], n_histories: int, best_only: bool) -> list[Boundary]:
    """The boundary of each piece, from the ends of all of them."""
    total = np.maximum.reduce if best_only else np.logaddexp.reduce
    flat = np.full(n_histories, -np.log(n_histories))
    befores, afters = [flat] * len(ends), [flat] * len(ends)
    for index, (_, tail) in enumerate(ends[:-1]):
        if tail is not None:
            reached = total((befores[index] + tail.log_evidence)[:, None] + tail.log_last, axis=0)
            befores[index + 1] = reached - total(reached)
    for index in range(len(ends) - 1, 0, -1):
        if (head := ends[index].head) is not None:
            future = head.log_evidence + total(head.log_last + afters[index], axis=1)
            afters[index - 1] = future - future.max()
            if best_only:  # Both sides are held to one history, so that they break ties alike.
                best = np.arange(n_histories) == (befores[index] + future).argmax()
                befores[index] = afters[index - 1] = log(best.astype(float))
    return list(map(Boundary, befores, afters))


def _has_forgotten(transfer: Transfer) -> bool:
    highest, lowest = transfer.log_last.max(axis=0), transfer.log_last.min(axis=0)
    return bool((highest <= lowest + _FORGOTTEN).all())
